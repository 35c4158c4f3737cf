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
    """One fit's forecast for the year that the TAC is for, relative to its own Bmsy and Fmsy.

    Attributes:
        level: B / Bmsy on 1 January of that year.
        status_quo: the last F / Fmsy.
        catch_at: the year's catch in tonnes at a given F / Fmsy.
        next_level: B / Bmsy a year later at a given F / Fmsy, or None without a production curve.
    """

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
        """By replicate, the last F / Fmsy, or the Fbar of `others` where there is no biomass forecast."""
        f = self.others.status_quo_f.copy()
        for r, forecast in self.by_replicate.items():
            f[r] = forecast.status_quo
        return f

    def ssb_at(self, f: Floats) -> Floats:
        """By replicate, B / Bmsy on 1 January, which the year's `f` cannot change.

        A replicate with no biomass forecast has the SSB in tonnes of `others`.
        """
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
    """A fit's B / Bmsy, status-quo F / Fmsy and catch by F / Fmsy, in the year after `intermediate_tacs`.

    An intermediate year whose TAC is NaN has the last F. A `harvest_rate` takes the place of Fmsy, for a
    method with a biomass in tonnes. One with no reference points has its means before management for them.
    """
    if fit.biomass is None:
        return _from_last_status(fit, data)
    assert fit.harvest_rate is not None
    before_management = slice(len(data.years))
    if data.advice and data.advice.first_data_year is not None:
        before_management = slice(data.advice.first_data_year - data.years[0] + 1)
    bmsy = fit.bmsy or float(fit.biomass[before_management].mean())
    biomass = float(fit.biomass[-1])
    if fit.b_bmsy is not None:
        bmsy = float(fit.biomass[0] / fit.b_bmsy[0])
    if (curve := fit.production) and fit.f_fmsy is not None:
        last_f = float(fit.f_fmsy[-1] * curve.fmsy)
        catches = intermediate_tacs.tolist()
        if len(fit.biomass) == len(data.years):  # its last biomass comes before the last catch
            catches.insert(0, data.catch[-1])
        for catch in catches:
            f = last_f if np.isnan(catch) else f_for_catch(curve, biomass, catch)
            biomass = fished(curve, biomass, f)[0]
        if harvest_rate is None:
            return BiomassForecast(
                biomass / bmsy,
                last_f / curve.fmsy,
                lambda f: fished(curve, biomass, f * curve.fmsy)[1],
                lambda f: fished(curve, biomass, f * curve.fmsy)[0] / bmsy,
            )
    if harvest_rate is None and fit.b_bmsy is not None:
        return _from_last_status(fit, data)
    rate = harvest_rate or float(np.nanmean(fit.harvest_rate[before_management]))
    return BiomassForecast(biomass / bmsy, float(fit.harvest_rate[-1] / rate), lambda f: f * rate * biomass)


def _from_last_status(fit: Assessment, data: AgelessData) -> BiomassForecast:
    """The forecast in which B / Bmsy stays as it last was, and the catch is F / Fmsy x B / Bmsy x MSY.

    A fit with no MSY of its own has the one that the last catch above zero implies.
    """
    assert fit.b_bmsy is not None and fit.f_fmsy is not None
    implied_msy = data.catch / (fit.f_fmsy * fit.b_bmsy[: len(data.years)])
    level = float(fit.b_bmsy[-1])
    usable = implied_msy[np.isfinite(implied_msy) & (implied_msy > 0)]
    msy = fit.msy or (float(usable[-1]) if len(usable) else np.nan)
    return BiomassForecast(level, float(fit.f_fmsy[-1]), lambda f: f * level * msy)
