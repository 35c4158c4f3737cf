import numpy as np
import pytest

from estimators import XSA
from experiments import condition
from operating_model import scenario, simulate
from operating_model.dynamics.conditions import Conditions
from operating_model.streams import Streams
from stockcore import InputError
from tests.experiments.support import STEADY, loop

ROWS = {
    "m": [0.2, 0.3, 0.7],
    "maturity": [[0, 0.2, 1], [0, 0.4, 1], [0, 0.9, 1]],
    "selection": [[0.1, 1], [0.5, 1]],
}


def conditions(world, replicates=300, years=10):
    return Conditions(world, Streams(1, np.arange(replicates)), years)


def test_a_years_biology_goes_together_and_its_selection_apart():
    """Each share is of 11,700 years, so has a Monte Carlo error of 0.004."""
    found = conditions(scenario().replace(resampling=ROWS))
    m, maturity = found.biology.m[:, 1:, 0], found.biology.mat[:, 1:, 1]
    selection = (found.landing + found.discarding)[:, 1:, 0, 0].round(9)
    assert set(zip(m.ravel(), maturity.ravel(), strict=True)) == {(0.2, 0.2), (0.3, 0.4), (0.7, 0.9)}
    assert ((m == 0.7) & (selection == 0.5)).mean() == pytest.approx(1 / 6, abs=0.015)


def test_the_analyst_may_know_only_the_means():
    world = scenario().replace(resampling=ROWS)
    simulation = simulate(world, 2)
    assert (simulation.data(1).m == simulation.truth(1).m).all() and np.ptp(simulation.data(1).mat[:, 1])
    data = simulate(world.replace({"analyst.biology": "mean"}), 2).data(1)
    assert data.m == pytest.approx(np.full((30, 10), 0.4)) and data.mat[:, 1] == pytest.approx([0.5] * 30)
    records = loop(world=world.replace({"analyst.biology": "mean"}))
    assert records.ssb[:, 0] == pytest.approx(records.ssb_true[:, 0])


def test_a_real_stock_draws_from_its_last_years_and_a_change_moves_them_all():
    data = simulate(scenario().replace(resampling=ROWS)).data()
    fit = XSA().fit(data)
    world = condition(data, fit, "constant").replace(resampling={"biology_years": 5, "selection_years": 4})
    found = conditions(world)
    assert set(found.biology.m[:, 30:, 0].round(9).ravel()) == set(data.m[-5:, 0].round(9))
    selection = fit.f[-4:, 0] / fit.f[-4:, data.fbar_columns].mean(axis=1)
    assert np.unique((found.landing + found.discarding)[:, 30:, 0, 0].round(9)) == pytest.approx(
        np.sort(selection)
    )
    doubled = conditions(world.replace({"biology.m": (2 * np.array(world.biology.m)).tolist()}))
    assert doubled.biology.m[:, 30:] == pytest.approx(2 * found.biology.m[:, 30:])


def test_recruits_can_be_resampled_from_the_historys_deviations():
    """The variance of 3,000 smoothed ones has a relative Monte Carlo error under 2%."""
    given = [0.0] * 26 + [-0.6, -0.1, 0.2, 0.9]
    settings = {"deviations": given, "noise": "resampled", "residual_years": 4, "autocorrelation": 0.0}
    world = scenario().replace({"biology.recruitment": settings})
    assert set(np.log(conditions(world).recruit_multipliers[:, 30:]).round(9).ravel()) == set(given[-4:])
    smoothed = np.log(
        conditions(world.replace({"biology.recruitment.noise": "smoothed"})).recruit_multipliers[:, 30:]
    )
    bandwidth = 0.9 * 0.6 / 1.34 * 4**-0.2
    assert smoothed.var() == pytest.approx(np.var(given[-4:]) + bandwidth**2, rel=0.06)


@pytest.mark.parametrize("timing", ["new-year", "after-effort"])
def test_the_catch_is_the_tac_whenever_the_process_error_comes(timing):
    world = scenario().replace(STEADY, biology={"process_sd": 0.3, "process_timing": timing})
    records = loop(world=world, management_lag=0, rule="constant-f", target_f=0.2)
    assert records.landings + records.discards == pytest.approx(records.tac)
    # The analyst knows last year's survivors, so F is as intended only if effort does not feel the error.
    assert (records.realised_f == pytest.approx(np.full(records.tac.shape, 0.2))) == (
        timing == "after-effort"
    )


def test_fbar_has_a_cap_of_its_own():
    assert loop(world=scenario().replace(max_fbar=0.5), rule="constant-f", target_f=2.0).realised_f[
        :, 1
    ] == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"resampling.biology_years": 5}, "has no real past"),
        ({"analyst.biology": "mean"}, "only with resampling"),
        ({"analyst.past_data": "real"}, "has no real data"),
        ({"biology.blim": 107_000}, "For tonnes, add _ssb"),
        ({"resampling": {"m": [0.2, 0.3], "maturity": [0.1, 0.2, 0.3]}}, "as many years each"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        scenario().replace(changes)
