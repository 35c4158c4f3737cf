"""What any of the other analyses gives."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputWarning


@dataclass(frozen=True)
class Analysis(Tabled):
    """`tables` are labelled pandas frames by file name, with the main one first. `summary` says what they
    hold.
    """

    name: str
    summary: str
    tables: Frames
    warnings: tuple[str, ...] = ()

    def to_frames(self) -> Frames:
        return dict(self.tables)


def warned(doubts: Iterable[str]) -> tuple[str, ...]:
    for doubt in (kept := tuple(dict.fromkeys(doubts))):
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return kept
