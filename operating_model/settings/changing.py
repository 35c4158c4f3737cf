"""What a table of changes to a world means, beyond laying one table over another."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from operating_model.settings.error_models import Errors
from stockcore.support.errors import InputError, InputWarning, unknown
from stockcore.support.settings import Settings, dotted

_DEFINING_KEYS = {"fleet": ("share", "selection"), "survey": ("kind",)}
_RECRUITS = "areas.recruits."


def refuse_misspelt(part: str, known: Iterable[str], tables: Any) -> None:
    """Raise for a new `fleet` or `survey` that is not defined in full, since its name may be a slip."""
    if not isinstance(tables, Mapping):
        return
    needed = _DEFINING_KEYS[part]
    for name, table in tables.items():
        is_whole = isinstance(table, Settings) or (isinstance(table, Mapping) and table.keys() >= {*needed})
        if name not in known and not is_whole:
            raise InputError(f"{unknown(part, name, known)} (A new one needs its {' and '.join(needed)}.)")


def whole_list_of_areas(changes: Mapping[str, Any]) -> list[str] | None:
    """The areas that the changes give shares of the recruits to, if there are several and they add to 1.

    Otherwise None: those areas join the ones that the stock has.
    """
    shares = {
        key.removeprefix(_RECRUITS): share
        for key, share in dotted(changes).items()
        if key.startswith(_RECRUITS) and isinstance(share, int | float)
    }
    # Thirds that are written to two places add to 0.99.
    is_whole = len(shares) > 1 and "*" not in shares and math.isclose(sum(shares.values()), 1, abs_tol=0.0101)
    return list(shares) if is_whole else None


def warn_of_errors_left(
    before: Mapping[str, Errors], after: Mapping[str, Errors], changes: Mapping[str, Any]
) -> None:
    """Warn where changes take away the error at each age, and leave that in the total without naming it."""
    if any(key.endswith("total_cv") for key in dotted(changes)):
        return
    for where, errors in after.items():
        old = before.get(where, errors)
        is_switched_off = errors.model == "none" and old.model != "none"
        keeps_total_cv = errors.total_cv > 0 and errors.total_cv == old.total_cv
        if is_switched_off and keeps_total_cv:
            warnings.warn(
                f'{where}: the model "none" leaves the total_cv of {errors.total_cv:g}, which all ages '
                "share. For exact data, set total_cv to 0 as well",
                InputWarning,
                stacklevel=3,
            )
