"""What a worker does with a task: it runs it only if its software is the client's.

This file travels as text, which any Python can read. So it may import nothing of ours until that is checked.
"""

import sys
from collections.abc import Iterable
from importlib import import_module, metadata
from typing import Any


def software(names: Iterable[str]) -> dict[str, str]:
    """The version of each that this process runs."""
    return {name: _version(name) for name in names}


def _version(name: str) -> str:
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
    """The worker's software, and the task's result if that is the `wanted`."""
    found = software(wanted)
    return found, import_module(module)._opened(parcel) if found == wanted else None
