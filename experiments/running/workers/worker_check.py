"""What a worker does with a task: it runs it only if its software is the client's.

This file travels as text, which any Python can read. So it may import nothing of ours until that is checked.
"""

import sys
from collections.abc import Iterable
from importlib import import_module, metadata
from typing import Any


def software(names: Iterable[str]) -> dict[str, str]:
    """The version that this process runs of each of these programs, by name."""
    return {name: _version(name) for name in names}


def _version(name: str) -> str:
    """The version of Python (as `3.12`), Seatrial or a library, or else why it cannot be imported."""
    if name == "Python":  # users' functions travel compiled, which holds within one minor version
        return f"{sys.version_info.major}.{sys.version_info.minor}"
    try:
        if name != "Seatrial":
            return str(import_module(name.lower()).__version__)
        import_module("seatrial")  # which keeps a user's modules from hiding ours
        return str(import_module("stockcore.provenance").THIS_SEATRIAL)
    except ImportError:
        installed = next(iter(metadata.distributions(name=name)), None)
        return f"{installed.version}, which cannot be used" if installed else "not installed"


def checked(wanted: dict[str, str], module: str, parcel: bytes) -> tuple[dict[str, str], Any]:
    """The worker's versions, and the task's result. That is None unless they are the `wanted` ones."""
    installed = software(wanted)
    if installed != wanted:
        return installed, None
    return installed, import_module(module)._opened(parcel)
