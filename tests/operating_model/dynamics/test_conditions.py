import numpy as np
import pytest
from scipy import stats

from operating_model import scenario, simulate
from tests.operating_model.support import assert_mean


def test_recruitment_has_its_mean_spread_autocorrelation_and_surges():
    world = scenario().replace(
        {
            "biology.recruitment": {"curve": "constant", "sigma": 0.6, "autocorrelation": 0.5},
            "history.years": 6,
        }
    )
    ratio = simulate(world, 5000).population.n[:, 1:6, 0, 0] / 3e7
    assert_mean(ratio, 1)
    assert_mean((np.log(ratio) + 0.18) ** 2, 0.36)
    assert_mean((np.log(ratio[:, 1:]) + 0.18) * (np.log(ratio[:, :-1]) + 0.18), 0.18)
    surging = (
        simulate(world.replace({"biology.recruitment.surge_chance": 0.1}), 5000).population.n[:, 1:6, 0, 0]
        / 3e7
    )
    assert_mean(np.isclose(surging / ratio, 10), 0.1)


@pytest.mark.parametrize("regime", ["predictable", "unpredictable"])
def test_varying_discards_have_the_reports_mean_and_spread(regime):
    population = simulate(
        scenario().replace({"fleets.*.discard_regime": regime, "history.years": 9}), 4000
    ).population
    fraction = (population.discards / (population.discards + population.landings))[:, -1, 0, 1:5]
    assert_mean(fraction, [0.95, 0.58, 0.17, 0.04])
    assert_mean((fraction - [0.95, 0.58, 0.17, 0.04]) ** 2, np.array([0.023, 0.095, 0.078, 0.047]) ** 2)
    link = stats.spearmanr(fraction[:, 1], population.n[:, 6, 0, 0]).statistic
    assert link > 0.95 if regime == "predictable" else abs(link) < 4 / np.sqrt(4000)


def test_effort_has_the_noise_that_was_asked_for():
    """6,000 draws give the CV a Monte Carlo error of about 0.004."""
    world = scenario().replace({"history.shape": "constant", "history.f_cv": 0.3})
    effort = simulate(world, 200).population.effort[:, :30]
    assert effort.std() / effort.mean() == pytest.approx(0.3, abs=0.015)


def test_a_change_in_growth_changes_the_weights_of_stock_and_catch_alike():
    plain, changed = (
        simulate(scenario().replace(change)).data()
        for change in ({}, {"biology.growth_change": {"rate": 0.01}})
    )
    assert changed.catch_wt / plain.catch_wt == pytest.approx(changed.stock_wt / plain.stock_wt)
    assert changed.catch_wt[-1, 0] != changed.catch_wt[0, 0]


def eaten_by_a_stock(replicates=1, **changes):
    """Replicate x year of the tonnes that a steady stock of predators eats."""
    predators = {"stock": {"biology.recruitment": {"r0": 1e5, "sigma": 0.0}}, **changes}
    world = scenario().replace({"predators": predators, "history.years": 6})
    return simulate(world, replicates).population.conditions.predation.demand.sum(axis=-1)


def test_a_change_in_the_predators_applies_to_a_stock_of_them():
    changed = eaten_by_a_stock(change={"step": 0.5, "start": -2})
    assert (changed / eaten_by_a_stock())[0] == pytest.approx([1, 1, 1, 1, 1.5, 1.5])


def test_noise_in_the_predators_applies_to_a_stock_of_them():
    noise = (eaten_by_a_stock(500, sigma=0.4) / eaten_by_a_stock())[:, 1:]
    assert_mean(noise, 1)
    assert_mean((np.log(noise) + 0.08) ** 2, 0.16)
