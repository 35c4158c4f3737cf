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
    """The figure of one of a study's charts."""
    if isinstance(chart, Breakdown):
        return breakdown_map(chart)
    if isinstance(chart, ErrorMap):
        return _risk_map(chart) if chart.is_risk else median_error_map(chart.table, chart.title)
    return _lines_or_dots(chart)


def _risk_map(chart: ErrorMap) -> Figure:
    """A heat map of the chances of SSB below Blim."""
    texts = chart.table.map(lambda risk: f"{100 * risk:.0f}", na_action="ignore").to_numpy()
    key = "Share of years with SSB below Blim (%)."
    return heat_map(chart.table, texts, chart.title, key, cmap="rocket_r", vmin=0, vmax=1.2)


def _lines_or_dots(chart: Chart) -> Figure:
    """A figure with a line for each group if `chart.x` is a number, and else a row of dots for each x."""
    table = chart.table
    numeric = table[chart.x].dtype.kind in "fi"
    groups = list(table[chart.by].unique())
    levels = list(table[chart.x].unique())
    colours, markers = looks(groups)
    height = 3.4 if numeric else 1.3 + (0.14 + 0.06 * len(groups)) * len(levels)
    figure, axes = panel(height, chart.title, 5.6)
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
            offset = 0.6 * ((i + 0.5) / len(groups) - 0.5)  # so that the groups' dots do not overlap
            place = np.array([levels.index(level) for level in rows[chart.x]]) + offset
            sns.scatterplot(x=rows[chart.y].to_numpy(), y=place, zorder=3, **look)
            axes.errorbar(rows[chart.y], place, xerr=error, fmt="none", color=colours[group], linewidth=0.8)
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
    draw_zero_line = axes.axhline if numeric else axes.axvline
    draw_zero_line(0, color=INK, linewidth=0.8)
    value_axis = axes.yaxis if numeric else axes.xaxis
    value_axis.set_major_formatter(percentages() if chart.percent else short_numbers())
    legend_below(figure, axes)
    return figure
