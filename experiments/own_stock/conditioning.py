"""An operating model of a real stock, from an assessment of it."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.contract import fit_safely, prepared_for
from experiments.own_stock.observation_errors import catch_errors, fitted_surveys
from experiments.own_stock.settings import AssessmentSettings
from operating_model import history
from operating_model.biology import Biology, Recruitment
from operating_model.fleets import Fleet
from operating_model.history import History, Past
from operating_model.monitoring import Analyst, Reporting
from operating_model.world import Scenario
from stockcore.arrays import Floats, dense
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.errors import InputError
from stockcore.files.read import read_stock
from stockcore.per_recruit import PerRecruit
from stockcore.recruitment import Curve, StockRecruit
from stockcore.settings import Settings

RECENT_YEARS = 3
DRAW_SEED = 157  # the draws belong to the stock, so they do not change with an experiment's seed


class OwnStock(Settings):
    """The `[stock]` table of an experiment on your own files.

    Attributes:
        path, settings: the stock, and a `--settings` file for it.
        method: the assessment that becomes the truth. By default the settings file's, or else `kalman`.
        curve, draws, lag: as for `condition`.
    """

    path: str
    settings: str | None = None
    method: str | None = None
    curve: Curve = "beverton-holt"
    draws: Annotated[int, Field(ge=1, le=1000)] = 100
    lag: Annotated[int, Field(ge=0)] | None = None

    def conditioned(self, folder: Path) -> Scenario:
        file = folder / self.settings if self.settings else None
        settings = AssessmentSettings.load(file)
        data = read_stock(folder / self.path if (folder / self.path).exists() else self.path, settings.data)
        estimator = settings.method_for(self.method, "kalman", file).estimator()
        data = prepared_for(estimator, data)
        fit = fit_safely(estimator, data)
        return condition(data, fit, self.curve, self.draws, self.lag)


def condition(
    data: StockData,
    assessment: Assessment,
    curve: Curve = "beverton-holt",
    draws: int = 100,
    lag: int | None = None,
) -> Scenario:
    """The `control` scenario of a real stock. Every named scenario applies to it.

    Its history replays the assessment's first year, recruits and F through the model's own equations. So its
    later N differ from a fit that does not conserve fish: in a VPA's plus group, or by a state-space model's
    process error. The future has the last three years' biology and selection, and the `curve` fitted to the
    assessment, with the variance and autocorrelation of its residuals. Blim is the lowest estimated SSB.
    The curve pairs recruits with the SSB of `lag` years before: by default their age, so age 0 goes with its
    own year. Catches and indices get lognormal errors as large as their residuals at each age. Landed and
    discarded fish both have the catch's weight at age, so if discards are lighter, the yield is understated.

    Where the method gives its uncertainty and `draws` is above 1, replicates take turns over so many draws
    of the history. Otherwise all follow the estimate.
    """
    if not assessment.converged or assessment.n is None:
        raise InputError(
            f"cannot condition on this assessment: {assessment.message or 'it gives no N and F'}"
        )
    (n, f), m = assessment.stock(), data.m if assessment.m is None else assessment.m
    series, per_recruit = assessment.series(data), PerRecruit.of(data, assessment, RECENT_YEARS)
    biology = _recent_biology(data, m).replace({"recruitment.lag": lag})
    biology = biology.replace(recruitment=_recruitment(biology, series["ssb"], series["recruits"], curve))
    fitted_curve, unfished_ssb = biology.stock_recruit()
    discarded = _discarded(data)
    with np.errstate(all="ignore"):
        errors = catch_errors(data, dense(n), dense(f), dense(m), discarded.mean(axis=0))
        surveys = fitted_surveys(data, dense(n), dense(f), dense(m))
    past = Past(
        paths=_paths(assessment, draws),
        m=m.tolist(),
        stock_wt=data.stock_wt.tolist(),
        catch_wt=data.catch_wt.tolist(),
        mat=data.mat.tolist(),
        discards=discarded.tolist(),
    )
    # A scenario such as `exact` sets the real past aside, and needs an F that the stock can bear.
    sustainable_f = min(float(series["fbar"].mean()), per_recruit.msy(fitted_curve).f)
    fishery = Fleet(selection=np.maximum(per_recruit.selection, 1e-6).tolist(), discards=_recent(discarded))
    return Scenario(
        biology=biology.replace(blim=float(series["ssb"].min() / unfished_ssb)),
        fleets={"fishery": fishery},
        history=History(
            years=len(data.years),
            last_year=int(data.years[-1]),
            shape="constant",
            f_peak=sustainable_f,
            past=past,
        ),
        surveys=surveys,
        reporting=Reporting(landings=errors, discards=errors),
        analyst=Analyst(sam_config=data.sam_config and data.sam_config.replace(source="model.cfg")),
    )


def _paths(assessment: Assessment, draws: int) -> tuple[history.Path, ...]:
    stocks = [assessment.stock()]
    if assessment.draw and draws > 1:
        rng = np.random.default_rng(DRAW_SEED)
        stocks = [assessment.draw(rng) for _ in range(draws)]
    return tuple(
        history.Path(first_n=n[0].tolist(), recruits=n[:, 0].tolist(), f=f.tolist()) for n, f in stocks
    )


def _recent(table: Floats) -> tuple[float, ...]:
    return tuple(table[-RECENT_YEARS:].mean(axis=0).tolist())


def _recent_biology(data: StockData, m: Floats) -> Biology:
    return Biology(
        first_age=int(data.ages[0]),
        last_age=int(data.ages[-1]),
        fbar=data.fbar,
        m=_recent(m),
        stock_wt=_recent(data.stock_wt),
        catch_wt=_recent(data.catch_wt),
        maturity=_recent(data.mat),
        spawning_time=float(data.m_before_spawning[-RECENT_YEARS:].mean()),
        f_before_spawning=float(data.f_before_spawning[-RECENT_YEARS:].mean()),
    )


def _discarded(data: StockData) -> Floats:
    thrown = data.discards_n
    if thrown is None:
        thrown = np.zeros_like(data.catch_n) if data.landings_n is None else data.catch_n - data.landings_n
    return np.clip(np.nan_to_num(thrown / np.where(data.catch_n > 0, data.catch_n, np.nan)), 0.0, 1.0)


def _recruitment(biology: Biology, ssb: Floats, recruits: Floats, curve: Curve) -> Recruitment:
    lag = biology.recruitment_lag
    ssb, recruits = ssb[: max(len(ssb) - lag, 0)], recruits[lag:]
    fitted = StockRecruit.fit(curve, ssb, recruits)
    spr = biology.stock_recruit()[1] / biology.recruitment.r0
    if not (r0 := fitted.equilibrium(spr)):
        raise InputError(
            f"the fitted {curve} curve cannot sustain the stock even unfished: choose another `curve`"
        )
    slope = fitted.alpha * spr
    steepness = {
        "beverton-holt": slope / (4 + slope),
        "ricker": slope**0.8 / 5,
        "hockey-stick": slope / 5,
        "constant": 1.0,
    }
    usable = (ssb > 0) & (recruits > 0)
    residuals = np.log(recruits[usable] / fitted(ssb[usable]))
    rho = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)
    sigma = float(residuals.std(ddof=1 + (curve != "constant")))
    return Recruitment(
        curve=curve,
        r0=r0,
        steepness=steepness[curve],
        sigma=sigma,
        autocorrelation=float(rho),
        centre="median",
        lag=biology.recruitment.lag,
    )
