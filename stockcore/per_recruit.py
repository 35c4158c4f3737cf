"""Equilibrium yield and spawning biomass per recruit, and the reference points that follow from them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import caught_fraction
from stockcore.equations.recruitment import CURVES, StockRecruit, equilibrium_recruits
from stockcore.support.arrays import Floats, kernel
from stockcore.support.display import Frames, Tabled, along
from stockcore.support.limits import HIGHEST_F


class MSY(NamedTuple):
    """The maximum sustainable yield `catch` and the `ssb` it leaves, in tonnes, and the F that takes it."""

    f: float
    catch: float
    ssb: float


@dataclass(frozen=True, kw_only=True, eq=False)
class PerRecruit(Tabled):
    """A stock at equilibrium under F x `selection`. Each array is by age, or one number for all ages.

    Scale `selection` to a mean of 1 over the Fbar ages, and F is Fbar. `catch_wt` is the weight that
    counts as yield for each fish killed, so it can leave discards out. A reference point that does not
    exist below F = 5, as Fmax often does not, is 5.
    """

    selection: Floats
    m: Floats
    stock_wt: Floats
    mat: Floats
    catch_wt: Floats
    f_before_spawning: Floats = field(default_factory=lambda: np.zeros(()))
    m_before_spawning: Floats = field(default_factory=lambda: np.zeros(()))
    plus_group: bool = True

    @classmethod
    def of(cls, data: StockData, assessment: Assessment, years: int = 3) -> Self:
        """The stock at the mean selection and biology of an assessment's last `years`.

        The selection averages 1 over the Fbar ages, so its F is an Fbar. Yield is the landings, where the
        data tell them apart.
        """
        f = assessment.stock()[1][-years:].mean(axis=0)
        data = assessment.data_as_assumed(data)
        names = ("m", "stock_wt", "mat", "f_before_spawning", "m_before_spawning")
        return cls(
            selection=f / f[data.fbar_columns].mean(),
            catch_wt=data.landed_wt()[-years:].mean(axis=0),
            plus_group=data.plus_group,
            **{name: getattr(data, name)[-years:].mean(axis=0) for name in names},
        )

    @cached_property
    def _table(self) -> Floats:
        """Its arrays as quantity x age: selection, M, weight x maturity, catch weight, then the shares of F
        and of M before spawning.
        """
        spawning = np.multiply(self.stock_wt, self.mat)
        return by_age_table(
            self.selection, self.m, spawning, self.catch_wt, self.f_before_spawning, self.m_before_spawning
        )

    def yield_at(self, f: float) -> float:
        """The equilibrium yield at this F, in kilograms per recruit, or tonnes per thousand."""
        return _per_recruit(self._table, self.plus_group, float(f))[0]

    def ssb_at(self, f: float) -> float:
        """The equilibrium spawning biomass at this F, in kilograms per recruit."""
        return _per_recruit(self._table, self.plus_group, float(f))[1]

    def biomass_at(self, f: float, share: Floats | float = 1.0) -> float:
        """The biomass on 1 January at this F, in kilograms per recruit, counting this `share` of each age."""
        zero = np.zeros(())
        table = by_age_table(self.selection, self.m, np.multiply(self.stock_wt, share), zero, zero, zero)
        return _per_recruit(table, self.plus_group, float(f))[1]

    def f_crash(self, recruitment: StockRecruit) -> float:
        """The F above which the stock cannot replace itself: 5 if none, and 0 if it cannot even unfished."""
        if recruitment.curve == "constant":
            return HIGHEST_F
        return self.f_spr(min(1 / (recruitment.alpha * self.ssb_at(0.0)), 1.0))

    def f_spr(self, fraction: float) -> float:
        """The F that leaves this fraction of the unfished spawning biomass per recruit, or 5 if none does."""
        return f_at_spr(self._table, self.plus_group, float(fraction))

    def f_01(self) -> float:
        """F0.1: the F where the slope of yield per recruit falls to a tenth of that at the origin, or 5."""
        return f_at_slope(self._table, self.plus_group, 0.1, CURVES.index("constant"), 1.0, 0.0)

    def f_max(self) -> float:
        """Fmax: the F that gives the most yield per recruit, or 5 if the yield is still rising there."""
        return self.msy(StockRecruit("constant", 1.0)).f

    def msy(self, recruitment: StockRecruit) -> MSY:
        """The largest equilibrium yield as (`f`, `catch`, `ssb`), the last two in tonnes.

        `f` is at most 5. It assumes that recruitment does not vary about its curve.
        """
        curve = CURVES.index(recruitment.curve), float(recruitment.alpha), float(recruitment.beta)
        f = f_at_slope(self._table, self.plus_group, 0.0, *curve)
        recruits = recruitment.equilibrium(self.ssb_at(f))
        return MSY(f, recruits * self.yield_at(f), recruits * self.ssb_at(f))

    def to_frames(self) -> Frames:
        """Two tables by name: `curves`, with `yield` and `ssb` in kg per recruit by `f` from 0 to 1.5, and
        `at_age`, with `selection`, `m`, `stock_wt`, `mat` and `catch_wt` by the position of each age.
        """
        f = np.linspace(0, 1.5, 61)
        names = ("selection", "m", "stock_wt", "mat", "catch_wt")
        curves = {"yield": [self.yield_at(x) for x in f], "ssb": [self.ssb_at(x) for x in f]}
        return {
            "curves": along("f", f, **curves),
            "at_age": along("age", None, **{name: getattr(self, name) for name in names}),
        }


# The rows of a `by_age_table`.
_SELECTION, _M, _SPAWNING_WT, _CATCH_WT, _F_BEFORE, _M_BEFORE = range(6)


def by_age_table(
    selection: Floats, m: Floats, spawning_wt: Floats, catch_wt: Floats, f_before: Floats, m_before: Floats
) -> Floats:
    """The arguments stacked in their order as (..., quantity, age), which is what the kernels take."""
    arrays = np.broadcast_arrays(selection, m, spawning_wt, catch_wt, f_before, m_before)
    return np.ascontiguousarray(np.stack(arrays, axis=-2), dtype=np.float64)


@kernel
def _per_recruit(table: Floats, plus_group: bool, level: float) -> tuple[float, float]:
    """(yield, SSB) per recruit at equilibrium, when F at age is `level` x the selection."""
    ages = table.shape[1]
    n = 1.0
    landed, spawning = 0.0, 0.0
    for a in range(ages):
        f = level * table[_SELECTION, a]
        m = table[_M, a]
        survival = math.exp(-f - m)
        if plus_group and a == ages - 1:
            n /= 1.0 - survival
        landed += n * caught_fraction(f, m) * table[_CATCH_WT, a]
        z_before = table[_F_BEFORE, a] * f + table[_M_BEFORE, a] * m
        spawning += n * table[_SPAWNING_WT, a] * (math.exp(-z_before) if z_before else 1.0)
        n *= survival
    return landed, spawning


@kernel
def unfished_spr(table: Floats, plus_group: bool) -> float:
    """The spawning biomass per recruit at F = 0, from a `by_age_table`."""
    return _per_recruit(table, plus_group, 0.0)[1]


@kernel
def f_at_spr(table: Floats, plus_group: bool, fraction: float) -> float:
    """The F that leaves this fraction of the unfished spawning biomass per recruit (SPR), or 5 if none does.

    ln SPR is convex in F, so from zero the secant method climbs to the root without passing it.
    """
    unfished = unfished_spr(table, plus_group)
    last_f, last_gap = 0.0, -math.log(fraction)
    f = 1e-6
    for _ in range(100):
        gap = math.log(_per_recruit(table, plus_group, f)[1] / (fraction * unfished))
        if abs(gap) < 1e-12:
            break
        step = gap * (f - last_f) / (last_gap - gap)
        last_f, last_gap = f, gap
        f += step
        if not 0.0 <= f < HIGHEST_F:
            return HIGHEST_F if fraction < 1.0 else 0.0
    return f


@kernel
def f_at_slope(table: Floats, plus_group: bool, share: float, curve: int, alpha: float, beta: float) -> float:
    """The first F where the slope of equilibrium yield falls to `share` of its slope at the origin, or 5.

    `curve` is a position in `CURVES`, and `alpha` and `beta` are that stock-recruit curve's.
    """
    nudge = 1e-6
    landed, spawning = _per_recruit(table, plus_group, nudge)
    wanted = share * landed * equilibrium_recruits(curve, alpha, beta, spawning)
    low, high = 0.0, 0.0
    bracketed = False
    while not bracketed or high - low > 1e-9:
        f = 0.5 * (low + high) if bracketed else min(1.3 * low + 0.02, HIGHEST_F)
        gain = 0.0
        for sign in (-1.0, 1.0):
            landed, spawning = _per_recruit(table, plus_group, max(f + 0.5 * sign * nudge, 0.0))
            gain += sign * landed * equilibrium_recruits(curve, alpha, beta, spawning)
        if not gain > wanted:
            high = f
            bracketed = True
        elif f == HIGHEST_F:
            return f
        else:
            low = f
    return low
