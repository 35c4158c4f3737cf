"""An operating model of a real stock, from an assessment of it."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from estimators.contract import fit_safely, prepared_for, remarks_of
from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.conditioning.observation_errors import fitted_survey, sampling_errors
from experiments.own_stock.conditioning.paths import Paths
from experiments.own_stock.fitted_errors import ErrorsOfFit, FittedSource
from experiments.own_stock.settings import AssessmentSettings, usual_method
from operating_model.settings.biology import Biology
from operating_model.settings.fleets import Discarding, Fleet
from operating_model.settings.history import History
from operating_model.settings.monitoring import Analyst, Reporting
from operating_model.settings.past import (
    FEWEST_DRAWS,
    RECENT_YEARS,
    Observed,
    Past,
    recent_discarding,
    recent_mean,
)
from operating_model.settings.world import Scenario
from stockcore.assessment import Assessment
from stockcore.catch_parts import CatchTables
from stockcore.data import StockData
from stockcore.equations.recruitment import Curve
from stockcore.files.read import read_stock
from stockcore.per_recruit import PerRecruit
from stockcore.support.arrays import Floats, ratio
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.settings import Settings

MOST_DRAWS = 1000


class OwnStock(Settings):
    """The `[stock]` table of an experiment on your own files.

    Attributes:
        path, settings: the stock, and a `--settings` file for it. Of that file it uses `[data]`, `[method]`
            and the `blim` of `[reference_points]`.
        method: the assessment that becomes the truth. By default it is the settings file's; or else `sam`, if
            the stock has a `model.cfg`; or else `kalman`.
        curve, lag, curve_from, survey_year: as for `condition`. Left out, a `curve` that cannot be believed
            is replaced.
        draws: as for `condition`. Left out, it is raised to the number of replicates, up to 1000.
    """

    path: str
    settings: str | None = None
    method: str | None = None
    curve: Curve = "beverton-holt"
    draws: Annotated[int, Field(ge=1, le=MOST_DRAWS)] = FEWEST_DRAWS
    lag: Annotated[int, Field(ge=0)] | None = None
    curve_from: int | None = None
    survey_year: bool = True

    def conditioned(
        self, folder: Path, replicates: int = 1, time_limit: float = DEFAULT_TIME_LIMIT
    ) -> Scenario:
        """The `control` scenario of this stock, once it has been read and assessed.

        Paths start at `folder`.
        """
        file = folder / self.settings if self.settings else None
        settings = AssessmentSettings.load(file)
        data = read_stock(folder / self.path if (folder / self.path).exists() else self.path, settings.data)
        method = settings.method_for(self.method or usual_method(data, settings), "kalman", file, time_limit)
        estimator = method.estimator()
        data = prepared_for(estimator, data)
        fit = fit_safely(estimator, data)
        name = method.description["name"]
        remarks = remarks_of(estimator, data) if fit.converged else []
        cautions = [f"in the fit of {name}, {remark.text}" for remark in remarks if remark.is_doubt]
        for caution in cautions:
            warnings.warn(caution, InputWarning, stacklevel=2)
        curve = self.curve if "curve" in self.model_fields_set else None
        options = {"curve": curve, **self.model_dump(include={"lag", "curve_from", "survey_year"})}
        if "draws" in self.model_fields_set:
            world = condition(data, fit, draws=self.draws, **options)
        else:
            world = for_replicates(data, fit, replicates, **options)
        if settings.reference_points.blim:
            world = world.replace({"biology.blim_ssb": settings.reference_points.blim})
        assert world.history.past
        return world.replace(
            {"history.past": {"method": name, "doubts": (*cautions, *world.history.past.doubts)}}
        )


def for_replicates(data: StockData, assessment: Assessment, replicates: int, **options: Any) -> Scenario:
    """The scenario of `condition`, with a draw for each of so many `replicates`, up to 1000."""
    draws = min(max(replicates, FEWEST_DRAWS), MOST_DRAWS)
    return condition(data, assessment, draws=draws, **options).replace({"history.past.extensible": True})


def condition(
    data: StockData,
    assessment: Assessment,
    curve: Curve | None = "beverton-holt",
    draws: int = FEWEST_DRAWS,
    lag: int | None = None,
    *,
    curve_from: int | None = None,
    survey_year: bool = True,
) -> Scenario:
    """The `control` scenario of a real stock. Every named scenario applies to it.

    Its history is the assessment's N and F. Where the method also estimates the year after, from a survey, so
    are that year's numbers. Without `survey_year`, only its recruits are, and the older fish are the
    survivors.

    The future has the last three years' biology and selection, and the fit's process error. Its `curve` is
    fitted to the recruits of the year `curve_from` and later, each with the SSB of `lag` years before: by
    default their age. A curve that has not levelled off in the data gives a warning. With None it is
    Beverton-Holt, but is then replaced by a hockey stick. Blim is the lowest estimated SSB.

    Catches and indices have the errors that the method defines, or else lognormal ones as large as their
    residuals. Landed and discarded fish have their own weights, where the data give them.

    Where the method gives its uncertainty and `draws` is above 1, replicates take turns over so many draws,
    each with its own N, F, catchabilities, variances and curve. Otherwise all follow the estimate.
    """
    if not assessment.converged or assessment.n is None:
        raise InputError(
            f"cannot condition on this assessment: {assessment.message or 'it gives no N and F'}"
        )
    with np.errstate(all="ignore"):
        errors = ErrorsOfFit(data, assessment)
        data = errors.data
        biology = _recent_biology(data, errors).replace({"recruitment.lag": lag})
        paths = Paths(errors, biology, curve, curve_from, survey_year)
        past = _past(data, errors, paths, draws)
    for caution in paths.warnings:
        warnings.warn(caution, InputWarning, stacklevel=2)
    assert past.estimate and past.estimate.recruitment
    counted = len(past.estimate.recruits) - int(paths.pairs.years[0] - data.years[0])
    recruitment = past.estimate.recruitment.replace(
        lag=lag, residual_years=None if curve_from is None else counted
    )
    series = assessment.series(data)
    per_recruit = PerRecruit.of(data, assessment, RECENT_YEARS)
    blim = series["ssb"].min() / (recruitment.r0 * paths.unfished_spr)
    # A scenario such as `exact` sets the real past aside, and needs an F that the stock can bear.
    sustainable_f = min(float(series["fbar"].mean()), per_recruit.msy(paths.curve).f)
    discarding = recent_discarding(_discarding(data), data.catch_wt)
    catch_errors = sampling_errors(errors.sources["catch"])
    return Scenario(
        biology=biology.replace(recruitment=recruitment, blim=float(blim)),
        fleets={
            "fishery": Fleet(
                selection=np.maximum(per_recruit.selection, 1e-6).tolist(),
                discards=discarding.fraction.tolist(),
                discard_weight=discarding.weight.tolist(),
            )
        },
        history=History(
            years=len(data.years),
            last_year=int(data.years[-1]),
            shape="constant",
            f_peak=sustainable_f,
            past=past,
        ),
        surveys={
            index.name: fitted_survey(data, index, errors.sources[f"index:{index.name}"])
            for index in data.indices
            if f"index:{index.name}" in errors.sources
        },
        reporting=Reporting(landings=catch_errors, discards=catch_errors, shared_errors=True),
        analyst=Analyst(sam_config=data.sam_config.replace(source="model.cfg") if data.sam_config else None),
    )


def _past(data: StockData, errors: ErrorsOfFit, paths: Paths, draws: int) -> Past:
    """The real past that a world replays: the fit, its draws, and the real biology, catches and indices."""
    assessment = errors.assessment
    estimate = paths.estimate()
    multipliers = errors.whole.catch_multipliers
    biology = {name: data.extended(name, len(data.ahead.get(name, ()))) for name in ("m", "stock_wt", "mat")}
    biology |= {name: getattr(data, name) for name in ("f_before_spawning", "m_before_spawning")}
    discarding = _discarding(data)
    uncertain = draws > 1 and (assessment.joint_draw or assessment.draw)
    return Past(
        paths=tuple(paths.draws(draws)) if uncertain else (estimate,),
        estimate=estimate,
        doubts=(*data.warnings, *paths.warnings),
        unfished_spr=paths.unfished_spr,
        catch_wt=data.catch_wt.tolist(),
        discards=discarding.fraction.tolist(),
        discard_weight=discarding.weight.tolist(),
        catch_multipliers=None if multipliers is None else multipliers.tolist(),
        catch=_with_none(data.catch_n),
        indices={
            name.removeprefix("index:"): _real_index(data, source)
            for name, source in errors.sources.items()
            if name != "catch"
        },
        **{name: table.tolist() for name, table in biology.items()},
    )


def _real_index(data: StockData, source: FittedSource) -> Observed:
    """An index as year x the stock's ages, with None for no value. It has the year after, if surveyed."""
    table = np.full((len(data.years) + 1, len(data.ages)), np.nan)
    table[:, source.errors.columns] = source.observed.T
    return _with_none(table if (table[-1] > 0).any() else table[:-1])


def _with_none(table: Floats) -> Observed:
    """The table as tuples, with None in place of NaN."""
    return tuple(tuple(None if np.isnan(value) else value for value in row) for row in table.tolist())


def _recent(table: Floats) -> tuple[float, ...]:
    """The mean at age over the last three years of a table of year x age."""
    return tuple(recent_mean(table).tolist())


def _recent_biology(data: StockData, errors: ErrorsOfFit) -> Biology:
    """The operating model's biology: the means of the last three years, with the fit's process error."""
    return Biology(
        first_age=int(data.ages[0]),
        last_age=int(data.ages[-1]),
        plus_group=data.plus_group,
        fbar=data.fbar,
        m=_recent(data.m),
        stock_wt=_recent(data.stock_wt),
        catch_wt=_recent(data.catch_wt),
        maturity=_recent(data.mat),
        spawning_time=float(recent_mean(data.m_before_spawning).mean()),
        f_before_spawning=float(recent_mean(data.f_before_spawning).mean()),
        process_sd=0.0 if errors.whole.survival_sd is None else errors.whole.survival_sd.tolist(),
    )


def _discarding(data: StockData) -> Discarding:
    """The discarded share of the catch, and a discard's weight over a landed fish's, as year x age.

    The discards have the weight that the landings leave of the catch, as in a forecast.
    """
    by_number = ratio(CatchTables.of(data).discards().numbers, data.catch_n, 0.0)
    by_weight = 1 - ratio(data.landed_wt(), data.catch_wt, 1.0)
    return Discarding.from_shares(by_number.clip(0.0, 1.0), by_weight.clip(0.0, 1.0))
