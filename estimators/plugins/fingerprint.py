"""Telling one version of a user's code from another."""

import hashlib
import inspect
from dataclasses import is_dataclass
from typing import Any

from estimators.plugins.loading import SourceCode
from stockcore.display import full_repr


def fingerprint(code: Any) -> str:
    """Changes when a user's code or its settings do, so that a run never mixes two versions of a method."""
    if isinstance(code, SourceCode):
        return f"{code.name} {code.digest}"
    definition = code if inspect.isclass(code) or inspect.isroutine(code) else type(code)
    try:
        text = inspect.getsource(definition)
    except (OSError, TypeError):  # typed at a prompt
        compiled = getattr(getattr(definition, "fit", definition), "__code__", None)
        text = repr(compiled and (compiled.co_code, [c for c in compiled.co_consts if not inspect.iscode(c)]))
    state = [cell.cell_contents for cell in getattr(code, "__closure__", None) or ()]
    if definition is not code:
        state.append(code if is_dataclass(code) or not hasattr(code, "__dict__") else vars(code))
    stable = [text for text in map(full_repr, state) if " at 0x" not in text]
    return f"{definition.__qualname__} {hashlib.sha256(repr((text, stable)).encode()).hexdigest()[:16]}"
