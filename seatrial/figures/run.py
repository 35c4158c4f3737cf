"""Figures of a run. Where a `scenario` is left out, it is `control` or else the first.

`methods` are by default all. One that failed most of its fits in a scenario is not drawn there.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from experiments.scoring import reading
from experiments.scoring.results import Results
from experiments.scoring.rules import objective_of
from experiments.scoring.wording import tonnes
from seatrial.figures.style import (
    INK,
    WIDTH,
    heat_map,
    legend_below,
    looks,
    panel,
    percentages,
    short_numbers,
    styled,
    wrapped,
)
from seatrial.wording.league import whole_risk
from seatrial.wording.quantities import QUANTITIES, UNITS
from stockcore.assessment import BIOMASS_SERIES
from stockcore.support.errors import InputError, unknown

DRAWN_REPLICATES = 300
WIDEST_RATIO = 8.0
_TRUTHS = {
    name: f"{name}_true"
    for name in ("ssb", "fbar", "recruits", "catch_next_year", "catch_forecast", *BIOMASS_SERIES)
}
_TRUTHS["tac_forecast"] = "catch_forecast_true"


def chosen_scenario(results: Results, scenario: str | None) -> str:
    """The label of the scenario to draw: the one given, or else `control`, or else the run's first."""
    if scenario is None:
        return "control" if "control" in results.scenarios else results.scenarios[0]
    if scenario not in results.scenarios:
        raise InputError(unknown("scenario", scenario, results.scenarios))
    return scenario


def _chosen_methods(
    results: Results, methods: Sequence[str] | None, scenario: str | None = None
) -> list[str]:
    """The methods to draw, by default all, less any that failed most of their fits in the `scenario`."""
    for method in methods or ():
        if method not in results.methods:
            raise InputError(unknown("method", method, results.methods))
    failed = reading.failed(results, scenario) if scenario else {}
    return [method for method in methods or results.methods if method not in failed]


def _signed_points(error: float) -> str:
    """A relative error in whole percentage points, such as +12, 0, -5 or >999."""
    if error > 9.99:
        return ">999"
    points = round(100 * error)
    return f"{points:+d}" if points else "0"


def median_error_map(table: pd.DataFrame, title: str, measure: str = "Median error") -> Figure:
    """A heat map of a table of relative errors, shown as percentages. `measure` names them in the caption."""
    texts = table.map(_signed_points, na_action="ignore")
    return heat_map(
        table,
        texts.to_numpy(),
        title,
        f"{measure} (%). Blue is too low, red too high.",
        cmap="vlag",
        vmin=-0.6,
        vmax=0.6,
    )


@styled
def bias_map(
    results: Results,
    quantity: str = "ssb",
    methods: Sequence[str] | None = None,
    scenarios: Sequence[str] | None = None,
) -> Figure:
    """Each method's median error in each scenario. For Fbar, forecasts and the TAC it is the pooled bias."""
    measure = reading.bias_measure(results, quantity)
    methods = _chosen_methods(results, methods)
    scores = reading.sound_scores(results)
    scores = scores[scores["scenario"].isin(scenarios or results.scenarios)]
    scores = scores[
        (scores["quantity"] == quantity) & (scores["measure"] == measure) & scores["method"].isin(methods)
    ]
    if scores.empty:
        raise InputError(f"this run has no scores for '{quantity}'")
    table = scores.pivot(index="method", columns="scenario", values="value")
    return median_error_map(
        table.loc[[method for method in methods if method in table.index], scores["scenario"].unique()],
        f"Bias in {QUANTITIES[quantity]}",
        "Median error" if measure == "median_bias" else "Pooled bias",
    )


@styled
def error_distribution(
    results: Results, scenario: str | None = None, quantity: str = "ssb", methods: Sequence[str] | None = None
) -> Figure:
    """Box plots of estimate / truth over the first 300 replicates: the median, the quartiles, and 5% to 95%.

    `quantity` is `ssb`, `fbar`, `recruits`, `catch_next_year`, `catch_forecast`, `tac_forecast`, `biomass`,
    `harvest_rate`, `b_bmsy` or `f_fmsy`. Ratios are cut at 8 either way.
    """
    scenario = chosen_scenario(results, scenario)
    records = results.records(scenario, replicates=DRAWN_REPLICATES)
    known = [name for name in _TRUTHS if name in records]
    if quantity not in known:
        raise InputError(unknown("quantity", quantity, known))
    records = records[records["method"].isin(_chosen_methods(results, methods, scenario))]
    ratio = (records[quantity] / records[_TRUTHS[quantity]]).clip(1 / WIDEST_RATIO, WIDEST_RATIO)
    drawn = records.assign(ratio=np.log2(ratio)).dropna(subset="ratio")
    methods = list(drawn["method"].unique())
    labels = [wrapped(method) for method in methods]
    figure, axes = panel(1.0 + sum(0.1 + 0.15 * len(label.split("\n")) for label in labels), scenario)
    if methods:
        sns.boxplot(
            drawn,
            x="ratio",
            y="method",
            hue="method",
            order=methods,
            palette=looks(results.methods)[0],
            legend=False,
            whis=(5, 95),
            showfliers=False,
            saturation=1,
            width=0.7,
            linecolor=INK,
            ax=axes,
        )
    axes.axvline(0, color=INK, linewidth=1)
    low = min(axes.get_xlim()[0], -0.15)
    high = max(axes.get_xlim()[1], 0.15)
    step = next(step for step in (1.1, 1.25, 1.5, 2, 4) if np.log2(step) > 0.19 * (high - low))
    ticks = [tick for tick in step ** np.arange(-5.0, 6) if low <= np.log2(tick) <= high]
    axes.set_xticks(np.log2(ticks), [f"{tick:.3g}" if tick > 1 else f"{tick:.2g}" for tick in ticks])
    axes.set_yticks(range(len(methods)), labels)
    axes.set(xlim=(low, high), xlabel="", ylabel="")
    figure.supxlabel(f"Estimate / truth: {QUANTITIES[quantity]} (log scale)", fontsize=9.5)
    return figure


@styled
def truth_against_estimate(
    results: Results, scenario: str | None = None, method: str | None = None, replicate: int = 0
) -> Figure:
    """SSB in one replicate: the truth, the last assessment, and each assessment's last year.

    Only the first three replicates have these stored.
    """
    scenario = chosen_scenario(results, scenario)
    method = method or results.methods[0]
    records = (
        results.records(scenario, method, replicate + 1)
        .query("replicate == @replicate")
        .dropna(subset="ssb_series_true")
    )
    if records.empty:
        raise InputError(f"no history is stored for method '{method}', replicate {replicate}")
    fitted = records.dropna(subset="ssb")
    colours, _ = looks(results.methods)
    colour = colours[method]
    figure, axes = panel(2.5, method, WIDTH)
    for rows, column, style in (
        (records, "ssb_series_true", {"color": INK, "label": "truth"}),
        (fitted, "ssb_series", {"color": colour, "label": "last assessment", "linestyle": "--"}),
    ):
        if len(rows):
            series = rows[column].iloc[-1]
            years = rows["data_year"].iloc[-1] - np.arange(len(series))[::-1]
            sns.lineplot(x=years, y=series, errorbar=None, ax=axes, **style)
    axes.scatter(fitted["data_year"], fitted["ssb"], color=colour, s=16, zorder=3, label="as first estimated")
    axes.set(xlabel="Year", ylabel=UNITS["ssb"], ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(short_numbers())
    legend_below(figure, axes)
    return figure


def risk_bar(judged: Any) -> list[list[float]]:
    """How far a risk's interval reaches from its estimate, as [[down], [up]] for `errorbar`."""
    return [[judged.risk - judged.risk_low], [judged.risk_high - judged.risk]]


@styled
def risk_against_yield(
    results: Results, scenario: str | None = None, methods: Sequence[str] | None = None
) -> Figure:
    """Each method's risk, with its interval, against its mean landings, with two Monte Carlo errors."""
    scenario = chosen_scenario(results, scenario)
    if scenario not in results.blim:
        raise InputError("this run has no managed years that count for risk")
    scores = results.scores.query("scenario == @scenario and quantity == 'management'")
    scores = scores[scores["method"].isin(_chosen_methods(results, methods, scenario))]
    landed = scores[scores["measure"] == "yield"].set_index("method")
    colours, markers = looks(results.methods)
    figure, axes = panel(2.9, scenario)
    for method in landed.index:
        landings = landed.loc[method]
        judged = whole_risk(results, scenario, method)
        axes.errorbar(
            landings["value"],
            judged["risk"],
            risk_bar(judged),
            2 * landings["mcse"],
            color=colours[method],
            linewidth=0.8,
            alpha=0.6,
        )
        sns.scatterplot(
            x=[landings["value"]],
            y=[judged["risk"]],
            color=colours[method],
            marker=markers[method],
            s=45,
            label=method,
            zorder=3,
            legend=False,
            ax=axes,
        )
    axes.axhline(objective_of(results)[0].risk, color=INK, linestyle=":", linewidth=1)
    axes.set(
        xlabel="Mean landings (tonnes a year)",
        ylabel=f"Risk of SSB below {tonnes(results.blim[scenario])} t",
        ylim=(-0.005, None),
    )
    axes.xaxis.set_major_formatter(short_numbers())
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(percentages())
    legend_below(figure, axes)
    return figure
