"""How an object shows itself at a prompt and in a notebook: a few facts, labelled tables and a figure."""

import dataclasses
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_FACTS, WIDTH = 23, 100
ROWS_SHOWN, COLUMNS_SHOWN, TABLES_SHOWN = 10, 16, 30
Frames = dict[str, "pd.DataFrame"]
Class = TypeVar("Class", bound=type)
_IN_FULL = ContextVar("in_full", default=False)


@contextmanager
def in_full() -> Iterator[None]:
    """Within this a repr leaves nothing out, so that it can tell two objects apart."""
    token = _IN_FULL.set(True)
    try:
        yield
    finally:
        _IN_FULL.reset(token)


def full_repr(thing: object) -> str:
    """The thing's `repr` with nothing left out."""
    with in_full():
        return repr(thing)


def is_in_full() -> bool:
    """Whether the caller is inside `in_full`, where a `repr` must leave nothing out."""
    return _IN_FULL.get()


def brief(value: Any) -> str:
    """Any value in a few words: a large array by its shape, a mapping by its keys, most objects by class."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.6g}"
    if isinstance(value, np.ndarray):
        return brief(value.tolist()) if value.size <= 4 else f"{' x '.join(map(str, value.shape))} values"
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        return f"a table of {len(value):,} rows: {listed(value.columns)}"
    if isinstance(value, Mapping):
        return listed(value) or "none"
    if type(value) in (list, tuple) and value and type(value[0]) in (list, tuple):
        return f"{len(value)} x {len(value[0])} values"
    if type(value) in (list, tuple):
        return f"[{listed(map(brief, value[:12]))}]"
    if isinstance(value, str | int) or value is None:
        return str(value)
    if name := getattr(value, "__name__", None):
        return name
    return repr(value) if type(value).__module__ in ("pathlib", "numpy") else type(value).__name__


def in_a_sentence(names: Sequence[str]) -> str:
    """The names joined as in a sentence, such as `a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def listed(names: Iterable[object], most: int = 10) -> str:
    """The first `most` names with commas between, and then `...` if there are more."""
    texts = list(map(str, names))
    shown = ", ".join(texts[:most])
    return f"{shown}, ..." if len(texts) > most else shown


def span(labels: Any) -> str:
    """The first and last label as text, such as `1981-1987`, or the label alone if there is only one."""
    return str(labels[0]) if len(labels) == 1 else f"{labels[0]}-{labels[-1]}"


def one_line(text: str, width: int = WIDTH) -> str:
    """The text cut to `width`, with a space for each control character, which a terminal could obey."""
    plain = "".join(c if c.isprintable() else " " for c in text[: 4 * width])
    return plain if len(plain) <= width else plain[: width - 3] + "..."


def _fields(thing: Any) -> dict[str, Any]:
    """The values by name that a dataclass, a named tuple or another object shows of itself."""
    if dataclasses.is_dataclass(thing):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing) if field.repr}
    if hasattr(thing, "_asdict"):
        return thing._asdict()
    return {name: value for name, value in vars(thing).items() if not name.startswith("_")}


def facts_of(thing: Any) -> dict[str, str]:
    """Short texts by label, from the thing's `_facts` or else its fields, leaving out what is empty."""
    facts = thing._facts() if hasattr(thing, "_facts") else _fields(thing)
    return {
        name: text
        for name, value in facts.items()
        if value is not None and (text := brief(value)) not in ("", "[]", "none")
    }


def as_text(title: str, facts: Mapping[str, str]) -> str:
    """The title, and under it an indented `name: text` line for each fact, up to `MOST_FACTS`."""
    lines = [f"  {name}: {text}" for name, text in facts.items()]
    if len(lines) > MOST_FACTS:
        lines[MOST_FACTS:] = [f"  and {len(lines) - MOST_FACTS} more"]
    return "\n".join(map(one_line, [title, *lines]))


def short_repr(thing: Any) -> str:
    """The thing's class and its facts, a line each. Inside `in_full`, it is Python's usual `repr`."""
    if not is_in_full():
        return as_text(type(thing).__name__, facts_of(thing))
    if not (dataclasses.is_dataclass(thing) or isinstance(thing, tuple)):
        return object.__repr__(thing)
    fields = ", ".join(f"{name}={value!r}" for name, value in _fields(thing).items())
    return f"{type(thing).__qualname__}({fields})"


def as_html(title: str, facts: Mapping[str, str], frames: Frames) -> str:
    """HTML with the title, the facts and the tables. The first table is open, and the rest are folded."""
    left = ' style="text-align: left"'
    parts = ['<div class="tex2jax_ignore mathjax_ignore">', f"<b>{html.escape(title)}</b><table>"]
    for name, text in facts.items():
        shortened = html.escape(one_line(text, 600))
        parts.append(f"<tr><th{left}>{html.escape(name)}</th><td{left}>{shortened}</td></tr>")
    parts.append("</table>")
    for i, (name, frame) in enumerate(list(frames.items())[:TABLES_SHOWN]):
        heading = f"<summary>{html.escape(name)}</summary>"
        opening = "<details open>" if i == 0 else "<details>"
        parts.append(f"{opening}{heading}{_table(frame)}</details>")
    return "".join([*parts, "</div>"])


def _table(frame: "pd.DataFrame") -> str:
    """A frame as an HTML table, cut to a few rows and columns, with its numbers rounded."""
    return frame.to_html(
        max_rows=ROWS_SHOWN,
        max_cols=COLUMNS_SHOWN,
        index=any(frame.index.names),
        na_rep="",
        border=0,
        float_format=lambda value: f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}",
    )


def html_view(thing: Any) -> str:
    """The HTML that a notebook shows for the thing: its class, its facts and any tables that have rows."""
    frames = thing.to_frames() if hasattr(thing, "to_frames") else {}
    return as_html(type(thing).__name__, facts_of(thing), {k: v for k, v in frames.items() if len(v)})


def by_year_and_age(values: Any, years: Any, ages: Any, columns: str = "age") -> "pd.DataFrame":
    """A copy of the values as a frame with a row for each year and a column for each age."""
    import pandas as pd

    return pd.DataFrame(np.array(values), pd.Index(years, name="year"), pd.Index(ages, name=columns))


def along(name: str, labels: Any, **columns: Any) -> "pd.DataFrame":
    """A frame of the columns that are not None, whose index is called `name` and holds the `labels`.

    If `labels` is None, the rows are counted from 0, and the index's name says so.
    """
    import pandas as pd

    held = {key: np.array(values) for key, values in columns.items() if values is not None}
    length = max((len(values) for values in held.values() if values.ndim), default=0)
    index = pd.RangeIndex(length, name=f"{name} position") if labels is None else pd.Index(labels, name=name)
    return pd.DataFrame(held, index)


def plain_frames(thing: Any) -> Frames:
    """The fields that are tables or arrays, each as a frame under its name, and the numbers as `values`.

    Arrays of one or two axes are labelled by position. `values` has a `value` for each `quantity`.
    """
    import pandas as pd

    frames, numbers = {}, {}
    for name, value in _fields(thing).items():
        if isinstance(value, pd.DataFrame):
            frames[name] = value
        elif isinstance(value, np.ndarray) and value.ndim == 1:
            frames[name] = pd.DataFrame({name: value}).rename_axis("position")
        elif isinstance(value, np.ndarray) and value.ndim == 2:
            frames[name] = pd.DataFrame(value).rename_axis(index="row", columns="column")
        elif isinstance(value, float | int):
            numbers[name] = value
    if numbers:
        frames["values"] = pd.DataFrame({"value": numbers}).rename_axis("quantity")
    return frames


def plot_of(thing: Any, *arguments: Any, **options: Any) -> "Figure":
    """A figure of the thing, from the plotting back end."""
    # The one import that points upwards. pyproject.toml declares it to import-linter.
    from seatrial.figures.plots import plot

    return plot(thing, *arguments, **options)


class Shown:
    """Gives a class a short `repr` and an HTML view, from its fields or from its own `_facts`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__repr__" not in vars(cls):
            cls.__repr__ = short_repr  # type: ignore[method-assign, assignment]  # before a dataclass makes its own

    def _repr_html_(self) -> str:
        """The HTML that a notebook shows: its class, its facts and any tables."""
        return html_view(self)


class Tabled(Shown):
    """A `Shown` class that also gives its numbers as tables and as a figure."""

    def to_frames(self) -> Frames:
        """A pandas table for each field that is a table or an array, under the field's name, and `values`.

        Arrays of one or two axes are labelled by position. `values` holds any fields that are single numbers,
        with a `value` for each `quantity`.
        """
        return plain_frames(self)

    def plot(self, *arguments: Any, **options: Any) -> "Figure":
        """Its usual figure or, given a name, another of its figures."""
        return plot_of(self, *arguments, **options)


def tabled(kind: Class) -> Class:
    """The named tuple's class, given the methods of `Tabled`, since it can have no other base."""
    members = {"__repr__": short_repr, "_repr_html_": html_view, "plot": plot_of}
    for name, member in (members | {"to_frames": vars(kind).get("to_frames", plain_frames)}).items():
        setattr(kind, name, member)
    return kind
