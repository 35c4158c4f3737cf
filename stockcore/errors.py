"""The error that bad input raises, and help in wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the place and the cause."""


class InputWarning(UserWarning):
    """A file is irregular, but its meaning is clear."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices) or 'nothing'}"
    return f"unknown {kind} '{name}': {hint}"
