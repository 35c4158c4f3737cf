"""Jones' (1961) long-term analysis (ICES Cooperative Research Report 157, sections 3.1 and 3.3).

The steady-state catch at age L*(a) is turned into F* by cohort analysis, and then into the catch under
another F, relative to today's:

    L(a) / L*(a) = f [1 + sigma(a)] exp(-cum[F(a) - F*(a)])        (4, 13)

where cum sums the younger ages and half of age a. Since F* and the recruits come from the catch, they change
together with any new assumption about M or discards, and the curves stay consistent.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import one_year_back
from estimators.common.terminal_level import level_from_rule
from estimators.multiplicative import fit_effects
from stockcore.catch_parts import CatchTables
from stockcore.data import StockData
from stockcore.equations.catch import caught_fraction
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import Frames, Tabled, along
from stockcore.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SteadyState(Tabled):
    """A stock in equilibrium with today's fishing. Arrays are by age, and `landed_wt` is the weight landed
    for each fish caught.
    """

    n: Floats
    f: Floats
    m: Floats
    landed_wt: Floats
    stock_wt: Floats
    mat: Floats
    plus_group: bool
    ages: Ints | None = None

    def _mean_numbers(self, f: Floats, exact: bool) -> Floats:
        """The mean numbers over the year at each age, for each recruit. Unless `exact`, they are those at
        mid-year.
        """
        z = f + self.m
        n = np.exp(z - z.cumsum())
        mean = n * (-np.expm1(-z) / z if exact else np.exp(-z / 2))
        if self.plus_group:
            mean[-1] = n[-1] / z[-1]
        return mean

    def curves(
        self, relative_f: ArrayLike, selection_change: ArrayLike = 0.0, exact: bool = True
    ) -> "pd.DataFrame":
        """The long-term results at each level of F: a table of `relative_f, yield, biomass, ssb`, each
        relative to today's. Biomass is the mean over the year.

        `selection_change` is sigma by age, so -1 spares an age. `exact` takes the true mean numbers, where
        Jones takes those at mid-year.
        """
        import pandas as pd

        change = np.asarray(selection_change, dtype=float)
        is_by_age = change.shape in ((), self.f.shape)
        if not is_by_age or (change < -1).any() or (np.asarray(relative_f) < 0).any():
            raise InputError(
                "needs a relative F of zero or more, and a change of -1 or more for each of "
                f"{len(self.f)} ages"
            )
        today = self._mean_numbers(self.f, exact=True)
        spawning_wt = self.stock_wt * self.mat
        rows = []
        for level in np.atleast_1d(relative_f):
            f = level * self.f * (1 + change)
            mean = today * self._mean_numbers(f, exact) / self._mean_numbers(self.f, exact)
            landings = mean @ (f * self.landed_wt) / (today @ (self.f * self.landed_wt))
            biomass = mean @ self.stock_wt / (today @ self.stock_wt)
            ssb = mean @ spawning_wt / (today @ spawning_wt)
            rows.append((level, landings, biomass, ssb))
        return pd.DataFrame(rows, columns=["relative_f", "yield", "biomass", "ssb"])

    def to_frames(self) -> Frames:
        """Two tables: `curves`, with `yield, biomass, ssb` relative to today's, by `relative_f` from 0 to 2;
        and `at_age`, with `n, f, m, landed_wt, stock_wt, mat` by age.
        """
        at_age = {name: getattr(self, name) for name in ("n", "f", "m", "landed_wt", "stock_wt", "mat")}
        curves = self.curves(np.arange(21) / 10).set_index("relative_f")
        return {"curves": curves, "at_age": along("age", self.ages, **at_age)}


def steady_state(
    data: StockData,
    *,
    m: ArrayLike | None = None,
    discards: bool = True,
    terminal_f: float | None = None,
    year_trend: float = 0.0,
    years: int = 5,
) -> SteadyState:
    """The stock in equilibrium with today's fishing, by cohort analysis of the multiplicative model's
    steady-state catch, with the biology of the last three years.

    The result has `n`, `f` and the biology by age, and its `curves` give long-term yield and biomass.

    Today's fishing is that of the last `years`, over which F is taken as steady, or as following
    `year_trend`. `m` replaces the data's M at age. Without `discards`, only the landings are analysed. F at
    the last true age is `terminal_f`, or else the mean of the ages before it. `year_trend` is as for
    `fit_effects`.
    """
    if years < 2:
        raise InputError(f"years: must be at least 2 (got {years})")
    catch = complete_catch(data)[0]
    landed_wt = data.landed_wt()[-3:].mean(axis=0)
    if not discards and (tables := CatchTables.of(data)).has_parts:
        catch, weights = tables.landings()
        landed_wt = weights[-3:].mean(axis=0)
    m_at_age = data.m[-3:].mean(axis=0) if m is None else np.asarray(m, dtype=float)
    if m_at_age.shape not in ((), data.ages.shape) or not (m_at_age > 0).all():
        raise InputError(f"m: needs one number above zero, or one for each of {len(data.ages)} ages")
    m_at_age = np.broadcast_to(m_at_age, data.ages.shape)
    steady_catch = fit_effects(catch[-years:, : data.true_ages], year_trend).steady_state
    if not steady_catch[-1] > 0:
        raise InputError(f"the last true age has no catch in the last {years} years: lower the plus group")
    n, f = np.zeros((2, len(data.ages)))
    oldest = data.true_ages - 1
    ages_averaged = min(5, data.true_ages // 2)

    def analyse(oldest_f: float) -> float:
        """Fill `n` and `f` back from the last true age, and return the mean F of the ages before it."""
        n[oldest] = steady_catch[-1] / caught_fraction(oldest_f, m_at_age[oldest])
        f[oldest:] = oldest_f
        for a in range(oldest - 1, -1, -1):
            n[a], f[a] = one_year_back(steady_catch[a], n[a + 1], m_at_age[a], False)
        return float(f[oldest - ages_averaged : oldest].mean())

    if not terminal_f:
        terminal_f, problem = level_from_rule(analyse)
        if problem:
            raise InputError(
                f"the steady-state catch falls too slowly with age for this M ({problem}): give terminal_f"
            )
    analyse(terminal_f)
    if data.plus_group:
        n[-1] = n[-2] * np.exp(-f[-2] - m_at_age[-2]) / -np.expm1(-f[-1] - m_at_age[-1])
    return SteadyState(
        n,
        f,
        m_at_age,
        landed_wt,
        data.stock_wt[-3:].mean(axis=0),
        data.mat[-3:].mean(axis=0),
        data.plus_group,
        data.ages,
    )
