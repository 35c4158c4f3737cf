"""Pickling for another process, which may be on another kind of system."""

import io
from pathlib import Path
from typing import Any

import cloudpickle

_NATIVE_PATH = type(Path())


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """How to rebuild the thing: a path from its text, and anything else as cloudpickle does."""
        # Linux cannot unpickle a WindowsPath, nor Windows a PosixPath.
        if type(thing) is _NATIVE_PATH:
            return _local_path, (thing.as_posix(),)
        return super().reducer_override(thing)


def _local_path(text: str) -> Path:
    """The text as a path of the system that unpickles it."""
    return Path(text)


def pickled(thing: Any) -> bytes:
    """The thing pickled by cloudpickle, with any path that a user's code holds sent as text."""
    content = io.BytesIO()
    _Pickler(content).dump(thing)
    return content.getvalue()
