"""An operating model of a real stock, from an assessment of it."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from estimators.contract import fit_safely
from estimators.registry import BUILT_IN
from estimators.series import NUMBERS, biology_table, catch_series, centred_log_ratios, index_series, predict
from experiments.methods import DEFAULT_TIME_LIMIT, Method, resolve_method
from operating_model.biology import Biology
from operating_model.world import Scenario
from stockcore.arrays import Floats, dense
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.errors import InputError, located
from stockcore.files.options import DataSettings
from stockcore.files.read import read_stock
from stockcore.per_recruit import PerRecruit
from stockcore.recruitment import Curve, StockRecruit
from stockcore.settings import Settings, read_toml

RECENT_YEARS = 3
DRAW_SEED = 157  # the draws belong to the stock, so they do not change with an experiment's seed


class AssessmentSettings(Settings):
    """A `--settings` file: `[data]` for the reading, and `[method]` with a `name` and its settings."""

    data: DataSettings = DataSettings()
    method: dict[str, Any] = {}

    @classmethod
    def load(cls, path: Path | None) -> "AssessmentSettings":
        return cls() if path is None else cls.parse(read_toml(path), str(path))

    def method_for(
        self, wanted: Any, default: str, path: Path | None, time_limit: float | None = DEFAULT_TIME_LIMIT
    ) -> Method:
        """The file's settings go with the method that it names, or with any if it names none."""
        if "name" not in self.method and (
            tables := [k for k, v in self.method.items() if isinstance(v, dict) and k in BUILT_IN]
        ):
            raise InputError(
                f'{path}: write [method] with name = "{tables[0]}", in place of [method.{tables[0]}]'
            )
        named = self.method.get("name", "program" if "command" in self.method else None)
        if not self.method or (wanted is not None and named not in (None, wanted)):
            return resolve_method(default if wanted is None else wanted, Path(), time_limit)
        with located(f"{path}: [method]" if path else ""):
            table = self.method | {"name": named or wanted or default}
            return resolve_method(table, path.parent if path and named else Path(), time_limit)


class OwnStock(Settings):
    """The `[stock]` table of an experiment on your own files.

    Attributes:
        path, settings: the stock, and a `--settings` file for it.
        method: the assessment that becomes the truth. By default the settings file's, or else `kalman`.
        curve, draws: as for `condition`.
    """

    path: str
    settings: str | None = None
    method: str | None = None
    curve: Curve = "beverton-holt"
    draws: Annotated[int, Field(ge=1, le=1000)] = 100

    def conditioned(self, folder: Path) -> Scenario:
        file = folder / self.settings if self.settings else None
        settings = AssessmentSettings.load(file)
        data = read_stock(folder / self.path if (folder / self.path).exists() else self.path, settings.data)
        fit = fit_safely(settings.method_for(self.method, "kalman", file).estimator(), data)
        return condition(data, fit, self.curve, self.draws)


def condition(
    data: StockData, assessment: Assessment, curve: Curve = "beverton-holt", draws: int = 100
) -> Scenario:
    """The `control` scenario of a real stock. Every named scenario applies to it.

    Its history replays the assessment's first year, recruits and F through the model's own equations. So its
    later N differ from a fit that does not conserve fish: in a VPA's plus group, or by a state-space model's
    process error. The future has the last three years' biology and selection, and the `curve` fitted to the
    assessment, with the variance and autocorrelation of its residuals. Blim is the lowest estimated SSB.
    Catches and indices get lognormal errors as large as their residuals at each age. Landed and discarded
    fish both have the catch's weight at age, so if discards are lighter, the yield is understated.

    Where the method gives its uncertainty and `draws` is above 1, replicates take turns over so many draws
    of the history. Otherwise all follow the estimate.
    """
    if not assessment.converged or assessment.n is None:
        raise InputError(
            f"cannot condition on this assessment: {assessment.message or 'it gives no N and F'}"
        )
    (n, f), m = assessment.stock(), data.m if assessment.m is None else assessment.m
    rng = np.random.default_rng(DRAW_SEED)
    histories = [assessment.draw(rng) for _ in range(draws)] if assessment.draw and draws > 1 else [(n, f)]
    discards = _discarded(data)
    past = {
        "m": m,
        "stock_wt": data.stock_wt,
        "catch_wt": data.catch_wt,
        "mat": data.mat,
        "discards": discards,
    }
    recent = {name: table[-RECENT_YEARS:].mean(axis=0).tolist() for name, table in past.items()}
    biology = Biology.parse(
        {
            "first_age": int(data.ages[0]),
            "last_age": int(data.ages[-1]),
            "fbar": data.fbar,
            "maturity": recent["mat"],
            "spawning_time": float(data.m_before_spawning[-RECENT_YEARS:].mean()),
            "f_before_spawning": float(data.f_before_spawning[-RECENT_YEARS:].mean()),
            **{name: recent[name] for name in ("m", "stock_wt", "catch_wt")},
        }
    )
    series, per_recruit = assessment.series(data), PerRecruit.of(data, assessment, RECENT_YEARS)
    biology = biology.replace(recruitment=_recruitment(biology, series["ssb"], series["recruits"], curve))
    fitted, unfished = biology.stock_recruit()
    sustainable = min(float(series["fbar"].mean()), per_recruit.msy(fitted).f)
    with np.errstate(all="ignore"):
        catch_cv, surveys = _observations(data, dense(n), dense(f), dense(m))
    # Landings and discards are sampled apart, so each is noisier than their sum.
    thrown = discards.mean(axis=0)
    errors = {"model": "lognormal", "cv": (catch_cv / np.hypot(thrown, 1 - thrown)).tolist(), "total_cv": 0.0}
    return Scenario.parse(
        {
            "biology": biology.replace(blim=float(series["ssb"].min() / unfished)),
            "fleets": {
                "fishery": {
                    "selection": np.maximum(per_recruit.selection, 1e-6).tolist(),
                    "discards": recent["discards"],
                }
            },
            "history": {
                "years": len(data.years),
                "last_year": int(data.years[-1]),
                "shape": "constant",
                "f_peak": sustainable,  # for a scenario such as `exact`, which sets the real past aside
                "past": {name: table.tolist() for name, table in past.items()}
                | {
                    "paths": [
                        {"first_n": n[0].tolist(), "recruits": n[:, 0].tolist(), "f": f.tolist()}
                        for n, f in histories
                    ]
                },
            },
            "surveys": surveys,
            "reporting": {"landings": errors, "discards": errors},
        }
    )


def _discarded(data: StockData) -> Floats:
    thrown = data.discards_n
    if thrown is None:
        thrown = np.zeros_like(data.catch_n) if data.landings_n is None else data.catch_n - data.landings_n
    return np.clip(np.nan_to_num(thrown / np.where(data.catch_n > 0, data.catch_n, np.nan)), 0.0, 1.0)


def _recruitment(biology: Biology, ssb: Floats, recruits: Floats, curve: Curve) -> dict[str, Any]:
    lag = biology.recruitment_lag
    ssb, recruits = ssb[: len(ssb) - lag], recruits[lag:]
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
    return {
        "curve": curve,
        "r0": r0,
        "steepness": steepness[curve],
        "sigma": sigma,
        "autocorrelation": float(rho),
        "centre": "median",
    }


def _cv(residuals: Floats, spent: int) -> Floats:
    """By series, from log residuals."""
    variance = np.nansum(residuals**2, axis=1) / np.maximum(np.isfinite(residuals).sum(axis=1) - spent, 1)
    return np.sqrt(np.expm1(np.minimum(variance, 4.0)))


def _observations(data: StockData, n: Floats, f: Floats, m: Floats) -> tuple[Floats, dict[str, Any]]:
    """The CV of the catch at each age, and the surveys."""
    catches, series, biology = catch_series(data), index_series(data), biology_table(data)
    misfit = np.log(catches.values / predict(catches.target, catches.times, n, f, m, biology))
    catch_cv = _cv(
        np.where(np.isfinite(misfit) & (np.abs(misfit) > 1e-6), misfit, np.nan), 0
    )  # VPA years fit exactly
    residuals, log_q = centred_log_ratios(
        series.values, predict(series.target, series.times, n, f, m, biology)
    )
    cv, surveys, time = _cv(residuals, 1), {}, data.years - data.years[-1] - 1
    q = np.exp(log_q) * np.sqrt(1 + cv**2) * np.isfinite(residuals).any(axis=1)  # the errors have a mean of 1
    for k, index in enumerate(data.indices):
        rows = np.flatnonzero(series.fleet == k)
        if len(seen := time[np.isfinite(residuals[rows]).any(axis=0)]) < 2:
            continue
        gap = int(np.diff(seen).min())
        survey: dict[str, Any] = {
            "kind": "acoustic" if index.model == "absolute" else "trawl",
            "measure": index.measure,
            "start": index.start,
            "end": index.end,
            "first_year": int(seen[0]),
            "last_year": int(seen[-1]) if seen[-1] + gap < -1 else None,
            "every": gap if (np.diff(seen) % gap == 0).all() else 1,
            "missing_years": [int(t) for t in time[time > seen[0]] if t not in seen],
            "errors": {"model": "lognormal", "cv": cv[rows].tolist(), "total_cv": 0.0},
        }
        if series.target[rows[0], 0] == NUMBERS:
            columns = series.age[rows]
            survey["ages"], survey["plus_group"] = data.ages[columns[[0, -1]]].tolist(), index.plus_group
            survey["selection"] = np.append(np.zeros(columns[0]), q[rows]).tolist()
        else:
            survey["q"] = float(q[rows[0]])
        surveys[index.name] = survey
    return catch_cv, surveys
