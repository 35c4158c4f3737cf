"""The target F and the biomass points that a harvest rule works with."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from experiments.advice.estimates import Estimates
from experiments.advice.projection import Projection
from experiments.advice.rules import RulePoints
from experiments.advice.settings import Management
from stockcore.equations.recruitment import CURVES, Curve, StockRecruit
from stockcore.per_recruit import f_at_slope, f_at_spr, unfished_spr
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError

USUAL_BLIM = 0.3  # of Bmsy, as ICES takes it for a production model
_ONE_RECRUIT = StockRecruit("constant", 1.0)


def estimated_points(management: Management, estimates: Estimates, projection: Projection) -> RulePoints:
    """Each replicate's target F, trigger and Blim from its assessment, which are NaN where it gave no stock.

    Unfished SSB is mean recruitment x unfished SSB per recruit. A point that is set in tonnes is never NaN.
    """
    tables = projection.per_recruit_table()
    unfished_ssb = np.full(len(tables), np.nan)
    for r in _assessed(projection):
        unfished_ssb[r] = unfished_spr(tables[r], projection.plus_group) * estimates.n[r, :, 0].mean()
    target_f = _target_f(management, projection, partial(_fitted_curve, management.curve, estimates))
    return _with_biomass_points(management, target_f, unfished_ssb)


def given_points(
    management: Management, projection: Projection, curves: Sequence[StockRecruit], unfished_ssb: Floats
) -> RulePoints:
    """Each replicate's target F, trigger and Blim, from a known stock-recruit curve and unfished SSB.

    They are NaN where there is no stock to project, but for a point that is set in tonnes.
    """
    assessed = _assessed(projection)
    by_replicate = np.full(len(curves), np.nan)
    by_replicate[assessed] = unfished_ssb[assessed]
    return _with_biomass_points(
        management, _target_f(management, projection, curves.__getitem__), by_replicate
    )


def relative_points(management: Management) -> tuple[float, float, float]:
    """(target F / Fmsy, trigger / Bmsy, Blim / Bmsy), for a method that gives a biomass. With no Blim, 0."""
    blim = management.blim_b_bmsy
    if blim is None:
        ssb_limit = management.blim if management.blim_ssb is None else management.blim_ssb
        blim = USUAL_BLIM if ssb_limit else 0.0
    return management.target_f_fmsy, management.trigger_b_bmsy, blim


def _assessed(projection: Projection) -> list[int]:
    """The replicates that have a stock to project."""
    return np.flatnonzero(np.isfinite(projection.selection + projection.survivors).all(axis=1)).tolist()


def _target_f(
    management: Management, projection: Projection, curve_of: Callable[[int], StockRecruit | None]
) -> Floats:
    """Each replicate's target Fbar. It is NaN with no stock, or for `msy` with no stock-recruit curve."""
    wanted = management.target_f
    assessed = _assessed(projection)
    target_f = np.full(len(projection.selection), np.nan)
    if not isinstance(wanted, str):
        target_f[assessed] = wanted
        return target_f
    tables, plus_group = projection.per_recruit_table(), projection.plus_group
    for r in assessed:
        if wanted == "spr":
            target_f[r] = f_at_spr(tables[r], plus_group, management.spr)
            continue
        curve = curve_of(r) if wanted == "msy" else _ONE_RECRUIT
        if curve is not None:
            share = 0.1 if wanted == "f0.1" else 0.0
            target_f[r] = f_at_slope(
                tables[r], plus_group, share, CURVES.index(curve.curve), curve.alpha, curve.beta
            )
    return target_f


def _fitted_curve(curve: Curve, estimates: Estimates, r: int) -> StockRecruit | None:
    """The curve fitted to replicate `r`'s estimated SSB and recruits, or None if it cannot be."""
    ssb, recruits = estimates.series.ssb[r], estimates.series.recruits[r]
    lag = estimates.observations.recruitment_lag
    try:
        return StockRecruit.fit(curve, ssb[: max(len(ssb) - lag, 0)], recruits[lag:])
    except InputError:
        return None


def _with_biomass_points(management: Management, target_f: Floats, unfished_ssb: Floats) -> RulePoints:
    """The reference points with this `target_f`, and the management's trigger and Blim in tonnes."""

    def in_tonnes(share: float, tonnes: float | None) -> Floats:
        """By replicate, the `tonnes` if they are given, or else this `share` of unfished SSB."""
        return share * unfished_ssb if tonnes is None else np.full(len(target_f), tonnes)

    return RulePoints(
        target_f,
        trigger=in_tonnes(management.trigger, management.trigger_ssb),
        blim=in_tonnes(management.blim, management.blim_ssb),
    )
