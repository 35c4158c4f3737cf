from dataclasses import replace

import numpy as np
import pytest

from estimators import VPATuned
from operating_model import scenario, simulate
from tests.estimators.support import NO_NOISE, assert_recovers
from tests.support import NO_ERROR, method, simulated

TUNED = ["vpa-tuned", "separable-tuned", "multiplicative-tuned"]


@pytest.mark.parametrize("name", TUNED)
@pytest.mark.parametrize("noisy", ["trawl", "cpue"])
def test_every_fleet_has_its_say_and_the_precise_one_prevails(name, noisy):
    world = scenario("exact").replace({f"surveys.{noisy}.errors": NO_ERROR | {"total_cv": 0.8}})
    simulation = simulate(world)
    data, true = simulation.data(), simulation.truth().f[-1, 3]
    alone = replace(data, indices=tuple(index for index in data.indices if index.name == noisy))
    assert method(name).fit(alone).f[-1, 3] != pytest.approx(true, rel=0.1)
    assert method(name).fit(data).f[-1, 3] == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize("name", TUNED[:2])
def test_effort_gives_the_level_of_a_changing_f_whatever_the_indices_say(name):
    world = scenario().replace(NO_NOISE | {"surveys.*.exponent": 0.3})
    fit = assert_recovers(method(name, level_from="effort"), simulate(world), 1e-4)
    assert "the effort of 'cpue'" in fit.notes[-1]


def test_the_level_is_the_least_squares_fit_of_f_to_noisy_effort():
    data = simulate(scenario().replace({"surveys.cpue.effort_cv": 0.3})).data()

    def misfit(fit):
        return np.log(fit.series(data)["fbar"] / data.indices[1].effort).var()

    best = VPATuned(level_from="effort").fit(data)
    for factor in (0.97, 1.03):
        assert misfit(method("vpa", terminal_f=(factor * best.f[-1]).tolist()).fit(data)) > misfit(best)


def test_a_surveys_hauls_are_not_fishing_effort():
    data = simulated().data()
    trawl, cpue = data.indices
    for index in (replace(trawl, effort=cpue.effort), replace(cpue, effort=np.ones(30))):
        assert "has effort" in VPATuned(level_from="effort").fit(replace(data, indices=(index,))).message


@pytest.mark.parametrize("name", TUNED)
def test_year_classes_that_have_not_been_caught_come_from_the_indices(name):
    simulation = simulate(scenario("exact").replace({"fleets.*.selection": [0.0, 0.0, 1.0]}))
    fit = assert_recovers(method(name), simulation, 0.05 if name == "multiplicative-tuned" else 1e-3)
    assert "ages 0, 1, which have no catch on record" in fit.notes[-1]


@pytest.mark.parametrize("name", TUNED)
def test_a_year_class_whose_only_catch_is_missing_comes_from_the_indices(name):
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[-1, 0] = np.nan
    fit = method(name).fit(replace(simulation.data(), catch_n=catch, landings_n=None, discards_n=None))
    assert fit.n[-1] == pytest.approx(simulation.truth().n[-1], rel=0.05)
    assert "1 missing catches were set to the mean at their age" in fit.notes[0]


@pytest.mark.parametrize("model", ["linear", "absolute"])
def test_the_level_is_the_maximum_of_the_likelihood_with_a_variance_for_each_fleet(model):
    """The fleets have 270 and 12 values, so a fit that weighted them alike would miss."""
    data = simulate(scenario().replace({"surveys.trawl.q": 0.7})).data()
    trawl = data.indices[0]
    short = replace(trawl.between(2020, 2025), name="short")
    short = replace(
        short, ages=short.ages[2:4], values=short.values[:, 2:4] * np.arange(1, 7)[:, None] ** 0.3
    )
    data = replace(data, indices=(replace(trawl, model=model), short))

    def misfit(n, f):
        total = 0.0
        for index in data.indices:
            cells, z = np.ix_(index.years - data.years[0], index.ages), f + data.m
            seen = n * (np.exp(-index.start * z) - np.exp(-index.end * z)) / (z * (index.end - index.start))
            ratios = np.log(index.values / seen[cells])
            residuals = ratios if index.model == "absolute" else ratios - ratios.mean(axis=0)
            total += residuals.size * np.log(np.mean(residuals**2))
        return total

    best, cohorts = VPATuned().fit(data), VPATuned().cohorts(data, data.catch_n.copy(), "exact")
    for factor in (0.99, 1.01):  # the pattern at age follows the level
        last_f = cohorts.recent_f(factor * best.f[-1, :8].mean())[0]
        assert misfit(*cohorts.run(last_f)) > misfit(best.n, best.f)
