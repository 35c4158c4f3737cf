"""The statistical catch-at-age model of ASAP, BAM and Stock Synthesis, fitted by penalised likelihood.

    F(y, a) = f(y) s(block, a)          N(y + 1, a + 1) = N(y, a) exp(-F - M)

The catch in tonnes and each index's total are lognormal. Their ages are multinomial, with a size of n or of
theta n; or, after Thorson et al. (2017), Dirichlet-multinomial, with an effective size of (1 + theta n) / (1
+ theta). ln recruits are normal about a curve, with no correction for bias.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from estimators.catch_at_age.model import CLOSED, UNKNOWN_SIZE, Model, Point
from estimators.catch_at_age.results import details, take_named
from estimators.catch_at_age.settings import CatchAtAgeSettings
from estimators.common.cohorts import LOWEST_F
from estimators.common.series import unused_notes
from estimators.common.starting_values import SECOND_START_F, first_guess, is_warm, projected
from estimators.contract import LIKELIHOOD, NOTABLE, Remark, failed
from estimators.numerics.laplace import Tactics, damped_newton_step, minimise_marginal
from stockcore.arrays import Floats
from stockcore.assessment import Assessment, Status
from stockcore.data import StockData
from stockcore.errors import unknown

TACTICS = Tactics(damped_newton_step, Model.curvature, near=10.0)
ODD_SD = 0.7  # of an index's total
RECENT_YEARS = 12  # the length of a rival block


class CatchAtAge(CatchAtAgeSettings):
    """Totals and age samples, as most assessments outside ICES fit them.

    A zero at age is an observation, and a missing cell is left out of its year's total and sample. A year
    with no catch is a closure. The first year's N is free. Wide priors keep it and the selection finite where
    no fish were seen. An absolute index has a catchability of 1 at every age.

    Attributes:
        ages: the likelihood of the samples. The scaled multinomial and the Dirichlet-multinomial estimate a
            theta for each source, which says how much its samples are worth. The latter is for counts of
            fish: on raised catches, the small numbers at old ages can pull SSB up severalfold.
        sample_size: for every source and year, in place of the data's. Where neither has one, it is at most
            10,000 for the scaled multinomial, and otherwise 200.
        catch_cv, index_cv: of the totals. `index_cv` may be a table by name. One that is left out is
            estimated.
        selection, index_selection: `free` at each age, or `logistic`.
        flat_from: a free selection is the same from this age on. By default, it is the last Fbar age.
        blocks: the first year of each later block of the fishery's selection. One that the data have not
            reached is passed over.
        curve, steepness, recruitment_sd: a steepness that is left out is estimated, with a wide prior about
            0.8.
    """

    def objection(self, data: StockData) -> str | None:
        names = [index.name for index in data.indices]
        for name in self.index_cv if isinstance(self.index_cv, dict) else ():
            if name not in names:
                return f"index_cv: {unknown('index', name, names)}"
        if self.blocks and self.blocks[0] <= data.years[0]:
            return f"blocks: {self.blocks[0]} is not after the first year, {data.years[0]}"
        if self.flat_from is not None and not data.ages[0] <= self.flat_from <= data.ages[-1]:
            return f"flat_from = {self.flat_from} is not among the ages, {data.ages[0]}-{data.ages[-1]}"
        if self.curve != "constant" and not (data.mat * data.stock_wt).any(axis=1).all():
            return "a stock-recruit curve needs spawners in every year. Set curve = 'constant'"
        return None

    def _within(self, data: StockData) -> Self:
        return self.model_copy(
            update={"blocks": tuple(year for year in self.blocks if year <= data.years[-1])}
        )

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        model, optimum = Model(data, self._within(data)), None
        notes = tuple(self._notes(model))
        for is_warm_start, theta in _starts(model, start):
            found = minimise_marginal(model, theta, theta, _trouble, False, tactics=TACTICS)
            optimum, at = (
                found or optimum,
                found and not found.problem and model.evaluate(found.at.theta, theta, 0.0),
            )
            # A fit that gives up on an index may be one of several, and the answer is the one from cold.
            if at and not (is_warm_start and _at_odds(model, at)):
                odds = [
                    f"{name} is at odds with the fit, and has little say in it"
                    for name in _at_odds(model, at)
                ]
                return Assessment(n=at.stock.n, f=at.stock.f, notes=(*notes, *odds), **details(model, at))
        if optimum is None:
            return failed("the likelihood could not be worked out at any start")
        stock, message = optimum.at.stock, optimum.problem or ""
        return Assessment(n=stock.n, f=stock.f, status=Status.NOT_CONVERGED, message=message, notes=notes)

    def remarks(self, data: StockData) -> list[Remark]:
        """Whether a last block of selection would fit better, and change the answer."""
        year = data.years.item(-1) - RECENT_YEARS + 1
        if year - max(data.years.item(0), *self.blocks, 0) < RECENT_YEARS // 2:
            return []
        own, rival = self.fit(data), self.model_copy(update={"blocks": (*self.blocks, year)}).fit(data)
        if not (own.converged and rival.converged):
            return []
        gain = (
            own.parameters[LIKELIHOOD]
            - rival.parameters[LIKELIHOOD]
            - len(rival.parameters)
            + len(own.parameters)
        )
        ssb, other = (fit.series(data)["ssb"][-1] for fit in (own, rival))
        if gain < 0 or abs(np.log(other / ssb)) < np.log(NOTABLE):
            return []
        return [
            Remark(
                f"selection seems to have changed: with blocks = {[*self.blocks, year]}, AIC is lower by "
                f"{2 * gain:.0f}, and the last SSB is {other:,.0f} t in place of {ssb:,.0f} t"
            )
        ]

    def _notes(self, model: Model) -> Iterator[str]:
        yield from unused_notes(model.data, model.index_series, zeros_used=True)
        if lumped := model.lumped.any(axis=1).sum():
            yield f"{lumped} years seem to have a younger plus group, which was left out"
        for year in self.blocks[len(model.selections) - 1 :]:
            yield f"the block from {year} is after the last catch, and was passed over"
        for source in model.sources if self.ages != "scaled-multinomial" else ():
            if not source.is_size_known:
                yield (
                    f"{source.name}: no sample size was given, so it was taken as {UNKNOWN_SIZE[self.ages]:g}"
                )


def _at_odds(model: Model, at: Point) -> list[str]:
    return [source.name for source in model.sources[1:] if np.exp(at.theta[source.sd]) > ODD_SD]


def _trouble(at: Point) -> str | None:
    return "F runs away towards zero" if at.stock.f.mean(axis=0).max() < LOWEST_F / 10 else None


def _starts(model: Model, start: Assessment | None) -> Iterator[tuple[bool, Floats]]:
    """Last year's fit, a rough VPA, and a VPA of heavier fishing. Each comes with whether it is warm."""
    if start is not None and is_warm(start, model.data):
        theta = _start_at(model, *projected(model.data, *start.stock(), 0), last_f_is_known=False)
        take_named(model, theta, start.parameters)
        yield True, theta
    yield False, _start_at(model, *first_guess(model.data))
    yield False, _start_at(model, *first_guess(model.data, SECOND_START_F))


def _start_at(model: Model, n: Floats, f: Floats, last_f_is_known: bool = True) -> Floats:
    theta, years, log_f = np.array(model.parameters.starts), len(n), np.log(np.maximum(f, np.exp(CLOSED)))
    theta[: model.first_f] = np.log(np.append(n[:, 0], n[0, 1:]))
    theta[model.curve.r0] = theta[:years].mean()
    levels = theta[model.first_f : model.first_f + years]
    for block, selection in enumerate(model.selections):
        own = model.block == block
        selection.start_near(theta, log_f[own].mean(axis=0))
        levels[own] = np.log(
            f[own].sum(axis=1) / np.exp(selection.log_values(theta)[0]).sum() + np.exp(CLOSED)
        )
    catch, seen = model.sources[0], model.stock(theta).seen
    if not last_f_is_known and (recorded := np.nansum(catch.observed[-1] * catch.unit[-1])) > 0:
        levels[-1] += np.log(recorded / (seen[-1, catch.series] @ catch.unit[-1]))
    for source in model.sources[1:]:
        if source.q is not None:
            known = np.isfinite(source.observed)
            totals = np.nansum(source.observed, axis=0), (seen[:, source.series] * known).sum(axis=0)
            ratio = np.nan_to_num(totals[0] / totals[1])
            source.selection.start_near(theta, np.log(np.maximum(ratio, 1e-4 * ratio.max())))
            theta[source.q] = np.log(
                totals[0].sum() / (totals[1] @ np.exp(source.selection.log_values(theta)[0]))
            )
    return theta
