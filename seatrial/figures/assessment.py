"""Figures of one assessment of a real stock."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator

from experiments.own_stock.assessing.assessment import Assessed
from experiments.own_stock.stock_recruit import Pairs
from seatrial.figures.style import (
    BLUE,
    INK,
    RED,
    finished,
    legend_below,
    looks,
    panel,
    panels,
    short_numbers,
    small_panels,
    styled,
    year_axis,
)
from seatrial.wording.quantities import SUMMARY_UNITS, UNITS
from stockcore.data import StockData
from stockcore.support.errors import InputError, unknown

YEARS_BEFORE_PEELS = 6
RECENT_YEARS = 3
BUBBLE_OPACITY = 0.55  # of a positive residual. A negative one is hollow
LARGEST_BUBBLE = 110.0  # square points


def trend_names(assessed: Assessed) -> list[str]:
    """The columns of an assessment's summary that `stock_trend` can draw."""
    return [name for name in SUMMARY_UNITS if name in assessed.tables.get("summary", ())]


@styled
def stock_trend(assessed: Assessed, quantity: str = "ssb") -> Figure:
    """A series of the summary, such as `ssb`, by year, with its 95% interval and the retrospective peels."""
    known = trend_names(assessed)
    if quantity not in known:
        raise InputError(unknown("quantity", quantity, known))
    summary = assessed.tables["summary"]
    method = assessed.method["name"]
    colours, _ = looks([method])
    colour = colours[method]
    figure, axes = panel(2.7)
    rows = summary.dropna(subset=quantity)
    label = "recorded" if quantity == "catch" else "estimate"
    axes.plot(rows["year"], rows[quantity], color=colour, linewidth=1.8, label=label, zorder=3)
    highest = summary[quantity].max()
    if quantity == "catch" and "scaled_catch" in summary:
        axes.plot(summary["year"], summary["scaled_catch"], color=INK, linestyle="--", label="removals")
        highest = max(highest, summary["scaled_catch"].max())
    if f"{quantity}_low" in summary:
        axes.fill_between(
            summary["year"],
            summary[f"{quantity}_low"],
            summary[f"{quantity}_high"],
            color=colour,
            alpha=0.2,
            linewidth=0,
            label="95% interval",
        )
    peels = assessed.tables.get("retrospective")
    if peels is not None and quantity in peels:
        for i, (_, peel) in enumerate(peels[peels["peel"] > 0].groupby("peel")):
            axes.plot(
                peel["year"],
                peel[quantity],
                color=INK,
                linewidth=0.6,
                marker="o",
                markersize=3,
                markevery=[-1],
                label="peels" if i == 0 else None,
            )
    if quantity.endswith("msy"):
        axes.axhline(1, color=INK, linestyle=":", linewidth=1)
    axes.set(
        xlabel="Year",
        ylabel=SUMMARY_UNITS[quantity],
        ylim=(0, min(axes.get_ylim()[1], 2.5 * highest)),
    )
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(short_numbers())
    legend_below(figure, axes)
    return figure


def _table(assessed: Assessed, name: str) -> pd.DataFrame:
    """An assessment's table of this name. If it has none, an `InputError` says why."""
    if name not in assessed.tables:
        raise InputError(
            f"this assessment has no {name.replace('_', ' ')}: "
            f"{assessed.assessment.message or 'the method gives none'}"
        )
    return assessed.tables[name]


@styled
def retrospective_plot(assessed: Assessed, quantity: str = "ssb") -> Figure:
    """The last years of each peel, close up, with Mohn's rho and the full fit's 95% interval."""
    peels = _table(assessed, "retrospective")
    summary = assessed.tables["summary"]
    known = peels.columns.drop(["peel", "year"])
    if quantity not in known:
        raise InputError(unknown("quantity", quantity, known))
    rho = assessed.tables["diagnostics"].set_index(["diagnostic", "subject"])["value"]["mohns_rho", quantity]
    return peels_close_up(peels.pivot(index="year", columns="peel", values=quantity), quantity, rho, summary)


def peels_close_up(
    peels: pd.DataFrame, quantity: str, rho: float, summary: pd.DataFrame | None = None
) -> Figure:
    """A figure of the last years of each peel, titled with Mohn's `rho`.

    `peels` is year x peel, and peel 0 is the full fit. Its 95% interval is shaded if `summary` has one.
    """
    peels = peels.iloc[-(peels.columns.max() + YEARS_BEFORE_PEELS) :]
    figure, axes = panel(2.7, f"Mohn's rho is {rho:+.2f}" if np.isfinite(rho) else "No peel converged")
    if summary is not None and f"{quantity}_low" in summary:
        rows = summary[summary["year"].isin(peels.index)]
        axes.fill_between(
            rows["year"], rows[f"{quantity}_low"], rows[f"{quantity}_high"], color=INK, alpha=0.1, linewidth=0
        )
    colours = [INK, *_dark_to_light(peels.columns.max() + 1)]
    for peel, values in peels.items():
        estimates = values.dropna()
        if len(estimates):
            axes.plot(
                estimates.index,
                estimates,
                marker="o",
                color=colours[peel],
                linewidth=2 if peel == 0 else 1.1,
                markevery=[-1],
                markersize=4.5,
            )
    axes.set(xlabel="Year", ylabel=SUMMARY_UNITS[quantity])
    year_axis(axes, 6)
    axes.yaxis.set_major_formatter(short_numbers())
    return figure


@styled
def residual_map(assessed: Assessed, series: str = "catch") -> Figure:
    """The residuals of `catch` or `index:NAME`, as bubbles by year and age.

    All of a fit's series share one scale.
    """
    table = assessed.tables.get("residuals")
    if table is None or series not in set(table["series"]):
        raise InputError(unknown("series", series, () if table is None else table["series"].unique()))
    rows = table[table["series"] == series]
    largest = table["residual"].abs().max() or 1.0
    figure, axes = panel(max(2.3, 1.3 + 0.17 * rows["age"].nunique()), series.removeprefix("index:"))
    colours = [RED if residual > 0 else BLUE for residual in rows["residual"]]
    if rows["age"].isna().all():
        axes.vlines(rows["year"], 0, rows["residual"], colors=colours, linewidth=1)
        axes.scatter(rows["year"], rows["residual"], c=colours, s=14)
        axes.axhline(0, color=INK, linewidth=1)
        axes.set(ylabel="Residual", ylim=(-1.08 * largest, 1.08 * largest))
    else:
        ages = rows["age"].to_numpy(dtype=float)
        areas = LARGEST_BUBBLE * rows["residual"].abs() / largest
        fills = [to_rgba(colour, BUBBLE_OPACITY if colour == RED else 0.0) for colour in colours]
        axes.scatter(rows["year"], ages, s=areas, facecolors=fills, edgecolors=colours, linewidths=0.7)
        axes.set(ylabel="Age", ylim=(ages.min() - 0.7, ages.max() + 0.7))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        _bubble_key(figure, largest)
    axes.set(xlabel="Year")
    year_axis(axes)
    return figure


def _bubble_key(figure: Figure, largest: float) -> None:
    """Add a legend of four bubbles below a figure, on the scale of its `largest` absolute residual."""
    large = float(f"{0.7 * largest:.1g}")
    values = (-large, -large / 4, large / 4, large)
    bubbles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markersize=np.sqrt(LARGEST_BUBBLE * abs(value) / largest),
            markeredgewidth=0.7,
            markeredgecolor=RED if value > 0 else BLUE,
            markerfacecolor=to_rgba(RED, BUBBLE_OPACITY if value > 0 else 0.0),
        )
        for value in values
    ]
    labels = [f"{value:+g}" for value in values]
    figure.legend(
        bubbles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=8.5, handletextpad=0.1
    )
    figure.set_figheight(figure.get_figheight() + 0.25)


@styled
def index_fit(assessed: Assessed, index: str | None = None) -> Figure:
    """An index, by default the first, as points, with its fitted values as lines.

    Each age has a panel, on a log scale.
    """
    table = _table(assessed, "index_fit")
    index = table["index"].iloc[0] if index is None else index.removeprefix("index:")
    if index not in set(table["index"]):
        raise InputError(unknown("index", index, table["index"].unique()))
    ages = list(table[table["index"] == index].groupby("age", dropna=False))
    if len(ages) == 1:
        figure, each = panels(1, 1, (4.2, 2.2), index)
    else:
        figure, each = small_panels(len(ages), 2 if len(ages) <= 4 else 3, index)
    for axes, (age, rows) in zip(each, ages, strict=True):
        fitted = rows.dropna(subset="fitted").sort_values("year")
        observed = rows[rows["observed"] > 0]
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.plot(fitted["year"].to_numpy(), fitted["fitted"].to_numpy(), color=BLUE, linewidth=1.3)
        axes.plot(
            observed["year"].to_numpy(), observed["observed"].to_numpy(), "o", color=INK, markersize=2.2
        )
        axes.set_title("" if pd.isna(age) else f"age {age}", fontsize=8.5, pad=2)
        axes.yaxis.set_major_locator(FixedLocator(_three_round_numbers(*axes.get_ylim())))
        axes.yaxis.set_major_formatter(short_numbers())
        axes.tick_params(labelsize=7.5, pad=1)
        year_axis(axes, 3 if len(ages) > 1 else 5)
    return figure


def _three_round_numbers(low: float, high: float) -> list[float]:
    """Three round ticks, spread over a log axis from `low` to `high`. Any that round alike count once."""
    digits = 1 if high > 5 * low else 2
    return sorted({float(f"{value:.{digits}g}") for value in np.geomspace(low, high, 7)[1::2]})


@styled
def selection_plot(assessed: Assessed) -> Figure:
    """F at age over Fbar: each year faintly, from dark to light, and the mean of the last three."""
    f = _table(assessed, "at_age").pivot(index="year", columns="age", values="f")
    fbar = assessed.tables["summary"].set_index("year")["fbar"]
    selection = f.div(fbar.where(fbar > 0), axis=0)
    figure, axes = panel(2.8, "Selection")
    for colour, (_, row) in zip(_dark_to_light(len(f)), selection.iterrows(), strict=True):
        axes.plot(row, color=colour, alpha=0.45, linewidth=0.6)
    recent = selection.iloc[-RECENT_YEARS:]
    axes.plot(recent.mean(), color=INK, linewidth=2.2, label=f"{recent.index[0]}-{recent.index[-1]}")
    _year_bar(figure, axes, f.index)
    axes.set(ylim=(0, min(axes.get_ylim()[1], 1.6 * selection.quantile(0.9).max())))
    finished(figure, axes, "Age", "F at age / Fbar")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _dark_to_light(count: int) -> Any:
    """Colours from the map "viridis" without its two ends, as `count` x RGBA."""
    return colormaps["viridis"](np.linspace(0, 1, count + 2)[1:-1])


def _year_bar(figure: Figure, axes: Axes, years: Any, label: str = "") -> None:
    """Add a colour bar beside the axes, from the first of the `years` to the last."""
    scale = ScalarMappable(Normalize(min(years), max(years)), "viridis")
    figure.colorbar(scale, ax=axes, ticks=MaxNLocator(4, integer=True), format="%d", label=label, aspect=30)


@styled
def recruitment_plot(assessed: Assessed) -> Figure:
    """Each year class against the SSB that spawned it, joined in order, with a Beverton-Holt curve."""
    data = assessed.data
    summary = _table(assessed, "summary")
    if not isinstance(data, StockData) or "ssb" not in summary:
        raise InputError("this assessment has no SSB or recruits")
    first_age = data.ages.item(0)
    figure, axes = panel(2.8, "Stock and recruitment")
    pairs = Pairs.of(
        data.years.item(0), summary["ssb"].to_numpy(), summary["recruits"].to_numpy(), max(first_age, 0), None
    )
    if len(pairs.ssb):
        axes.plot(pairs.ssb, pairs.recruits, color="#bbbbbb", linewidth=0.6)
        year_classes = pairs.years - first_age
        axes.scatter(pairs.ssb, pairs.recruits, c=year_classes, cmap="viridis", s=16, zorder=3)
        _year_bar(figure, axes, year_classes, "Year class")
        ssb = np.linspace(0, 1.08 * pairs.ssb.max(), 200)
        with contextlib.suppress(InputError):  # too few year classes
            axes.plot(ssb, pairs.fit("beverton-holt")(ssb), color=INK, linewidth=1.4, label="Beverton-Holt")
        axes.set(xlim=(0, ssb[-1]))
    return finished(figure, axes, UNITS["ssb"], f"Recruits at age {first_age} (thousands)")
