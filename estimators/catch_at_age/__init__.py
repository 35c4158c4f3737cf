"""The statistical catch-at-age model of ASAP, BAM and Stock Synthesis, fitted by penalised likelihood.

    F(y, a) = f(y) s(block, a)          N(y + 1, a + 1) = N(y, a) exp(-F - M)

The catch in tonnes and each index's total are lognormal. Their ages are multinomial, with a size of n or of
theta n; or, after Thorson et al. (2017), Dirichlet-multinomial, with an effective size of
(1 + theta n) / (1 + theta). ln recruits are normal about a curve, with no correction for bias.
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
from stockcore.assessment import Assessment, Status
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.errors import unknown

TACTICS = Tactics(damped_newton_step, Model.curvature, near=10.0)
ODD_SD = 0.7  # an index whose log total has a larger standard deviation is at odds with the fit
RECENT_YEARS = 12  # the length of a rival block


class CatchAtAge(CatchAtAgeSettings):
    """A statistical catch-at-age model of totals and age samples, as in most assessments outside ICES.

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
        """Why `index_cv`, `blocks`, `flat_from` or `curve` does not suit these data, or None if all do."""
        names = [index.name for index in data.indices]
        if isinstance(self.index_cv, dict):
            for name in self.index_cv:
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
        """These settings without the blocks that start after the last year of the data."""
        return self.model_copy(
            update={"blocks": tuple(year for year in self.blocks if year <= data.years[-1])}
        )

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) at the penalised maximum likelihood, with intervals, residuals and parameters.

        If no start converges, it has the last search's N and F and a message, or is a failure.
        """
        model = Model(data, self._within(data))
        notes = tuple(self._notes(model))
        optimum = None
        for is_warm_start, theta in _starts(model, start):
            attempt = minimise_marginal(model, theta, theta, _trouble, False, tactics=TACTICS)
            if attempt is None:
                continue
            optimum = attempt
            at = None if optimum.problem else model.evaluate(optimum.at.theta, theta, 0.0)
            if at is None:
                continue
            at_odds = _at_odds(model, at)
            # A fit that gives up on an index may be one of several, and the answer is the one from cold.
            if is_warm_start and at_odds:
                continue
            warnings = [f"{name} is at odds with the fit, and has little say in it" for name in at_odds]
            return Assessment(n=at.stock.n, f=at.stock.f, notes=(*notes, *warnings), **details(model, at))
        if optimum is None:
            return failed("the likelihood could not be worked out at any start")
        stock = optimum.at.stock
        message = optimum.problem or ""
        return Assessment(n=stock.n, f=stock.f, status=Status.NOT_CONVERGED, message=message, notes=notes)

    def remarks(self, data: StockData) -> list[Remark]:
        """A warning if a last block of selection would fit better and change the last SSB, or else none."""
        year = data.years.item(-1) - RECENT_YEARS + 1
        if year - max(data.years.item(0), *self.blocks, 0) < RECENT_YEARS // 2:
            return []
        fit = self.fit(data)
        rival = self.model_copy(update={"blocks": (*self.blocks, year)}).fit(data)
        if not (fit.converged and rival.converged):
            return []
        likelihood_gain = fit.parameters[LIKELIHOOD] - rival.parameters[LIKELIHOOD]
        gain = likelihood_gain - len(rival.parameters) + len(fit.parameters)  # half of the fall in AIC
        ssb, other = (each.series(data)["ssb"][-1] for each in (fit, rival))
        if gain < 0 or abs(np.log(other / ssb)) < np.log(NOTABLE):
            return []
        return [
            Remark(
                f"selection seems to have changed: with blocks = {[*self.blocks, year]}, AIC is lower by "
                f"{2 * gain:.0f}, and the last SSB is {other:,.0f} t in place of {ssb:,.0f} t"
            )
        ]

    def _notes(self, model: Model) -> Iterator[str]:
        """Notes on the data and blocks that the model leaves out, and on sample sizes that it assumes."""
        yield from unused_notes(model.data, model.index_series, zeros_used=True)
        if lumped := model.lumped.any(axis=1).sum():
            yield f"{lumped} years seem to have a younger plus group, which was left out"
        for year in self.blocks[len(model.selections) - 1 :]:
            yield f"the block from {year} is after the last catch, and was passed over"
        if self.ages == "scaled-multinomial":
            return
        for source in model.sources:
            if not source.is_size_known:
                yield (
                    f"{source.name}: no sample size was given, so it was taken as {UNKNOWN_SIZE[self.ages]:g}"
                )


def _at_odds(model: Model, at: Point) -> list[str]:
    """The names, as "index:NAME", of the indices whose totals have a standard deviation above `ODD_SD`."""
    return [source.name for source in model.sources[1:] if np.exp(at.theta[source.sd]) > ODD_SD]


def _trouble(at: Point) -> str | None:
    """The reason to give up the search at this point, which is that F has all but vanished, or None."""
    return "F runs away towards zero" if at.stock.f.mean(axis=0).max() < LOWEST_F / 10 else None


def _starts(model: Model, start: Assessment | None) -> Iterator[tuple[bool, Floats]]:
    """Starting parameters to try in turn, each as (whether it is a warm start, parameters).

    They come from last year's fit if that is usable, a rough VPA, and a VPA of heavier fishing.
    """
    if start is not None and is_warm(start, model.data):
        theta = _start_at(model, *projected(model.data, *start.stock(), 0), last_f_is_known=False)
        take_named(model, theta, start.parameters)
        yield True, theta
    yield False, _start_at(model, *first_guess(model.data))
    yield False, _start_at(model, *first_guess(model.data, SECOND_START_F))


def _start_at(model: Model, n: Floats, f: Floats, last_f_is_known: bool = True) -> Floats:
    """Parameters that give about this N and F, with catchabilities that match the indices to them.

    If the last year's F is not known, it is scaled by the recorded catch over the predicted one.
    """
    theta = np.array(model.parameters.starts)
    years = len(n)
    log_f = np.log(np.maximum(f, np.exp(CLOSED)))
    theta[: model.first_f] = np.log(np.append(n[:, 0], n[0, 1:]))
    theta[model.curve.r0] = theta[:years].mean()
    levels = theta[model.first_f : model.first_f + years]  # a view: ln f(y) is set through it
    for block, selection in enumerate(model.selections):
        in_block = model.block == block
        selection.start_near(theta, log_f[in_block].mean(axis=0))
        summed_selection = np.exp(selection.log_values(theta)[0]).sum()
        levels[in_block] = np.log(f[in_block].sum(axis=1) / summed_selection + np.exp(CLOSED))
    seen = model.stock(theta).seen
    if not last_f_is_known:
        catch = model.sources[0]
        recorded = np.nansum(catch.observed[-1] * catch.unit[-1])
        if recorded > 0:
            levels[-1] += np.log(recorded / (seen[-1, catch.series] @ catch.unit[-1]))
    for source in model.sources[1:]:
        if source.q is not None:
            observed = np.nansum(source.observed, axis=0)
            predicted = np.where(np.isfinite(source.observed), seen[:, source.series], 0.0).sum(axis=0)
            ratio = np.nan_to_num(observed / predicted)
            source.selection.start_near(theta, np.log(np.maximum(ratio, 1e-4 * ratio.max())))
            selected = predicted @ np.exp(source.selection.log_values(theta)[0])
            theta[source.q] = np.log(observed.sum() / selected)
    return theta
