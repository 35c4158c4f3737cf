"""Figures of one assessment of a real stock."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.own_stock.assessment import Assessed
from seatrial.figures.style import (
    BIOMASS_UNITS,
    INK,
    UNITS,
    legend_below,
    looks,
    panel,
    short_numbers,
    styled,
)
from stockcore.errors import InputError, unknown


def trend_names(assessed: Assessed) -> list[str]:
    return [name for name in UNITS | BIOMASS_UNITS if name in assessed.tables.get("summary", ())]


@styled
def stock_trend(assessed: Assessed, quantity: str = "ssb") -> Figure:
    """A series of the summary, such as `ssb`, by year, with its 95% interval and the retrospective peels."""
    if quantity not in (known := trend_names(assessed)):
        raise InputError(unknown("quantity", quantity, known))
    summary, name = assessed.tables["summary"], assessed.method["name"]
    colour, (figure, axes) = looks([name])[0][name], panel(2.7)
    sns.lineplot(
        summary,
        x="year",
        y=quantity,
        color=colour,
        linewidth=1.8,
        errorbar=None,
        label="estimate",
        zorder=3,
        ax=axes,
    )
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
    if (peels := assessed.tables.get("retrospective")) is not None:
        for i, (_, peel) in enumerate(peels[peels["peel"] > 0].groupby("peel")):
            axes.plot(
                peel["year"],
                peel[quantity],
                color=INK,
                linewidth=0.6,
                marker="o",
                markersize=3,
                markevery=[-1],
                label=None if i else "peels",
            )
    if quantity.endswith("msy"):
        axes.axhline(1, color=INK, linestyle=":", linewidth=1)
    axes.set(
        xlabel="Year",
        ylabel=(UNITS | BIOMASS_UNITS)[quantity],
        ylim=(0, min(axes.get_ylim()[1], 2.5 * summary[quantity].max())),
    )
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(short_numbers())
    legend_below(figure, axes)
    return figure


@styled
def residual_map(assessed: Assessed, series: str = "catch") -> Figure:
    """The residuals of `catch` or `index:NAME`, by year and age."""
    table = assessed.tables.get("residuals")
    if table is None or series not in set(table["series"]):
        raise InputError(unknown("series", series, () if table is None else table["series"].unique()))
    rows = table[table["series"] == series]
    figure, axes = panel(3.0, series.removeprefix("index:"))
    if rows["age"].isna().all():
        sns.scatterplot(rows, x="year", y="residual", color=INK, ax=axes)
        axes.axhline(0, color=INK, linewidth=1)
        axes.set(ylabel="Residual")
    else:
        years, ages = (np.arange(rows[name].min(), rows[name].max() + 1) for name in ("year", "age"))
        grid = rows.pivot(index="age", columns="year", values="residual").reindex(index=ages, columns=years)
        reach = rows["residual"].abs().quantile(0.99) or 1.0
        edges = (np.append(labels, labels[-1] + 1) - 0.5 for labels in (years, ages))
        mesh = axes.pcolormesh(
            *edges,
            grid.to_numpy(dtype=float),
            cmap=sns.color_palette("vlag", as_cmap=True),
            vmin=-reach,
            vmax=reach,
            rasterized=True,
        )
        figure.colorbar(mesh, label="Residual (red: more than fitted)")
        axes.set(ylabel="Age")
        axes.grid(False)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Year")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure
