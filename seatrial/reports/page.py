"""A report as sections of text, tables and figures, written as one HTML file that needs no network."""

import base64
import io
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from experiments.running.storing.file_names import REPORT
from seatrial.figures.style import WIDTH, keep_layout
from seatrial.wording.tables import cells, save_table
from stockcore.support.text import slug, write_whole

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("seatrial.reports"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
PIXELS_PER_INCH = 84
MOST_COLUMNS = 9
_MISSING_GLYPH = "Glyph .* missing"  # the tables beside a figure have the name in full


def rendered(figure: Figure, kind: str) -> bytes:
    """A figure as a file of this `kind`: svg, pdf or png. It has no date, so its bytes are repeatable."""
    content = io.BytesIO()
    metadata = {
        "svg": {"Date": None, "Creator": None},
        "pdf": {"CreationDate": None},
        "png": {"Software": None},
    }[kind]
    with matplotlib.rc_context({"svg.hashsalt": "seatrial"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _MISSING_GLYPH)
        figure.savefig(content, format=kind, dpi=140, metadata=metadata)
    return content.getvalue()


def _lay_out(figure: Figure) -> None:
    """Place the figure's panels once, for every format that it is saved in."""
    if engine := figure.get_layout_engine():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _MISSING_GLYPH)
            engine.execute(figure)
        keep_layout(figure)


def _split(table: pd.DataFrame, apart: Sequence[Collection[str]]) -> list[pd.DataFrame]:
    """A table of the columns that are in no group of `apart`, and then a table for each group.

    Each starts with the first column, and has only the rows with something to show.
    """
    label, *columns = table.columns
    ungrouped = [column for column in columns if all(column not in group for group in apart)]
    grouped = [[column for column in columns if column in group] for group in apart]
    return [table[[label, *part]].dropna(subset=part, how="all") for part in (ungrouped, *grouped) if part]


@dataclass
class Page:
    """A report that is built up block by block, and then written as `report.html` in the `folder`.

    `figures` and `tables` are formats in which each is also saved as a file of its own.
    """

    folder: Path
    title: str
    figures: str | None = None
    tables: str | None = None
    blocks: list[dict[str, Any]] = field(default_factory=list)
    _names: set[str] = field(default_factory=set)

    def add(self, kind: str, text: str) -> None:
        """Add a block of text, whose `kind` is `lead`, `warning`, `heading`, `subheading` or `text`."""
        self.blocks.append({"kind": kind, "text": text})

    def warnings(self, texts: Iterable[str]) -> None:
        """Add each text as a warning, with a full stop."""
        for text in texts:
            self.add("warning", f"{text}.")

    def link(self, text: str, target: str) -> None:
        """Add a subheading that links to the `target`."""
        self.blocks.append({"kind": "link", "text": text, "target": target})

    def listing(self, summary: str, text: str) -> None:
        """Add preformatted text, folded away under its `summary`."""
        self.blocks.append({"kind": "listing", "summary": summary, "text": text})

    def table(self, name: str, table: pd.DataFrame, apart: Sequence[Collection[str]] = ()) -> None:
        """Add a table. A wide one is shown in parts, one for each group of `apart`, but is saved whole."""
        parts = _split(table, apart) if apart and len(table.columns) > MOST_COLUMNS else [table]
        for part in parts:
            head, *rows = cells(part)
            numeric = [all(re.match(r"[-+>]?\d|$", row[i]) for row in rows) for i in range(len(head))]
            self.blocks.append({"kind": "table", "head": head, "rows": rows, "numeric": numeric})
        if self.tables:
            save_table(table, self._path("tables", name, self.tables))

    def figure(self, name: str, figure: Figure) -> None:
        """Add a figure. Figures that follow one another sit side by side, as the window allows."""
        if not self.blocks or self.blocks[-1]["kind"] != "figures":
            self.blocks.append({"kind": "figures", "images": []})
        image = {
            "name": name,
            "width": round(figure.get_figwidth() * PIXELS_PER_INCH),
            "wide": figure.get_figwidth() > 1.15 * WIDTH,
        }
        _lay_out(figure)
        # A PNG that is saved anyway is shown too, which spares drawing the figure twice.
        shown_as, media_type = ("png", "image/png") if self.figures == "png" else ("svg", "image/svg+xml")
        content = rendered(figure, shown_as)
        source = f"data:{media_type};base64,{base64.b64encode(content).decode()}"
        self.blocks[-1]["images"].append(image | {"source": source})
        if self.figures:
            saved = content if self.figures == shown_as else rendered(figure, self.figures)
            write_whole(self._path("figures", name, self.figures), saved)

    def _path(self, kind: str, name: str, suffix: str) -> Path:
        """A path in the subfolder `kind` for a figure or table of this name, unused so far by this page."""
        plain = slug(name, 80)
        while f"{kind}/{plain}" in self._names:
            plain += "-2"
        self._names.add(f"{kind}/{plain}")
        (self.folder / kind).mkdir(parents=True, exist_ok=True)
        return self.folder / kind / f"{plain}.{suffix}"

    def write(self) -> Path:
        """Write `report.html`, and return its path."""
        self.folder.mkdir(parents=True, exist_ok=True)
        html = _TEMPLATES.get_template("page.html").render(title=self.title, blocks=self.blocks)
        write_whole(self.folder / REPORT, html.encode())
        return self.folder / REPORT
