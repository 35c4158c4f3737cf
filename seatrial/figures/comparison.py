"""The main series of one method's assessment or of several, in one figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.own_stock.assessing.comparison import Compared
from seatrial.figures.style import INK, legend_below, looks, panels, short_numbers, styled, year_axis
from seatrial.wording.quantities import SUMMARY_UNITS
from stockcore.support.errors import InputError

_DASHES = ("-", "--", "-.", ":")


def comparison_plot(compared: Compared) -> Figure:
    """A panel for each main series, such as SSB, with each converged method's line and 95% interval."""
    return summaries_plot(dict(list(compared.series.groupby("method", sort=False))))


def _series_to_draw(summaries: Mapping[str, pd.DataFrame]) -> list[str]:
    """The columns that get a panel: those that any summary has, less the minor ones if there are others.

    The minor ones are `harvest_rate`, and `catch` for several summaries or `total_biomass` for one.
    """
    estimated = [
        name
        for name in SUMMARY_UNITS
        if any(name in table and table[name].notna().any() for table in summaries.values())
    ]
    if not estimated:
        raise InputError("there are no estimates to draw")
    # Several methods all have the same catch.
    minor = ("harvest_rate", "catch" if len(summaries) > 1 else "total_biomass")
    return [name for name in estimated if name not in minor] or estimated


@styled
def summaries_plot(summaries: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each main series by year, with a line and a 95% interval for each method's summary."""
    names = _series_to_draw(summaries)
    figure, each = panels(len(names), 2, (4.0, 2.4))
    colours, markers = looks(summaries)
    for axes, name in zip(each, names, strict=True):
        highest = 0.0
        for i, (label, table) in enumerate(summaries.items()):
            values = table.get(name, table["year"] * float("nan"))
            look: dict[str, Any] = {
                "color": colours[label],
                "linestyle": _DASHES[i % len(_DASHES)],
                "marker": markers[label],
            }
            axes.plot(table["year"], values, label=label, linewidth=1.5, markevery=[-1], markersize=4, **look)
            if f"{name}_low" in table:
                axes.fill_between(
                    table["year"],
                    table[f"{name}_low"],
                    table[f"{name}_high"],
                    color=colours[label],
                    alpha=0.14,
                    linewidth=0,
                )
            highest = max(highest, values.fillna(0).max())
        if name.endswith("msy"):
            axes.axhline(1, color=INK, linestyle=":", linewidth=1)
        top = float(np.clip(axes.get_ylim()[1], 1.06 * highest, 1.6 * highest))
        axes.set(ylabel=SUMMARY_UNITS[name], ylim=(0, top or 1))
        axes.yaxis.set_major_formatter(short_numbers())
        year_axis(axes)
    if len(summaries) > 1:
        legend_below(figure, each[0], columns=4)
    return figure
