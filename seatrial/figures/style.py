"""What all figures share. A panel is narrow enough to be read on a phone."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stockcore.support.text import visible

WIDTH = 4.2  # inches
SCREEN_DPI = 96
INK, BLUE, RED, GREEN = "#222222", "#0173b2", "#d55e00", "#029e73"


# seaborn's palette "colorblind", with a darker yellow, and its style "whitegrid" at the size for a paper.
# They are written out because seaborn is slow to load, and an assessment's figures need no more of it.
_COLOURS = [BLUE, "#de8f05", GREEN, RED, "#cc78bc", "#ca9161", "#fbafe4", "#949494", "#8c8400", "#56b4e9"]
_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), ".15"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.title_fontsize"), 10.08),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.24),
    **dict.fromkeys(("xtick.bottom", "xtick.top", "ytick.left", "ytick.right"), False),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "lines.markersize"), 4.8),
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
    **dict.fromkeys(("axes.spines.left", "axes.spines.right", "axes.spines.top", "axes.spines.bottom"), True),
    "font.family": ["sans-serif"],
    "font.sans-serif": ["DejaVu Sans"],
    "text.parse_math": False,
    "axes.axisbelow": True,
    "axes.edgecolor": ".8",
    "axes.linewidth": 1.0,
    "axes.titley": 1.0,  # or each drawing searches for the title's place
    "axes.grid": True,
    "grid.color": "#e4e4e4",
    "grid.linestyle": "-",
    "grid.linewidth": 0.8,
    "lines.linewidth": 1.2,
    "lines.solid_capstyle": "round",
    "patch.force_edgecolor": True,
    "patch.linewidth": 0.8,
}
_UNLABELLED = re.compile(r"|_nolegend_|_(child|container|line|collection)\d+")
_MARKERS = "osD^vP"
# A family shares a hue and its members differ by marker, so that no two methods rest on colour alone.
_FAMILIES = (
    ("xsa", "survivors"),
    ("vpa", "vpa-tuned"),
    ("kalman", "kalman-shot", "kalman-year-effects", "sam", "sam-year-effects"),
    ("integrated", "sparholt", "integrated-year-effects"),
    ("ica", "catch-at-age"),
    ("separable", "separable-tuned"),
    ("multiplicative", "multiplicative-tuned", "multiplicative-forecast"),
    ("perfect", "constant-catch", "shortcut"),
    ("two-stage", "catch-ratio", "shot", "production", "production-schaefer"),
    ("laurec-shepherd", "hybrid", "rfb", "rb", "chr", "2-over-3"),
)
_LOOKS = {name: (hue, shape) for hue, family in enumerate(_FAMILIES) for shape, name in enumerate(family)}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """The function `draw`, made to draw in the house style. It then restores matplotlib's settings."""

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        """The figure that `draw` gives, in the house style and with control characters made visible."""
        with matplotlib.rc_context(_STYLE):
            figure = draw(*args, **kwargs)
        for text in figure.findobj(Text):
            text.set_text(visible(text.get_text()))
        return figure

    return wrapper


def looks(methods: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """(colours, markers), each by method. A built-in method has the same ones in every report."""
    methods = list(methods)
    chosen = {method: _LOOKS[method] for method in methods if method in _LOOKS}
    spare = _spare_looks(set(chosen.values()))
    others = [method for method in methods if method not in _LOOKS]
    chosen |= {method: spare[i % len(spare)] for i, method in enumerate(others)}
    colours = {method: _COLOURS[chosen[method][0]] for method in methods}
    markers = {method: _MARKERS[chosen[method][1]] for method in methods}
    return colours, markers


def _spare_looks(taken: set[tuple[int, int]]) -> list[tuple[int, int]]:
    """Every (hue, shape) that is not `taken`, shape by shape, with the unused hues first.

    Each is a pair of positions, in the lists of colours and of markers.
    """
    used_hues = {hue for hue, _ in taken}
    hues = sorted(range(len(_COLOURS)), key=lambda hue: hue in used_hues)
    return [(hue, shape) for shape in range(len(_MARKERS)) for hue in hues if (hue, shape) not in taken]


class HouseFigure(Figure):
    """A figure that shows in a notebook without pyplot, and is saved with the fonts that journals ask for."""

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """The PNG that a notebook shows, and a dictionary with its `width` on screen in pixels."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=2 * SCREEN_DPI)
        return content.getvalue(), {"width": round(self.get_figwidth() * SCREEN_DPI)}


def _figure(height: float, title: str, width: float) -> Figure:
    """An empty figure with a bold title, if there is one. Sizes are in inches."""
    figure = HouseFigure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(wrapped(title, int(10 * width)), fontsize=10.5, fontweight="bold")
    return figure


def panel(height: float, title: str = "", width: float = WIDTH) -> tuple[Figure, Axes]:
    """A new figure with one panel, and that panel's axes. Sizes are in inches."""
    figure = _figure(height, title, width)
    return figure, figure.subplots()


def panels(count: int, columns: int, size: tuple[float, float], title: str = "") -> tuple[Figure, list[Axes]]:
    """A new figure and its `count` panels, row by row. The `size` of each is (width, height) in inches."""
    width, height = size
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    title_height = 0.3 if title else 0.0
    figure = _figure(rows * height + title_height, title, max(columns * width, WIDTH))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def small_panels(count: int, columns: int, title: str) -> tuple[Figure, list[Axes]]:
    """A new figure and its `count` small panels, row by row, each with room for a title and short numbers.

    Their places are fixed, since to lay out so many would take longer than to draw them.
    """
    rows = math.ceil(count / columns)
    heading = 0.1 + 0.18 * len(wrapped(title, 42).splitlines())  # inches, as are all these
    width = max(1.55 * columns, WIDTH)
    height = 1.25 * rows + heading
    figure = _figure(height, title, width)
    keep_layout(figure)
    panel_width = width / columns
    places = [divmod(position, columns) for position in range(count)]
    corners = [(column * panel_width + 0.42, (rows - 1 - row) * 1.25 + 0.25) for row, column in places]
    size = (panel_width - 0.52) / width, 0.82 / height
    each = [figure.add_axes((x / width, y / height, *size)) for x, y in corners]
    for axes in each:  # they have no labels, whose places each drawing would otherwise work out
        axes.xaxis.set_label_coords(0, 0)
        axes.yaxis.set_label_coords(0, 0)
    return figure, each


def keep_layout(figure: Figure) -> None:
    """Leave the panels where they are. With any layout engine, even "none", a figure is drawn twice."""
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def year_axis(axes: Axes, ticks: int = 5) -> None:
    """Tick the x axis at round whole years, with at most `ticks` intervals."""
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)


def wrapped(text: object, width: int = 22) -> str:
    """A label broken into at most three lines of `width` characters, with control characters made visible."""
    return textwrap.fill(visible(str(text)), width, max_lines=3, placeholder="…", break_on_hyphens=False)


def legend_below(figure: Figure, axes: Axes, columns: int = 2) -> None:
    """Move the legend under the axes, and make the figure taller to hold it."""
    # Matplotlib's own list leaves out any label that starts with _, as a user's name may.
    handles: list[Any] = [*axes.get_children(), *axes.containers]
    handles = [
        artist
        for artist in handles
        if not isinstance(artist, Axis) and not _UNLABELLED.fullmatch(str(artist.get_label() or ""))
    ]
    labels = [artist.get_label() for artist in handles]
    if legend := axes.get_legend():
        legend.remove()
    if labels:
        texts = [wrapped(label) for label in labels]
        figure.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5)
        lines = sum(1 + text.count("\n") for text in texts)
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.19 / columns * (columns - 1 + lines))


def _short(value: float, _: Any) -> str:
    """A tick's label, such as 250, 1.5k, 2M or 3bn."""
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def short_numbers() -> FuncFormatter:
    """A tick formatter that writes 1500 as 1.5k, and likewise with M and bn."""
    return FuncFormatter(_short)


def percentages() -> FuncFormatter:
    """A tick formatter that writes 0.05 as 5%."""
    return FuncFormatter(lambda value, _: f"{100 * value:g}%")


def band(axes: Axes, x: Any, low: Any, middle: Any, high: Any, label: str | None, colour: str = BLUE) -> None:
    """Draw `middle` as a line, in a shaded band from `low` to `high`."""
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, middle, color=colour, linewidth=1.6, label=label)


def finished(figure: Figure, axes: Axes, x_label: str, y_label: str) -> Figure:
    """The same figure, now with axis labels, a y axis from zero, short numbers and a legend."""
    axes.set(xlabel=x_label, ylabel=wrapped(y_label, 28), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=x_label == "Year"))
    axes.yaxis.set_major_formatter(short_numbers())
    if x_label != "Year":
        axes.xaxis.set_major_formatter(short_numbers())
    legend_below(figure, axes)
    return figure


def heat_map(values: Any, texts: Any, title: str, key: str, row_width: int = 24, **colours: Any) -> Figure:
    """A heat map of the table `values`, with `texts` in its cells and the caption `key` below.

    It grows with its rows, columns and labels. `row_width` is in characters, and `colours` go to seaborn.
    """
    import seaborn as sns

    rows = [wrapped(label, row_width) for label in values.index]
    columns = [wrapped(label, 24) for label in values.columns]
    lines = max(label.count("\n") + 1 for label in rows)
    width = max(WIDTH, 0.5 + 0.08 * _longest_line(rows) + 0.56 * len(columns))
    height = 1.45 + 0.065 * _longest_line(columns) + (0.13 + 0.14 * lines) * len(rows)
    figure, axes = panel(height, title, width)
    sns.heatmap(
        values, annot=texts, fmt="", ax=axes, cbar=False, linewidths=1, annot_kws={"fontsize": 8.5}, **colours
    )
    axes.set_xticks(
        [i + 0.5 for i in range(len(columns))], columns, rotation=50, ha="right", rotation_mode="anchor"
    )
    axes.set_yticks([i + 0.5 for i in range(len(rows))], rows, rotation=0)
    axes.set(xlabel="", ylabel="")
    axes.grid(False)
    figure.supxlabel(wrapped(key, int(14 * width)), fontsize=8.5)
    return figure


def _longest_line(labels: list[str]) -> int:
    """The number of characters in the longest line of any label."""
    return max(len(line) for label in labels for line in label.split("\n"))
