"""What else changes when a method replaces the estimates in another's assessment.

`dataclasses.replace(fit, n=...)` copies every other field. Survivors, draws and intervals that still belonged
to the old numbers would have one stock scored, and another managed. So each of them that the method has left
as it was moves in proportion to the estimates.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stockcore.equations.catch import aged
from stockcore.fitted_model import LatestStock
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats, ratio

_ARRAYS = ("n", "f", "survivors", "catch_forecast", "biomass", "b_bmsy", "harvest_rate", "f_fmsy")
_OTHERS = ("draw", "joint_draw", "latest", "intervals", "bmsy", "msy")
_FOLLOW_THE_STOCK = ("survivors", "catch_forecast", "draw", "joint_draw", "latest")
Fields = Mapping[str, Any]  # of an assessment


class Move(NamedTuple):
    """A change in the survivors: its factor by age, and whether the method made it or it followed N and F."""

    factors: Floats
    by_method: bool


class Origin(NamedTuple):
    """An assessment as it was when its parts last agreed.

    Attributes:
        fields: the arrays among them are copies, so that a change in place shows too.
        biology: all that it assumed, or None if it used no ages.
        last_move: how its survivors changed when it was made from another, if they did.
    """

    fields: Fields
    biology: BiologyAtAge | None
    fbar_columns: slice = slice(None)
    plus_group: bool = True
    last_move: Move | None = None

    def renewed(self, fields: Fields) -> "Origin":
        """A new origin that records these fields of an assessment, on the same data."""
        kept = {name: np.copy(fields[name]) for name in _ARRAYS if fields[name] is not None}
        kept |= {name: fields[name] for name in _OTHERS}
        biology = self.biology.overlaid(fields) if self.biology else None
        return self._replace(fields=kept, biology=biology)

    def is_unchanged(self, name: str, fields: Fields) -> bool:
        """Whether the field of this name is as it was: an equal array, or else the very same object."""
        old, new = self.fields.get(name), fields[name]
        if name not in _ARRAYS or old is None or new is None:
            return old is new
        return np.array_equal(old, new, equal_nan=True)


def revised(origin: Origin, fields: Fields) -> dict[str, Any]:
    """An assessment's fields once they agree with its estimates, with its new `_origin`.

    A method may scale N in one call and the survivors in another. That is one change, and is made once.
    """
    agreed = {**fields, **what_follows(origin, fields)}
    old, new = origin.fields.get("survivors"), agreed["survivors"]
    move = None
    if old is not None and np.shape(new) == old.shape and not origin.is_unchanged("survivors", agreed):
        move = Move(ratio(np.asarray(new), old, 1.0), by_method=not origin.is_unchanged("survivors", fields))
        if _is_other_half(move, origin.last_move):
            agreed["survivors"] = old
            move = None
    return agreed | {"_origin": origin.renewed(agreed)._replace(last_move=move)}


def _is_other_half(move: Move, last: Move | None) -> bool:
    """Whether two moves are the same change, once made by the method and once following its N and F."""
    if last is None or last.by_method == move.by_method:
        return False
    return np.allclose(move.factors, last.factors, rtol=1e-9, atol=0)


def what_follows(origin: Origin, fields: Fields) -> dict[str, Any]:
    """New values by name for the fields that the method left alone, so that they agree with its estimates.

    It has only the fields that follow a change, so it is empty if nothing changed.
    """
    try:
        changes = _with_stock(origin, fields) | _with_biomass(origin, fields)
    except (TypeError, ValueError):  # the new estimates are of another shape, so nothing carries over
        changes = dict.fromkeys(_FOLLOW_THE_STOCK) | {"intervals": {}}
    return {name: value for name, value in changes.items() if origin.is_unchanged(name, fields)}


def _with_stock(origin: Origin, fields: Fields) -> dict[str, Any]:
    """The fields that follow a change in N, F or the biology, by name. Empty if none of those changed.

    They are `intervals`, `catch_forecast` (None) and any of `survivors`, `draw`, `joint_draw` and `latest`.
    """
    if origin.biology is None or not origin.fields.keys() >= {"n", "f"}:
        return {}
    old_biology, biology = origin.biology, origin.biology.overlaid(fields)
    is_same_biology = all(old is new for old, new in zip(old_biology, biology, strict=True))
    if is_same_biology and origin.is_unchanged("n", fields) and origin.is_unchanged("f", fields):
        return {}
    old_n, old_f = origin.fields["n"], origin.fields["f"]
    n, f = (_like(old_n, fields[name]) for name in ("n", "f"))
    biology = biology.map(partial(_like, old_n))
    old_survivors = old_n[-1] * np.exp(-old_f[-1] - old_biology.m[-1])
    survivors = n[-1] * np.exp(-f[-1] - biology.m[-1])
    # The last row is for the year after the last catch, whose recruits no change here bears on.
    next_n_factors = ratio(
        aged(survivors, 1.0, origin.plus_group), aged(old_survivors, 1.0, origin.plus_group), 1.0
    )
    n_factors = np.vstack([ratio(n, old_n, 1.0), next_n_factors])
    f_factors = ratio(f, old_f, 1.0)
    f_factors = np.vstack([f_factors, f_factors[-1]])
    old_series = old_biology.series(old_n, old_f, origin.fbar_columns)
    series = biology.series(n, f, origin.fbar_columns)
    series_factors = {name: ratio(series[name], old_series[name], 1.0) for name in series}
    changes: dict[str, Any] = {
        "catch_forecast": None,
        "intervals": _moved(fields["intervals"], series_factors),
    }
    if "survivors" in origin.fields:
        changes["survivors"] = survivors * ratio(origin.fields["survivors"], old_survivors, 1.0)
    for name, scaled in (("draw", _draw), ("joint_draw", _joint_draw), ("latest", _latest)):
        if fields[name]:
            changes[name] = partial(scaled, fields[name], n_factors, f_factors)
    return changes


def _with_biomass(origin: Origin, fields: Fields) -> dict[str, Any]:
    """The series and intervals that follow a change in the biomass, Bmsy or MSY, by name. Empty if none.

    The keys are `intervals` and those that it has of `biomass`, `b_bmsy`, `harvest_rate` and `f_fmsy`.

    The catch is what it was, so a larger stock was fished more lightly.
    """
    old = origin.fields
    level = next((name for name in ("biomass", "b_bmsy") if name in old), None)
    if level is None:
        return {}
    biomass_factor = np.ones(len(old[level]))  # each factor is the new value over the old
    for name in ("b_bmsy", "biomass"):
        if name in old and fields[name] is not None and not origin.is_unchanged(name, fields):
            biomass_factor = _like(old[name], fields[name]) / old[name]
    bmsy_factor, msy_factor = (
        fields[name] / old[name] if fields[name] and old[name] else 1.0 for name in ("bmsy", "msy")
    )
    if bmsy_factor == msy_factor == 1 and (biomass_factor == 1).all():
        return {}
    if not origin.is_unchanged("b_bmsy", fields) and origin.is_unchanged("biomass", fields):
        biomass_factor = biomass_factor * bmsy_factor
    factors = {
        "biomass": biomass_factor,
        "b_bmsy": biomass_factor / bmsy_factor,
        "harvest_rate": 1 / biomass_factor,
        "f_fmsy": bmsy_factor / msy_factor / biomass_factor,
    }
    factors = {name: factor[: len(old[name])] for name, factor in factors.items() if name in old}
    changes = {name: old[name] * factor for name, factor in factors.items()}
    return changes | {"intervals": _moved(fields["intervals"], factors)}


def _like(old: Floats, new: Any) -> Floats:
    """The new values as an array of floats. It raises a `ValueError` unless they have the old shape."""
    values = np.asarray(new, dtype=float)
    if values.shape != old.shape:
        raise ValueError
    return values


def _moved(intervals: Fields, factors: Mapping[str, Floats]) -> dict[str, Any]:
    """All the (low, high) intervals by name. Those named in `factors` are multiplied by them."""
    return {
        name: tuple(end * factors[name] for end in ends) if name in factors else ends
        for name, ends in intervals.items()
    }


def _draw(draw: Callable[..., Any], n_factors: Floats, f_factors: Floats, rng: Any) -> tuple[Floats, Floats]:
    """One (N, F) from `draw`, each multiplied by its year x age factors."""
    n, f = draw(rng)
    return n * n_factors[: len(n)], f * f_factors[: len(f)]


def _joint_draw(draw: Callable[..., Any], n_factors: Floats, f_factors: Floats, rng: Any) -> Any:
    """One draw of (`n`, `f`, `parameters`), with N and F multiplied by their year x age factors."""
    drawn = draw(rng)
    return drawn._replace(n=drawn.n * n_factors[: len(drawn.n)], f=drawn.f * f_factors[: len(drawn.f)])


def _latest(latest: Callable[[], LatestStock], n_factors: Floats, f_factors: Floats) -> LatestStock:
    """The stock from `latest`, with N and F scaled. The factors' last row is the year after the catch."""
    stock = latest()
    row = -1 if stock.lead else -2
    return stock._replace(n=stock.n * n_factors[row], f=stock.f * f_factors[row])
