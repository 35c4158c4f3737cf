"""What any of the other analyses gives."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputWarning


@dataclass(frozen=True)
class Analysis(Tabled):
    """The tables that an analysis gives, with a `summary` of what they hold, and its warnings.

    `tables` are labelled pandas frames by file name, with the main one first.
    """

    name: str
    summary: str
    tables: Frames
    warnings: tuple[str, ...] = ()

    def to_frames(self) -> Frames:
        """The analysis's tables by file name, with the main one first."""
        return dict(self.tables)


def warned(messages: Iterable[str]) -> tuple[str, ...]:
    """The distinct `messages`, in order, once each has been issued as an `InputWarning`."""
    distinct = tuple(dict.fromkeys(messages))
    for message in distinct:
        warnings.warn(message, InputWarning, stacklevel=3)
    return distinct
