"""The forecast for a method that gives a biomass. Biomass is over its Bmsy, and F over its Fmsy."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from experiments.advice.rules import Forecast
from stockcore.ageless import AgelessData
from stockcore.assessment import Assessment
from stockcore.equations.production import f_for_catch, fished
from stockcore.support.arrays import Floats


class BiomassForecast(NamedTuple):
    """`level` is B / Bmsy on 1 January of the year that the TAC is for."""

    level: float
    status_quo: float
    catch_at: Callable[[float], float]
    next_level: Callable[[float], float] | None = None


class RelativeForecast(NamedTuple):
    """The `Forecast` of a batch whose fits give a biomass: F is F / Fmsy, and B / Bmsy stands for SSB.

    Attributes:
        by_replicate: the forecast of each fit that gives a biomass and no N.
        others: answers for the rest of the batch, such as the fits that failed.
    """

    by_replicate: Mapping[int, BiomassForecast]
    others: Forecast

    @property
    def status_quo_f(self) -> Floats:
        """By replicate, the last F / Fmsy."""
        f = self.others.status_quo_f.copy()
        for r, forecast in self.by_replicate.items():
            f[r] = forecast.status_quo
        return f

    def ssb_at(self, f: Floats) -> Floats:
        """By replicate, B / Bmsy on 1 January, which the year's `f` cannot change."""
        ssb = self.others.ssb_at(f)
        for r, forecast in self.by_replicate.items():
            ssb[r] = forecast.level
        return ssb

    def catch_at(self, f: Floats) -> Floats:
        """By replicate, the catch in tonnes at an F / Fmsy of `f`."""
        catch = self.others.catch_at(f)
        for r, forecast in self.by_replicate.items():
            catch[r] = forecast.catch_at(float(f[r]))
        return catch

    def catch_of_one(self, r: int, f: float) -> float:
        """Replicate `r`'s catch in tonnes at an F / Fmsy of `f`."""
        if r in self.by_replicate:
            return self.by_replicate[r].catch_at(f)
        return self.others.catch_of_one(r, f)


def biomass_forecast(
    fit: Assessment, data: AgelessData, intermediate_tacs: Floats, harvest_rate: float | None = None
) -> BiomassForecast:
    """An intermediate year whose TAC is NaN has the last F. A `harvest_rate` takes the place of Fmsy, for a
    method with a biomass in tonnes. One with no reference points has its means before management for them.
    """
    if fit.biomass is None:
        return _relative(fit, data)
    assert fit.harvest_rate is not None
    settled = data.advice and data.advice.first_data_year
    before = slice(len(data.years) if settled is None else settled - data.years[0] + 1)
    bmsy, biomass = fit.bmsy or float(fit.biomass[before].mean()), float(fit.biomass[-1])
    if fit.b_bmsy is not None:
        bmsy = float(fit.biomass[0] / fit.b_bmsy[0])
    if (curve := fit.production) and fit.f_fmsy is not None:
        last_f = float(fit.f_fmsy[-1] * curve.fmsy)
        for tac in [data.catch[-1]] * (len(fit.biomass) == len(data.years)) + intermediate_tacs.tolist():
            biomass = fished(curve, biomass, last_f if np.isnan(tac) else f_for_catch(curve, biomass, tac))[0]
        if harvest_rate is None:
            return BiomassForecast(
                biomass / bmsy,
                last_f / curve.fmsy,
                lambda f: fished(curve, biomass, f * curve.fmsy)[1],
                lambda f: fished(curve, biomass, f * curve.fmsy)[0] / bmsy,
            )
    if harvest_rate is None and fit.b_bmsy is not None:
        return _relative(fit, data)
    rate = harvest_rate or float(np.nanmean(fit.harvest_rate[before]))
    return BiomassForecast(biomass / bmsy, float(fit.harvest_rate[-1] / rate), lambda f: f * rate * biomass)


def _relative(fit: Assessment, data: AgelessData) -> BiomassForecast:
    """With no MSY of its own, it has the one that the last catch above zero implies."""
    assert fit.b_bmsy is not None and fit.f_fmsy is not None
    implied = data.catch / (fit.f_fmsy * fit.b_bmsy[: len(data.years)])
    level, usable = float(fit.b_bmsy[-1]), implied[np.isfinite(implied) & (implied > 0)]
    msy = fit.msy or (float(usable[-1]) if len(usable) else np.nan)
    return BiomassForecast(level, float(fit.f_fmsy[-1]), lambda f: f * level * msy)
