"""SAM's `model.cfg` as it travels with a stock. Only the method `sam` looks inside it."""

from stockcore.support.settings import Settings


class SavedConfig(Settings):
    """The `model.cfg` that was found with a stock's files.

    Attributes:
        text: the whole file.
        source: what to call it in messages.
        fleets: the names of the indices that its rows stand for, after the catch's.
        overruled: which of `fbar`, `plus_group` and each index's `ages` and `plus_group` the reading's own
            settings gave.
    """

    text: str
    source: str = "model.cfg"
    fleets: tuple[str, ...] = ()
    overruled: tuple[str, ...] = ()


def without_comments(text: str) -> str:
    """The text of a `model.cfg` without comments, blank lines or extra spaces: all that SAM reads of it."""
    rows = (line.partition("#")[0].split() for line in text.splitlines())
    return "\n".join(" ".join(words) for words in rows if words)
