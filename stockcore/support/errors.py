"""The errors that users are meant to see, and help in wording them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the place and the cause."""


class InputWarning(UserWarning):
    """A file is irregular, but its meaning is clear."""


class MachineFault(RuntimeError):
    """The machine cannot go on, as when its disk is full. Finished work is safe."""


class WorkersLost(MachineFault):
    """Workers died again and again. Finished work is safe."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`. It suggests a near one, or else lists them all."""
    choices = list(known)
    by_plain = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_plain, n=1)
    if nearest:
        hint = f"did you mean '{by_plain[nearest[0]]}'?"
    else:
        hint = f"choose from {', '.join(choices) or 'nothing'}"
    return f"unknown {kind} '{name}': {hint}"


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if not where or str(error).startswith(where):
            raise
        raise InputError(f"{where}: {error}") from error.__cause__
