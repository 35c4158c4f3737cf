"""The equilibrium points are those that a scan of F finds in a long simulation."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from operating_model import scenario, simulate
from tests.operating_model.support import fished_at

STEADY = scenario("exact").replace({"biology.recruitment.sigma": 0.0})
YEARS = 100


def scan(world, efforts):
    """Fbar, the tonnes caught and SSB, after many years at each effort."""
    simulation, y, fbar = fished_at(world, efforts, YEARS)
    population = simulation.population
    caught = (population.landings + population.discards)[:, y].sum(axis=1)
    return fbar, caught @ world.biology.tables().catch_wt, population.ssb[:, y].sum(axis=1)


def at_msy(fbar, catch, ssb):
    fine = np.linspace(fbar[0], fbar[-1], 20_001)
    best = fine[CubicSpline(fbar, catch)(fine).argmax()]
    return best, CubicSpline(fbar, catch)(best).item(), CubicSpline(fbar, ssb)(best).item()


@pytest.mark.parametrize("second", [{}, {"share": 0.6, "selection": (0.0, 0.1, 0.3, 0.8, 1.0)}], ids=str)
def test_with_a_fleet_in_each_of_two_areas_a_history_at_fmsy_has_the_fbar_of_the_highest_yield(second):
    world = STEADY.replace(
        {
            "areas.recruits": {"home": 0.5, "north": 0.5},
            "fleets.trawlers.areas": {"home": 1.0},
            "fleets.northern": STEADY.fleets["trawlers"].replace(second, areas={"north": 1.0}),
        }
    )
    fmsy = at_msy(*scan(world, np.linspace(0.1, 0.9, 33)))[0]
    f = simulate(world.replace(history={"f_peak": 1.0, "relative_to": "fmsy"})).truth().f
    assert f[:, world.biology.fbar_columns].mean(axis=1) == pytest.approx(fmsy, rel=1e-3)


def test_with_predators_msy_is_what_a_scan_of_f_finds():
    predators = {"stock": {"f": 0.2, "biology.recruitment.sigma": 0.0}, "other_food": 3e6}
    world = STEADY.replace({"biology.m": 0.2, "predators": predators})
    points, (fbar, catch, ssb) = world.reference_points(), scan(world, np.linspace(0.0, 0.6, 31))
    assert (points.fmsy, points.msy, points.ssb_msy) == pytest.approx(at_msy(fbar, catch, ssb), rel=1e-3)
    assert points.msy == pytest.approx(0.87e6, abs=0.005e6)
    assert simulate(world).population.conditions.unfished_ssb == pytest.approx(ssb[0], rel=1e-3)
