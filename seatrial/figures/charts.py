"""The charts that a study asks for."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from experiments.stress.breakdown import Breakdown
from experiments.studies.findings import Chart, ErrorMap
from seatrial.figures.breakdown import breakdown_map
from seatrial.figures.run import median_error_map
from seatrial.figures.style import (
    INK,
    heat_map,
    legend_below,
    looks,
    panel,
    percentages,
    short_numbers,
    styled,
    wrapped,
)


@styled
def draw(chart: Chart | ErrorMap | Breakdown) -> Figure:
    if isinstance(chart, Breakdown):
        return breakdown_map(chart)
    if isinstance(chart, ErrorMap) and chart.is_risk:
        texts = chart.table.map(lambda risk: f"{100 * risk:.0f}", na_action="ignore").to_numpy()
        return heat_map(
            chart.table,
            texts,
            chart.title,
            "Share of years with SSB below Blim (%).",
            cmap="rocket_r",
            vmin=0,
            vmax=1.2,
        )
    if isinstance(chart, ErrorMap):
        return median_error_map(chart.table, chart.title)
    table = chart.table
    groups, numeric = list(table[chart.by].unique()), table[chart.x].dtype.kind in "fi"
    levels, (colours, markers) = list(table[chart.x].unique()), looks(groups)
    figure, axes = panel(
        3.4 if numeric else 1.3 + (0.14 + 0.06 * len(groups)) * len(levels), chart.title, 5.6
    )
    for i, (group, rows) in enumerate(table.groupby(chart.by, sort=False)):
        look = {
            "color": colours[group],
            "marker": markers[group],
            "label": group,
            "legend": False,
            "ax": axes,
        }
        error = 2 * rows[chart.error] if chart.error else None
        if numeric:
            sns.lineplot(rows, x=chart.x, y=chart.y, errorbar=None, **look)
            axes.errorbar(
                rows[chart.x], rows[chart.y], error, fmt="none", color=colours[group], linewidth=0.8
            )
        else:
            place = np.array([levels.index(level) for level in rows[chart.x]]) + 0.6 * (
                (i + 0.5) / len(groups) - 0.5
            )
            sns.scatterplot(x=rows[chart.y].to_numpy(), y=place, zorder=3, **look)
            axes.errorbar(rows[chart.y], place, xerr=error, fmt="none", color=colours[group], linewidth=0.8)
    values = axes.yaxis if numeric else axes.xaxis
    if numeric:
        axes.set(xlabel=chart.x_label, ylabel=wrapped(chart.y_label, 36))
    else:
        axes.set_yticks(range(len(levels)), [wrapped(level, 34) for level in levels])
        axes.set(xlabel=wrapped(chart.y_label, 44), ylabel="", ylim=(len(levels) - 0.5, -0.5))
    if chart.log_x:
        axes.set_xscale("log")
        axes.set_xticks(levels)
        axes.xaxis.set_major_formatter(short_numbers())
        axes.xaxis.set_minor_formatter(NullFormatter())
    (axes.axhline if numeric else axes.axvline)(0, color=INK, linewidth=0.8)
    values.set_major_formatter(percentages() if chart.percent else short_numbers())
    legend_below(figure, axes)
    return figure
