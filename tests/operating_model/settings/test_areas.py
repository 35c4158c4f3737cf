import numpy as np
import pytest

from estimators import LaurecShepherd
from experiments import Experiment
from operating_model import scenario, simulate
from stockcore import InputWarning

EXACT, FISHED = scenario("exact"), {"fleets.*.areas": {"north": 1.0, "south": 1.0}}


def test_shares_of_the_recruits_that_add_to_one_are_the_whole_list_of_areas():
    """The two areas are alike, so the stock is the undivided one, and exact data give it back."""
    simulation = simulate(EXACT.replace({"areas.recruits": {"north": 0.8, "south": 0.2}} | FISHED))
    whole = simulate(EXACT).truth().n
    assert LaurecShepherd().fit(simulation.data()).n == pytest.approx(simulation.truth().n, rel=1e-4)
    assert simulation.population.n[0, :-1] == pytest.approx(whole[:, None] * np.array([[0.8], [0.2]]))


def test_an_area_with_fish_and_no_fleet_is_pointed_out():
    world = {"areas.recruits": {"north": 0.7, "south": 0.3, "home": 1.0}} | FISHED
    with pytest.warns(InputWarning, match="'home' has fish, with 50% of the recruits, but no fleet"):
        Experiment(world=world, scenarios=["control"], methods=["perfect"], years=0).plan()


@pytest.mark.parametrize(("start", "end"), [(-5, -3), (-2, -2)])
def test_a_closure_lasts_from_its_first_year_to_its_last_inclusive(start, end):
    closure = {"area": "home", "start": start, "end": end, "fraction": 0.75}
    closed, usual = (simulate(w).truth().f for w in (EXACT.replace({"areas.closures.box": closure}), EXACT))
    expected = [0.25 if year in range(start, end + 1) else 1.0 for year in range(-30, 0)]
    assert closed[:, 3] / usual[:, 3] == pytest.approx(expected)
