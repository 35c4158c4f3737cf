"""The two-stage model, after Collie and Sissenwine (1983), in its usual form.

With recruits R and older fish N on 1 January, and the catch C taken at the fraction t of the year:

    N(y+1) = (N(y) + R(y)) exp(-M) - C(y) exp(-M (1 - t))

A survey sees q N and s q R with lognormal error. The first N and every R are fitted by least squares on the
logarithms. The ratio s cannot be estimated well, so it is a setting.
"""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import FIRST_GUESS, HIGHEST_F, CatchAnalysis, one_year_back, recent_mean
from estimators.common.series import NUMBERS, index_series
from estimators.common.starting_values import first_guess
from estimators.contract import Traits, age_objection, ending, skipped
from estimators.numerics.least_squares import Linearised, minimise
from estimators.numerics.sparse import compressed
from estimators.vpa import VPA
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.display import (
    Frames,
    along,
    tabled,
)
from stockcore.equations import caught_fraction, f_from_numbers
from stockcore.errors import InputError
from stockcore.settings import Fraction, Positive

LARGEST = 1000.0  # times the mean catch: a stock this large has run away
PULL = 1e-3  # the weight that draws a recruitment with no index to the mean of them all


@tabled
class TwoStageFit(NamedTuple):
    """R and N by year, q, and the trouble if the fit is not to be trusted."""

    recruits: Floats
    older: Floats
    q: float
    problem: str | None

    def to_frames(self) -> Frames:
        return {"numbers": along("year", None, recruits=self.recruits, older=self.older)}


def fit_two_stage(
    catch: ArrayLike,
    recruit_index: ArrayLike,
    older_index: ArrayLike,
    m: ArrayLike,
    *,
    ratio: float = 1.0,
    catch_time: float = 0.5,
    survey_time: float = 0.0,
) -> TwoStageFit:
    """Fit numbers by year. Zeros and NaN in the indices are left out. `ratio` is s.

    A survey after 1 January sees both stages reduced by that share of the year's total mortality.
    """
    caught, *indices = (np.asarray(x, dtype=float) for x in (catch, recruit_index, older_index))
    if (
        caught.ndim != 1
        or any(x.shape != caught.shape for x in indices)
        or not ((caught >= 0).all() and caught.any())
    ):
        raise InputError("the two-stage model needs a catch, and each index or NaN, in every year")
    years, unit = len(caught), caught.mean()
    logs = np.log(np.where(np.array(indices) > 0, indices, np.nan)) - np.log([[ratio], [1.0]])
    if min((seen := np.isfinite(logs)).sum(axis=1)) < 3:
        raise InputError("the two-stage model needs three years or more of each index")
    survival = np.exp(-np.broadcast_to(np.asarray(m, dtype=float), years))
    taken = caught / unit * survival ** (1 - catch_time)

    def project(theta: Floats) -> tuple[Floats, Floats]:
        older, slopes = np.empty(years + 1), np.zeros((years + 1, len(theta)))
        older[0] = slopes[0, years] = np.exp(theta[years])
        for y, recruits in enumerate(np.exp(theta[:years])):
            older[y + 1], slopes[y + 1] = (
                (older[y] + recruits) * survival[y] - taken[y],
                slopes[y] * survival[y],
            )
            slopes[y + 1, y] = recruits * survival[y]
        return older, slopes

    def linearise(theta: Floats) -> Linearised:
        (older, slopes), own = project(theta), np.eye(years, len(theta))
        recruits = np.exp(theta[:years])
        total = older[:-1] + recruits
        late = survey_time * np.log(older[1:] / total) + theta[-1]
        by_late = survey_time * (
            slopes[1:] / older[1:, None] - (slopes[:-1] + own * recruits[:, None]) / total[:, None]
        )
        by_late[:, -1] = 1.0
        predicted = np.array([theta[:years], np.log(older[:-1])]) + late
        jacobian = (np.array([own, slopes[:-1] / older[:-1, None]]) + by_late)[seen]
        loose = (own - own.mean(axis=0))[~seen[0]]
        residuals = np.concatenate([(logs - predicted)[seen], -loose @ theta])
        weights = np.where(np.arange(len(residuals)) < len(jacobian), 1.0, PULL)
        return Linearised(
            weights @ residuals**2 if older.min() > 0 else np.inf,
            compressed(np.vstack([jacobian, loose])),
            residuals,
            weights,
        )

    theta = np.log(np.append(2 * np.maximum(taken / survival, 0.5), [3.0, 1.0]))
    theta[-1] = np.nanmean(logs[0] - theta[:years])
    bound = np.append(np.full(years + 1, np.log(LARGEST)), np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):
        best = minimise(linearise, theta, -2 * bound, bound, tolerance=1e-12)
    older = project(best.theta)[0]
    problem = None if best.converged else "the fit did not converge"
    if older.mean() > LARGEST / 2 or (best.theta >= bound).any():
        problem = "the stock runs away upwards"
    elif older[-1] < 1e-3 * older.mean():
        problem = "the last catch takes the whole stock"
    return TwoStageFit(
        unit * np.exp(best.theta[:years]), unit * older[:-1], float(np.exp(best.theta[-1]) / unit), problem
    )


class TwoStage(CatchAnalysis):
    """`fit_two_stage` on data by age, summed to the recruiting age and all older ones.

    It uses one index: of those that see both stages, the one with most values. M is their mean by catch.
    The older fish are given back to their ages in proportion to the catch, and share one F with the recruits.
    Ages before recruitment, and years before the index, are a VPA, started by the recent-years rule.

    Attributes:
        recruit_age: by default, the first Fbar age.
        ratio: s. By default, the ratio of the two catchabilities that a VPA of the catches implies.
        catch_time: t.
    """

    traits: ClassVar[Traits] = Traits(needs="age-index", min_years=5, min_ages=3)

    recruit_age: int | None = None
    ratio: Positive | None = None
    catch_time: Fraction = 0.5

    def objection(self, data: StockData) -> str | None:
        return age_objection(data, recruit_age=self.recruit_age) or super().objection(data)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        catch, notes = complete_catch(data)
        r = int((data.fbar[0] if self.recruit_age is None else self.recruit_age) - data.ages[0])
        series, options = index_series(data), []
        for k, index in enumerate(data.indices):
            own = (series.fleet == k) & (series.target[:, 0] == NUMBERS)
            young, old = series.values[own & (series.age == r)], series.values[own & (series.age > r)]
            if len(young) and len(old) and min((young > 0).sum(), (old.sum(axis=0) > 0).sum()) >= 3:
                options.append(
                    (
                        int((young > 0).sum() + (old > 0).sum()),
                        index.name,
                        young[0],
                        old.sum(axis=0),
                        (index.start + index.end) / 2,
                    )
                )
        if not options or not catch[:, r + 1 :].any():
            return skipped(
                f"no index has three years of both age {data.ages[r]} and older fish that are caught"
            )
        _, name, young, old, time = max(options, key=lambda option: option[:2])
        ratio = self.ratio or _ratio_by_vpa(data, r, young, old)
        first = min(int(np.argmax((young > 0) & (old > 0))), len(catch) - 3)
        rows, m = slice(first, None), np.average(data.m[:, r:], axis=1, weights=catch[:, r:].sum(axis=0))
        surveys = young[rows], old[rows]
        fit = fit_two_stage(
            catch[rows, r:].sum(axis=1),
            *surveys,
            m[rows],
            ratio=ratio,
            catch_time=self.catch_time,
            survey_time=time,
        )
        n, f = _by_age(fit, catch[rows], data.m[rows], r, self.recent_years)
        if first:
            cohorts = self.cohorts(data, catch[: first + 1], "exact")
            early = replace(cohorts, m=cohorts.m[: first + 1]).run(np.where(f[0] > 0, f[0], FIRST_GUESS))
            n, f = (np.vstack([before[:-1], after]) for before, after in zip(early, (n, f), strict=True))
        notes.append(f"only index '{name}' was used")
        return Assessment(
            n=n,
            f=f,
            notes=tuple(notes),
            parameters={f"q {name}": fit.q, "ratio": ratio},
            **ending(fit.problem),
        )


def _ratio_by_vpa(data: StockData, r: int, young: Floats, old: Floats) -> float:
    fit = VPA().fit(data)
    n = fit.n if fit.converged and fit.n is not None else first_guess(data)[0]
    logs = np.log([young / n[:, r], old / n[:, r + 1 :].sum(axis=1)])
    known = np.isfinite(logs)
    means = np.where(known, logs, 0.0).sum(axis=1) / known.sum(axis=1)
    return float(np.nan_to_num(np.exp(means[0] - means[1]), nan=1.0))


def _by_age(fit: TwoStageFit, catch: Floats, m: Floats, r: int, recent_years: int) -> tuple[Floats, Floats]:
    n, f = np.zeros((2, *catch.shape))
    mix = catch[:, r + 1 :] + 1e-9 * catch[:, r + 1 :].mean(axis=0)
    n[:, r], n[:, r + 1 :] = fit.recruits, fit.older[:, None] * mix / mix.sum(axis=1, keepdims=True)
    for y in range(len(catch)):
        f[y, r:] = f_from_numbers(catch[y, r:].sum(), n[y, r:].sum(), m[y, r:].mean(), HIGHEST_F)
    for a in range(r - 1, -1, -1):
        for y in range(len(catch) - 1):
            n[y, a], f[y, a] = one_year_back(catch[y, a], n[y + 1, a + 1], m[y, a], False)
        f[-1, a] = recent_mean(f, a, min(recent_years, len(f) - 1), FIRST_GUESS) * (catch[-1, a] > 0)
        n[-1, a] = catch[-1, a] / caught_fraction(f[-1, a], m[-1, a]) if f[-1, a] else n[:-1, a].mean()
    return n, f
