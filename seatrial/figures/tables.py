"""A figure of any labelled table."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seatrial.figures.style import (
    BLUE,
    INK,
    band,
    legend_below,
    panel,
    panels,
    short_numbers,
    styled,
    wrapped,
    year_axis,
)
from seatrial.wording.tables import shown
from stockcore.assessment import Z_95
from stockcore.support.errors import InputError

MOST_PANELS, MOST_LINES = 12, 12


@styled
def table_plot(table: pd.DataFrame, title: str, together: bool = False) -> Figure:
    """Year x age as bubbles. Any other has a panel for each column of numbers, or a line for each if they go
    `together`.
    """
    if (
        not any(table.index.names)
        and table.shape[1] > 1
        and (table.columns[0] == "year" or table.dtypes.iloc[0].kind not in "iufb")
    ):
        table = table.set_index(table.columns[0]) if table.iloc[:, 0].is_unique else table
    numbers = table.select_dtypes("number").dropna(axis=1, how="all").astype(float).map(_without_noise)
    if numbers.empty:
        raise InputError(f"{title}: has no numbers to draw")
    if numbers.index.nlevels > 1:
        return _by_outer_label(numbers, title)
    if (
        numbers.columns.name
        and len(numbers.columns) > 1
        and numbers.index.dtype.kind in "iuf"
        and not together
    ):
        return _bubbles(numbers, title)
    if together:
        figure, axes = panel(2.9, title)
        for name, values in numbers.iloc[:, :MOST_LINES].items():
            axes.plot(values, label=str(name), marker="o" * (len(values) < 12), markersize=3)
        axes.set(xlabel=_heading(numbers.index.name))
        if numbers.index.dtype.kind in "iu":
            year_axis(axes)
        axes.yaxis.set_major_formatter(short_numbers())
        legend_below(figure, axes)
        return figure
    figure, each = panels(min(numbers.shape[1], MOST_PANELS), 2, (3.6, 2.2), title)
    for axes, (name, values) in zip(each, numbers.items(), strict=False):
        if values.index.dtype.kind in "iuf":
            axes.plot(values, color=BLUE, marker="o", markersize=2.5)
            axes.set(xlabel=_heading(values.index.name), ylabel=_heading(name))
            axes.yaxis.set_major_formatter(short_numbers())
            if values.index.dtype.kind != "f":
                year_axis(axes)
        else:
            axes.barh([wrapped(label) for label in values.index[::-1]], values[::-1], color=BLUE)
            axes.set(xlabel=_heading(name))
            axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=short_numbers())
    return figure


def _without_noise(value: float) -> float:
    """Or the axis of a constant would magnify its rounding errors."""
    return float(f"{value:.6g}")


def _heading(name: object) -> str:
    return wrapped(str(name or "").replace("_", " "), 30)


def _by_outer_label(table: pd.DataFrame, title: str) -> Figure:
    """A line for each species or replicate."""
    names = [name for name in table.columns if not str(name).endswith(("_low", "_high"))][:MOST_PANELS]
    figure, each = panels(len(names), 2, (3.6, 2.2), title)
    groups = list(table.groupby(level=0, sort=False))
    for axes, name in zip(each, names, strict=True):
        for label, rows in groups[: 10 * MOST_LINES]:
            look = (
                {"label": str(label)}
                if len(groups) <= MOST_LINES
                else {"color": BLUE, "alpha": 0.4, "linewidth": 0.7}
            )
            axes.plot(rows.index.get_level_values(-1), rows[name], **look)
        axes.set(
            ylabel=_heading(f"{table.columns.name or ''} {name}".strip()),
            xlabel=_heading(table.index.names[-1]),
        )
        axes.yaxis.set_major_formatter(short_numbers())
        year_axis(axes)
    legend_below(figure, each[0], columns=4)
    return figure


def _bubbles(table: pd.DataFrame, title: str) -> Figure:
    figure, axes = panel(min(1.6 + 0.2 * table.shape[1], 5), title, 5.6)
    across, down = np.meshgrid(table.index, table.columns, indexing="ij")
    values = np.nan_to_num(table.to_numpy())
    largest = np.abs(values).max() or 1.0
    colours = np.where(values < 0, INK, BLUE).ravel()
    axes.scatter(
        across.ravel(),
        down.ravel(),
        s=150 * np.abs(values).ravel() / largest,
        c=colours,
        alpha=0.55,
        linewidths=0,
    )
    axes.set(xlabel=_heading(table.index.name), ylabel=_heading(table.columns.name))
    axes.set(xlim=(table.index.min() - 1, table.index.max() + 1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    year_axis(axes)
    figure.supxlabel(
        f"Areas are in proportion to the values. The largest is {shown(float(largest))}.", fontsize=8.5
    )
    return figure


@styled
def calibration_plot(table: pd.DataFrame) -> Figure:
    """Recruits from the surveys, with their 95% intervals, against the VPA's."""
    figure, axes = panel(2.9, "Recruits")
    found, width = table["recruits"], np.exp(Z_95 * table["log_sd"])
    band(axes, table.index, found / width, found, found * width, "from the surveys")
    axes.plot(table["vpa"], "o", color=INK, markersize=3, label="VPA")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(short_numbers())
    year_axis(axes)
    legend_below(figure, axes)
    return figure
