"""Figures that compare harvest rules. A `scenario` is any one of those compared, and by default the first.

The score and the risk are those of the experiment's `objective`.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from experiments.running.storing.manifest import Manifest
from experiments.scoring.results import Results
from experiments.scoring.rules import (
    RuleComparison,
    compare_rules,
    direction,
    objective_of,
    period_words,
    risk_words,
    short_key,
)
from experiments.scoring.wording import MEASURE_NAMES, percent, sentence
from seatrial.figures.run import chosen_scenario, risk_bar
from seatrial.figures.style import (
    BLUE,
    GREEN,
    INK,
    RED,
    band,
    finished,
    panel,
    percentages,
    short_numbers,
    styled,
    wrapped,
)
from seatrial.wording.quantities import UNITS
from stockcore.support.errors import InputError, unknown

MOST_NAMED = 9  # rules
WORMS = 3  # replicates that are drawn as lines
WORM_REPLICATES = 1000  # those that the bands are taken over
_VERDICTS = {"safe": (GREEN, "o"), "undecided": (BLUE, "s"), "unsafe": (RED, "x")}  # colour, marker
_WORMS = {"ssb": UNITS["ssb"], "fbar": UNITS["fbar"], "catch": "Catch (tonnes)"}


def _chosen(results: Results, scenario: str | None, method: str | None) -> RuleComparison:
    """The run's first comparison of rules that has this scenario and method. None stands for any.

    Its `table` has each rule's score and risk by scenario label, and `best` is the best one's label.
    """
    for comparison in compare_rules(results):
        if method in (None, comparison.method) and (scenario is None or scenario in comparison.table.index):
            return comparison
    subject = f" for {method or scenario}" if method or scenario else ""
    raise InputError(f"this run compares no harvest rules{subject}")


@styled
def rule_trade_off(results: Results, scenario: str | None = None, method: str | None = None) -> Figure:
    """Every rule's risk against its score. A few are named, with bars for their uncertainty."""
    comparison = _chosen(results, scenario, method)
    objective, period, risk_period = objective_of(results)
    table = comparison.table
    figure, axes = panel(3.3, width=5.0)
    if len(table) <= MOST_NAMED:
        for marker, row in zip("osD^vP<>X", table.itertuples(), strict=False):
            errors = {"xerr": 2 * row.score_mcse, "yerr": risk_bar(row), "elinewidth": 0.7}
            axes.errorbar(
                row.score, row.risk, fmt=marker, color=_VERDICTS[row.verdict][0], label=row.rule, **errors
            )
    else:
        for label, rows in table.groupby("verdict"):
            colour, marker = _VERDICTS[label]
            axes.scatter(
                rows["score"], rows["risk"], s=16, linewidths=1, color=colour, marker=marker, label=label
            )
    if comparison.best:
        best = table.loc[comparison.best]
        axes.scatter(
            best["score"], best["risk"], s=170, facecolor="none", edgecolor=INK, zorder=4, label="best"
        )
    axes.axhline(objective.risk, color=INK, linestyle=":", linewidth=1)
    top = max(axes.get_ylim()[1], 1.2 * objective.risk)
    finished(
        figure,
        axes,
        sentence(f"{MEASURE_NAMES[objective.score]} {period_words(results, period)}"),
        f"Risk {risk_words(results, risk_period)}",
    )
    axes.set(ylim=(-0.03 * top, top))
    axes.yaxis.set_major_formatter(percentages())
    return figure


def map_slices(comparison: RuleComparison) -> list[pd.DataFrame]:
    """The parts of a comparison's table that are each a two-way grid, of the two keys with most values.

    Each has a row for each rule, by scenario label. With fewer than two keys, the list is empty.
    """
    keys = _by_size(comparison)
    if len(keys) < 2:
        return []
    table = comparison.table
    parts = [rows for _, rows in table.groupby(keys[2:], sort=False)] if len(keys) > 2 else [table]
    return [rows for rows in parts if not rows.duplicated(keys[:2]).any()]


def _by_size(comparison: RuleComparison) -> list[str]:
    """The keys that a comparison's rules differ in, from the one with most values down."""
    return sorted(comparison.keys, key=lambda key: -comparison.table[key].nunique())


@styled
def rule_map(results: Results, scenario: str | None = None, method: str | None = None) -> Figure:
    """A two-way grid with each cell's score and risk, coloured by its verdict, and a frame round the best.

    With more keys than two, it is the slice that holds the `scenario`, or else the best.
    """
    comparison = _chosen(results, scenario, method)
    objective, _, _ = objective_of(results)
    slices = map_slices(comparison)
    if not slices:
        raise InputError("a map needs a grid of two keys of management")
    table = next((rows for rows in slices if (scenario or comparison.best) in rows.index), slices[0])
    down, across, *others = _by_size(comparison)
    tuning = Manifest(results.manifest).tuning
    searched = tuning.values if tuning else {}  # so that untried values leave a gap
    rows, columns = (_in_order(table[key].tolist(), searched.get(key, [])) for key in (down, across))
    title = ", ".join(f"{short_key(key)} = {table[key].iloc[0]}" for key in others)
    figure, axes = panel(1.2 + 0.36 * len(rows), title, max(4.2, 1.1 + 0.62 * len(columns)))
    merit = table["score"] * direction(objective)
    shade = ((merit - merit.min()) / (np.ptp(merit) or 1.0)) ** 2
    for label, cell in table.iterrows():
        x, y = columns.index(cell[across]), rows.index(cell[down])
        colour = _VERDICTS[cell["verdict"]][0]
        strength = 0.15 + 0.4 * shade[label] if cell["safe"] else 0.13
        axes.add_patch(
            Rectangle((x - 0.48, y - 0.47), 0.96, 0.94, facecolor=colour, alpha=strength, linewidth=0)
        )
        score = short_numbers()(float(f"{cell.score:.3g}"), None)
        axes.text(
            x,
            y,
            f"{score}\n{percent(cell.risk)}",
            ha="center",
            va="center",
            fontsize=7.5,
            color=INK if cell["safe"] else "#8a3c00",
            style="normal" if cell["safe"] else "italic",
        )
        if label == comparison.best:
            axes.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor=INK, linewidth=2, zorder=4)
            )
    for axis, values in ((axes.xaxis, columns), (axes.yaxis, rows)):
        axis.set_ticks(range(len(values)), [_tick_label(value) for value in values])
    axes.set(
        xlim=(-0.55, len(columns) - 0.45),
        ylim=(-0.55, len(rows) - 0.45),
        xlabel=short_key(across),
        ylabel=short_key(down),
    )
    axes.grid(False)
    key = sentence(
        f"{MEASURE_NAMES[objective.score]} and risk. Green is safe, blue undecided and red unsafe. "
        "In italics, the estimated risk is over the limit."
    )
    figure.supxlabel(wrapped(key, int(14 * figure.get_figwidth())), fontsize=8.5)
    return figure


def _tick_label(value: Any) -> str:
    """A value of a grid's key as a short text."""
    return wrapped(value, 10) if isinstance(value, str | bool) else short_numbers()(value, None)


def _in_order(values: list[Any], others: list[Any]) -> list[Any]:
    """The distinct `values` and any numbers among the `others`, sorted unless some are text."""
    distinct = list(dict.fromkeys(values + [value for value in others if isinstance(value, int | float)]))
    return distinct if any(isinstance(value, str) for value in distinct) else sorted(distinct)


@styled
def worm_plot(
    results: Results, scenario: str | None = None, method: str | None = None, quantity: str = "ssb"
) -> Figure:
    """The true `ssb`, `fbar` or `catch` in the managed years.

    It has the median, 50% and 90% of the first 1000 replicates, and three of them as lines.
    """
    if quantity not in _WORMS:
        raise InputError(unknown("quantity", quantity, _WORMS))
    scenario = chosen_scenario(results, scenario)
    method = method or results.methods[0]
    records = results.records(scenario, method, WORM_REPLICATES).dropna(subset="landings")
    if records.empty:
        raise InputError("this run has no managed years for that scenario and method")
    records = records.assign(
        ssb=records["stock_ssb"], fbar=records["realised_f"], catch=records["landings"] + records["discards"]
    )
    table = records.pivot(index="replicate", columns="year", values=quantity)
    figure, axes = panel(2.6)
    q05, q25, median, q75, q95 = np.quantile(table, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    axes.fill_between(table.columns, q05, q95, color=BLUE, alpha=0.15, linewidth=0)
    band(axes, table.columns, q25, median, q75, "median, 50%, 90%")
    for i, (_, worm) in enumerate(table.head(WORMS).iterrows()):
        axes.plot(table.columns, worm, color=INK, linewidth=0.5, label="replicates" if i == 0 else None)
    if quantity == "ssb" and scenario in results.blim:
        axes.axhline(results.blim[scenario], color=RED, linewidth=1.2, label="Blim")
    return finished(figure, axes, "Year", _WORMS[quantity])
