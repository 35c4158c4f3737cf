import numpy as np
import pytest

from estimators import (
    steady_state,
)
from operating_model import scenario, simulate
from stockcore import PerRecruit
from tests.support import simulated


def test_jones_curves_agree_with_a_full_equilibrium_projection():
    world = scenario("exact").replace({"biology.recruitment": {"curve": "constant"}, "history.f_peak": 0.5})
    steady = steady_state(simulate(world).data())

    def equilibrium(changes):
        population = simulate(world.replace(changes)).population
        return np.array(
            [
                population.landings[0, 0, 0] @ population.conditions.biology.catch_wt[0, 0],
                population.mean_n[0, 0, 0] @ population.conditions.biology.stock_wt[0, 0],
            ]
        )

    for level, spared in ((0.4, 0), (1.7, 0), (1.0, 2)):
        selection = np.array([0.05, 0.2, 0.6, *[1.0] * 7]) * (np.arange(10) >= spared)
        expected = equilibrium(
            {"history.f_peak": 0.5 * level, "fleets.*.selection": selection.tolist()}
        ) / equilibrium({})
        change = -1.0 * (np.arange(10) < spared)
        assert steady.curves(level, change).loc[0, ["yield", "biomass"]].tolist() == pytest.approx(
            expected, rel=1e-5
        )
        assert steady.curves(level, change, exact=False).loc[
            0, ["yield", "biomass"]
        ].tolist() == pytest.approx(expected, rel=0.05)  # Z^2 / 24


def test_a_higher_m_lowers_f_and_raises_the_slope_of_the_yield_curve():
    data = simulated("exact").data()
    low, high = steady_state(data, m=0.1), steady_state(data, m=0.3)
    assert (high.f[4] - low.f[4]) == pytest.approx(
        -0.2, abs=0.01
    )  # Z stays, but the true M is not quite flat
    assert high.curves(1.1)["yield"][0] > low.curves(1.1)["yield"][0]
    assert steady_state(data, discards=False).f[1] < 0.1 * steady_state(data).f[1]


def test_todays_f_is_that_of_the_last_years():
    """Halving the F of the first 25 years would gain yield, and halving today's loses it."""
    simulation = simulate(
        scenario("exact").replace({"history.years": 35, "history.f": [0.8] * 25 + [0.2] * 10})
    )
    data, truth = simulation.data(), simulation.truth()
    stock, f = PerRecruit.of(data, truth), truth.series(data)["fbar"][-1]
    assert stock.yield_at(f / 2) < 0.85 * stock.yield_at(f)
    assert steady_state(data).curves(0.5)["yield"][0] == pytest.approx(
        stock.yield_at(f / 2) / stock.yield_at(f), rel=1e-5
    )
