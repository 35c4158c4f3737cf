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
    """Every method's SSB, Fbar, recruits and biomass, with their 95% intervals."""
    return summaries_plot(dict(list(compared.series.groupby("method", sort=False))))


@styled
def summaries_plot(summaries: Mapping[str, pd.DataFrame]) -> Figure:
    held = [
        name
        for name in SUMMARY_UNITS
        if any(name in table and table[name].notna().any() for table in summaries.values())
    ]
    if not held:
        raise InputError("there are no estimates to draw")
    spare = (
        "harvest_rate",
        "catch" if len(summaries) > 1 else "total_biomass",
    )  # every method has the same catch
    held = [name for name in held if name not in spare] or held
    (figure, each), (colours, markers) = panels(len(held), 2, (4.0, 2.4)), looks(summaries)
    for axes, name in zip(each, held, strict=True):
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
        axes.set(
            ylabel=SUMMARY_UNITS[name],
            ylim=(0, float(np.clip(axes.get_ylim()[1], 1.06 * highest, 1.6 * highest)) or 1),
        )
        axes.yaxis.set_major_formatter(short_numbers())
        year_axis(axes)
    if len(summaries) > 1:
        legend_below(figure, each[0], columns=4)
    return figure
