import numpy as np
import pytest

from estimators import (
    VPA,
    Integrated,
)
from operating_model import scenario, simulate
from stockcore import baltic_herring
from tests.estimators.support import NO_NOISE
from tests.support import method, simulated


def test_vpa_given_the_true_terminal_f_is_exact():
    simulation = simulate(scenario().replace(NO_NOISE | {"fleets.*.selection_cv": 0.3}))
    truth = simulation.truth()
    fit = VPA(terminal_f=tuple(truth.f[-1]), oldest_f=tuple(truth.f[:, -2])).fit(simulation.data())
    np.testing.assert_allclose(fit.n[:, :-1], truth.n[:, :-1], rtol=1e-8)
    np.testing.assert_allclose(fit.f[:, :-1], truth.f[:, :-1], rtol=1e-8)


def test_popes_cohort_analysis_by_hand():
    fit = VPA(catch_equation="pope", terminal_f=0.4).fit(baltic_herring())
    last = 358e3 * 0.6 / (0.4 * (1 - np.exp(-0.6)))
    assert (fit.n[-1, 1], fit.n[-2, 0]) == pytest.approx((last, last * np.exp(0.2) + 324e3 * np.exp(0.1)))


def test_pooling_two_areas_with_flat_selection_gives_a_dome():
    """Daan (1991): the old fish are mostly where fishing is light."""
    world = scenario("exact").replace(
        {"areas.recruits.away": 1.0, "fleets.*.areas": {"home": 3.0, "away": 0.5}}
    )
    selection = Integrated(selection_plateau_age=8).fit(simulate(world).data()).f[-1]
    assert selection.argmax() == 3
    assert selection[8] < 0.6 * selection[3]
    assert (np.diff(selection[3:9]) < 0).all()


@pytest.mark.parametrize("years", [2, 4])
def test_the_recent_years_rule_gives_each_age_its_mean_f_of_so_many_years(years):
    f = method("vpa", recent_years=years).fit(simulated().data()).f[:, :8]
    assert f[-1] == pytest.approx(f[-1 - years : -1].mean(axis=0), rel=1e-4)
    assert f[-1] != pytest.approx(f[-2], rel=1e-4)
