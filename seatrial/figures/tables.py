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

MOST_PANELS = 12
MOST_LINES = 12


@styled
def table_plot(table: pd.DataFrame, title: str, together: bool = False) -> Figure:
    """A figure of a table's numbers.

    Year x age is drawn as bubbles. Any other table has a panel for each column, or a line for each if they go
    `together`.
    """
    if _first_column_labels_rows(table):
        table = table.set_index(table.columns[0])
    numbers = table.select_dtypes("number").dropna(axis=1, how="all").astype(float).map(_without_noise)
    if numbers.empty:
        raise InputError(f"{title}: has no numbers to draw")
    if numbers.index.nlevels > 1:
        return _by_outer_label(numbers, title)
    if together:
        return _line_for_each_column(numbers, title)
    if numbers.columns.name and len(numbers.columns) > 1 and numbers.index.dtype.kind in "iuf":
        return _bubbles(numbers, title)
    return _panel_for_each_column(numbers, title)


def _first_column_labels_rows(table: pd.DataFrame) -> bool:
    """Whether the index has no name, and the first of several columns holds distinct years or texts."""
    if any(table.index.names) or table.shape[1] <= 1:
        return False
    is_label = table.columns[0] == "year" or table.dtypes.iloc[0].kind not in "iufb"
    return bool(is_label and table.iloc[:, 0].is_unique)


def _line_for_each_column(numbers: pd.DataFrame, title: str) -> Figure:
    """A figure of one panel, with the first 12 columns as lines against the index."""
    figure, axes = panel(2.9, title)
    marker = "o" if len(numbers) < 12 else ""
    for name, values in numbers.iloc[:, :MOST_LINES].items():
        axes.plot(values, label=str(name), marker=marker, markersize=3)
    axes.set(xlabel=_heading(numbers.index.name))
    if numbers.index.dtype.kind in "iu":
        year_axis(axes)
    axes.yaxis.set_major_formatter(short_numbers())
    legend_below(figure, axes)
    return figure


def _panel_for_each_column(numbers: pd.DataFrame, title: str) -> Figure:
    """A figure of the first 12 columns, each as a line if the index is of numbers, and otherwise as bars."""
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
    """The value to six digits, so that the axis of a constant does not magnify its rounding errors."""
    return float(f"{value:.6g}")


def _heading(name: object) -> str:
    """A column's name as an axis label, wrapped and with spaces for underscores. None gives no label."""
    return wrapped(str(name or "").replace("_", " "), 30)


def _by_outer_label(table: pd.DataFrame, title: str) -> Figure:
    """A figure with a panel for each column, and a line for each outer row label: a species or replicate."""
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
    """A figure of a table such as year x age, as bubbles with areas in proportion. Negative ones are dark."""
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
    recruits = table["recruits"]
    factor = np.exp(Z_95 * table["log_sd"])
    band(axes, table.index, recruits / factor, recruits, recruits * factor, "from the surveys")
    axes.plot(table["vpa"], "o", color=INK, markersize=3, label="VPA")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(short_numbers())
    year_axis(axes)
    legend_below(figure, axes)
    return figure
