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
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import caught_fraction, f_from_numbers
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, along, tabled
from stockcore.support.errors import InputError
from stockcore.support.settings import Fraction, Positive

LARGEST = 1000.0  # times the mean catch: a stock this large has run away
SHRINKAGE_WEIGHT = 1e-3  # draws a recruitment with no index to the mean of them all


@tabled
class TwoStageFit(NamedTuple):
    """R and N by year, q, and the problem if the fit is not to be trusted, or else None."""

    recruits: Floats
    older: Floats
    q: float
    problem: str | None

    def to_frames(self) -> Frames:
        """One table, `numbers`: the `recruits` and `older` fish, by the year's position."""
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
    """The recruits and older fish that best fit these numbers by year.

    The result has `recruits` and `older` on each 1 January, in the catch's units, the older fish's
    catchability `q`, and a `problem` that is None if the fit can be trusted.

    Zeros and NaN in the indices are left out. `ratio` is s.

    A survey after 1 January sees both stages reduced by that share of the year's total mortality.
    """
    caught, *indices = (np.asarray(x, dtype=float) for x in (catch, recruit_index, older_index))
    is_by_year = caught.ndim == 1 and all(x.shape == caught.shape for x in indices)
    if not (is_by_year and (caught >= 0).all() and caught.any()):
        raise InputError("the two-stage model needs a catch, and each index or NaN, in every year")
    years = len(caught)
    unit = caught.mean()
    logs = np.log(np.where(np.array(indices) > 0, indices, np.nan)) - np.log([[ratio], [1.0]])
    observed = np.isfinite(logs)
    if min(observed.sum(axis=1)) < 3:
        raise InputError("the two-stage model needs three years or more of each index")
    survival = np.exp(-np.broadcast_to(np.asarray(m, dtype=float), years))
    taken = caught / unit * survival ** (1 - catch_time)

    # The parameters are ln R in each year, ln N in the first, and ln q. Numbers are over the mean catch.
    def project(theta: Floats) -> tuple[Floats, Floats]:
        """N in each year and one more, and its derivatives as year x parameter."""
        older, slopes = np.empty(years + 1), np.zeros((years + 1, len(theta)))
        older[0] = slopes[0, years] = np.exp(theta[years])
        for y, recruits in enumerate(np.exp(theta[:years])):
            older[y + 1] = (older[y] + recruits) * survival[y] - taken[y]
            slopes[y + 1] = slopes[y] * survival[y]
            slopes[y + 1, y] = recruits * survival[y]
        return older, slopes

    def linearise(theta: Floats) -> Linearised:
        """The sum of squares of the log indices and of the shrinkage, which is infinite if N runs out."""
        older, slopes = project(theta)
        recruits = np.exp(theta[:years])
        log_recruit_slopes = np.eye(years, len(theta))
        total = older[:-1] + recruits
        log_total_slopes = (slopes[:-1] + log_recruit_slopes * recruits[:, None]) / total[:, None]
        # What both stages share: ln q, and the log survival up to the survey.
        offset = survey_time * np.log(older[1:] / total) + theta[-1]
        offset_slopes = survey_time * (slopes[1:] / older[1:, None] - log_total_slopes)
        offset_slopes[:, -1] = 1.0
        predicted = np.array([theta[:years], np.log(older[:-1])]) + offset
        jacobian = (np.array([log_recruit_slopes, slopes[:-1] / older[:-1, None]]) + offset_slopes)[observed]
        shrinkage = (log_recruit_slopes - log_recruit_slopes.mean(axis=0))[~observed[0]]
        residuals = np.concatenate([(logs - predicted)[observed], -shrinkage @ theta])
        weights = np.where(np.arange(len(residuals)) < len(jacobian), 1.0, SHRINKAGE_WEIGHT)
        objective = weights @ residuals**2 if older.min() > 0 else np.inf
        return Linearised(objective, compressed(np.vstack([jacobian, shrinkage])), residuals, weights)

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
        """The complaint that `recruit_age` is not a true age or too many catches are missing, or None."""
        return age_objection(data, recruit_age=self.recruit_age) or super().objection(data)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) from a fit of recruits and older fish to one index, with the parameters
        `q NAME` and `ratio`. It is skipped if no index has three years of both stages.
        """
        catch, notes = complete_catch(data)
        recruit_age = data.fbar[0] if self.recruit_age is None else self.recruit_age
        r = int(recruit_age - data.ages[0])
        index = _fullest_index(data, r)
        if index is None or not catch[:, r + 1 :].any():
            return skipped(
                f"no index has three years of both age {data.ages[r]} and older fish that are caught"
            )
        name, young, old, time = index
        ratio = self.ratio or _ratio_by_vpa(data, r, young, old)
        first = min(int(np.argmax((young > 0) & (old > 0))), len(catch) - 3)
        rows = slice(first, None)
        m = np.average(data.m[:, r:], axis=1, weights=catch[:, r:].sum(axis=0))
        fit = fit_two_stage(
            catch[rows, r:].sum(axis=1),
            young[rows],
            old[rows],
            m[rows],
            ratio=ratio,
            catch_time=self.catch_time,
            survey_time=time,
        )
        n, f = _by_age(fit, catch[rows], data.m[rows], r, self.recent_years)
        if first:
            cohorts = self.cohorts(data, catch[: first + 1], "exact")
            cohorts = replace(cohorts, m=cohorts.m[: first + 1])
            early_n, early_f = cohorts.run(np.where(f[0] > 0, f[0], FIRST_GUESS))
            n, f = np.vstack([early_n[:-1], n]), np.vstack([early_f[:-1], f])
        notes.append(f"only index '{name}' was used")
        return Assessment(
            n=n,
            f=f,
            notes=tuple(notes),
            parameters={f"q {name}": fit.q, "ratio": ratio},
            **ending(fit.problem),
        )


class _StageIndex(NamedTuple):
    """An index of the recruits and of all older fish, each by year, and the middle of its time of year."""

    name: str
    young: Floats
    old: Floats
    time: float


def _fullest_index(data: StockData, r: int) -> _StageIndex | None:
    """The index with most values, of those with three years of age column `r` and of older fish, or None.

    It is (its name, the recruits by year, the older fish by year, its time of year).
    """
    series = index_series(data)
    candidates = []
    for k, index in enumerate(data.indices):
        rows = (series.fleet == k) & (series.target[:, 0] == NUMBERS)
        young = series.values[rows & (series.age == r)]
        old_by_age = series.values[rows & (series.age > r)]
        old = old_by_age.sum(axis=0)
        if (young > 0).sum() >= 3 and (old > 0).sum() >= 3:
            count = int((young > 0).sum() + (old_by_age > 0).sum())
            candidates.append((count, _StageIndex(index.name, young[0], old, (index.start + index.end) / 2)))
    if not candidates:
        return None
    _, fullest = max(candidates, key=lambda candidate: (candidate[0], candidate[1].name))
    return fullest


def _ratio_by_vpa(data: StockData, r: int, young: Floats, old: Floats) -> float:
    """s as a VPA implies it: the catchability of the recruits, in age column `r`, over that of older fish.

    Each is a geometric mean over the years. If either cannot be worked out, s is 1.
    """
    fit = VPA().fit(data)
    n = fit.n if fit.converged and fit.n is not None else first_guess(data)[0]
    logs = np.log([young / n[:, r], old / n[:, r + 1 :].sum(axis=1)])
    known = np.isfinite(logs)
    means = np.where(known, logs, 0.0).sum(axis=1) / known.sum(axis=1)
    return float(np.nan_to_num(np.exp(means[0] - means[1]), nan=1.0))


def _by_age(fit: TwoStageFit, catch: Floats, m: Floats, r: int, recent_years: int) -> tuple[Floats, Floats]:
    """N and F, each year x age, from the two stages. Ages before the recruits' column `r` are a VPA."""
    n, f = np.zeros((2, *catch.shape))
    mix = catch[:, r + 1 :] + 1e-9 * catch[:, r + 1 :].mean(axis=0)
    n[:, r] = fit.recruits
    n[:, r + 1 :] = fit.older[:, None] * mix / mix.sum(axis=1, keepdims=True)
    for y in range(len(catch)):
        f[y, r:] = f_from_numbers(catch[y, r:].sum(), n[y, r:].sum(), m[y, r:].mean(), HIGHEST_F)
    for a in range(r - 1, -1, -1):
        for y in range(len(catch) - 1):
            n[y, a], f[y, a] = one_year_back(catch[y, a], n[y + 1, a + 1], m[y, a], False)
        if catch[-1, a] > 0:
            f[-1, a] = recent_mean(f, a, min(recent_years, len(f) - 1), FIRST_GUESS)
            n[-1, a] = catch[-1, a] / caught_fraction(f[-1, a], m[-1, a])
        else:
            n[-1, a] = n[:-1, a].mean()
    return n, f
