from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import Production
from estimators.production.likelihood import Likelihood
from stockcore import AgelessData, Index, select_years
from tests.support import SHARED, needs_shared

FOLDERS = [stock + form for stock in ("albacore", "hake", "lobster") for form in ("", "-schaefer")]


@needs_shared
@pytest.mark.parametrize("name", FOLDERS)
def test_assess_meets_spict(name, cli):
    folder, method = SHARED / "reference/spict" / name, "production" + "-schaefer" * name.endswith("schaefer")
    assert (
        cli("assess", folder / "series.csv", "--method", method, "--retro", 0, "--out", "out").exit_code == 0
    )
    ours, theirs = pd.read_csv("out/summary.csv"), pd.read_csv(folder / "expected_summary.csv")
    found = pd.read_csv("out/parameters.csv", index_col="parameter")
    known = pd.read_csv(folder / "expected_parameters.csv", index_col="name")
    theirs["f_fmsy"] = theirs["f_year_mean"] / known.loc["logFmsys", "natural_scale"]
    for column in ("year", "biomass", "b_bmsy", "f_fmsy"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-3)
    np.testing.assert_allclose(ours["b_bmsy_low"], theirs["b_bmsy_low"], rtol=0.03)
    for point in ("Bmsy", "Fmsy", "MSY"):
        assert found.loc[point, "value"] == pytest.approx(
            known.loc[f"log{point}s", "natural_scale"], rel=1e-3
        )
        assert found.loc[point, "sd"] == pytest.approx(known.loc[f"log{point}s", "sd"], rel=0.03)


def own_model(seed, years=40):
    """Schaefer's curve with K = 1000 and MSY = 100. The second index runs a year past the catch."""
    rng = np.random.default_rng(seed)
    f = 0.15 * np.exp(np.cumsum(rng.normal(0, 0.15 / 4, 16 * (years + 1))))
    biomass = [900.0]
    for fishing in f[:-1]:
        growth = 0.4 * (1 - biomass[-1] / 1000) - fishing - 0.05**2 / 2
        biomass.append(biomass[-1] * np.exp(growth / 16 + rng.normal(0, 0.05 / 4)))
    biomass, labels = np.reshape(biomass, (-1, 16)), 1980 + np.arange(years + 1)
    catch = (biomass * f.reshape(-1, 16)).mean(axis=1)[:-1] * rng.lognormal(0, 0.05, years)
    winter, autumn = biomass[:, [0, 12]].T * rng.lognormal(0, 0.1, (2, years + 1))
    indices = (
        Index(name="winter", years=labels[:-1], values=winter[:-1] / 10, end=0.0),
        Index(name="autumn", years=labels[5:], values=autumn[5:] * 3, start=0.7, end=0.8),
    )
    return AgelessData(years=labels[:-1], catch=catch, indices=indices), biomass[:, 0]


def test_the_gradient_is_that_of_the_likelihood():
    data = own_model(1)[0]
    data = replace(data, catch=np.where(data.years == 1990, np.nan, data.catch))
    likelihood = Likelihood(data, list(data.indices), Production(), 4)
    theta, states = likelihood.start(6.0)
    at = likelihood.evaluate(theta, states, 0.0)
    at = likelihood.evaluate(theta, at.mode, 0.0)

    def value(step):
        return likelihood.evaluate(theta + step, at.mode + likelihood.response(at) @ step, 0.0).value

    differences = [(value(step) - value(-step)) / 2e-4 for step in 1e-4 * np.eye(len(theta))]
    assert at.gradient == pytest.approx(differences, rel=1e-3, abs=1e-3)


def test_it_finds_its_own_model_and_its_intervals_cover():
    """From 100 data sets, the median MSY has a Monte Carlo error of 2%, and a coverage one of 3 points."""
    found = []
    for data, biomass in map(own_model, range(100)):
        if (fit := Production(shape=2).fit(data)).converged:
            low, high = fit.intervals["biomass"]
            found.append((fit.msy, low[-1] < biomass[-1] < high[-1]))
    msy, covered = np.transpose(found)
    assert len(found) > 95 and np.median(msy) == pytest.approx(100, rel=0.06) and covered.mean() > 0.8


def test_a_closure_and_a_peel_are_fitted():
    data = select_years(own_model(2)[0], 1980, 2015)
    fit = Production(shape=2).fit(replace(data, catch=np.where(data.years == 2015, 0.0, data.catch)))
    assert fit.f_fmsy[-1] < 0.02 and "1 catches were raised" in fit.notes[0]


def test_a_fit_that_cannot_tell_the_size_of_the_stock_is_not_converged():
    """Fishing is so light that the index does not feel it."""
    years, fits = np.arange(30), []
    for rng in map(np.random.default_rng, range(10)):
        index = Index(name="survey", years=years, values=np.exp(np.cumsum(rng.normal(0, 0.1, 30))))
        data = AgelessData(years=years, catch=rng.lognormal(0, 0.2, 30) * index.values[:, 0], indices=[index])
        fits.append(Production().fit(data))
    assert any("spans a factor of 10,000" in fit.message for fit in fits)
    assert all(fit.parameter_sd["m"] < 2.35 for fit in fits if fit.converged)


@pytest.mark.parametrize("units", [7.0, 1e3, 1e-3])
def test_units_have_no_effect_when_f_is_steady(units):
    """The errors of F and of the catch fall to their bound here, where rounding is at its worst."""
    years = np.arange(2012, 2021)
    catch = np.array([np.nan, 1230.5, 1133.7, 1144.5, 1356.75, 1394.3, 1264.6, np.nan, 1282.95])
    winter = [6425.0, 7183.0, 6662.0, 4158.65, 4252.45, 6258.2, 5693.8, 5852.65, 4689.5]
    summer = [2299.75, 3735.4, 2719.8, np.nan, 5325.7, 4204.55, 4383.95, 4000.1, 2834.15]
    indices = (
        Index(name="winter", years=years, values=winter, end=0.0),
        Index(name="summer", years=years, values=summer, start=0.5, end=0.75),
    )
    own, other = (
        Production().fit(AgelessData(years=years, catch=catch * scale, indices=indices))
        for scale in (1.0, units)
    )
    assert own.parameters["sd F"] < 0.01
    np.testing.assert_allclose(other.biomass / units, own.biomass, rtol=2e-4)
