import numpy as np
import pytest

from estimators import XSA, Integrated, Kalman, LaurecShepherd
from experiments import Experiment, condition, run_experiment
from operating_model import scenario, simulate
from operating_model.built_in.scenarios import SCENARIOS
from stockcore import baltic_herring, inspect_stock, write_stock
from tests.support import NO_ERROR, REAL_STOCKS, SHARED, needs_shared, simulated


def test_conditioning_on_exact_data_gives_the_true_world_back():
    world = scenario().replace(
        {
            "surveys.*.errors": NO_ERROR,
            "reporting.landings": NO_ERROR,
            "reporting.discards": NO_ERROR,
            "biology.recruitment.sigma": 0.0,
        }
    )
    original = simulate(world)
    rebuilt = condition(original.data(), LaurecShepherd().fit(original.data()))
    again = simulate(rebuilt)
    np.testing.assert_allclose(again.truth().n, original.truth().n, rtol=1e-6)
    np.testing.assert_allclose(again.data().discards_n, original.data().discards_n, rtol=1e-5)
    np.testing.assert_allclose(again.data().indices[0].values, original.data().indices[0].values, rtol=1e-5)
    assert (rebuilt.biology.recruitment.r0, rebuilt.biology.recruitment.steepness) == pytest.approx(
        (3e7, 0.9), rel=1e-4
    )


def test_residual_variances_and_parameter_uncertainty_carry_over():
    """The mean of nine CVs, each from 30 years, has a relative Monte Carlo error of 4.3%."""
    data = simulate(
        scenario().replace({"surveys.*.errors": {"model": "lognormal", "cv": 0.3, "total_cv": 0.0}})
    ).data()
    fit = Kalman().fit(data)
    world = condition(data, fit, draws=50)
    assert np.mean(world.surveys["trawl"].errors.cv) == pytest.approx(0.3, rel=0.17)
    assert len(set(simulate(world, 60).population.ssb[:, -1, 0])) == 50
    assert len(set(simulate(condition(data, XSA().fit(data)), 5).population.ssb[:, -1, 0])) == 1


def test_an_experiment_file_can_name_your_own_stock(tmp_path):
    write_stock(simulated().data(), tmp_path / "files", "lowestoft")
    (tmp_path / "e.toml").write_text(
        'scenarios = ["control"]\nmethods = ["xsa"]\n[stock]\npath = "files"\nmethod = "ica"\ndraws = 4\n'
    )
    assert len(Experiment.load(tmp_path / "e.toml").plan().cases["control"].scenario.history.past.paths) == 4


@needs_shared
@pytest.mark.parametrize("source", REAL_STOCKS)
def test_every_scenario_applies_to_every_real_stock(source, tmp_path):
    data = inspect_stock(SHARED / "stocks" / source).data
    world = condition(data, Kalman().fit(data), draws=2)
    results = run_experiment(
        stock=world,
        scenarios=list(SCENARIOS),
        methods=["perfect"],
        replicates=2,
        years=2,
        workers=1,
        out=tmp_path,
    )
    assert (results.scores.query("measure == 'yield'")["value"] >= 0).sum() == len(SCENARIOS)


@pytest.mark.parametrize("lag", [None, 1])
def test_age_0_is_paired_with_its_own_years_ssb_unless_a_lag_is_given(lag):
    recruitment = {"sigma": 1e-6, "steepness": 0.6, "lag": lag}
    world = scenario("exact").replace(
        {"biology.spawning_time": 0.4, "biology.recruitment": recruitment, "history.f": [0.05, 0.5, 0.5] * 10}
    )
    simulation = simulate(world)
    found = condition(simulation.data(), simulation.truth(), lag=lag).biology
    assert found.recruitment_lag == (lag or 0)
    assert found.recruitment.steepness == pytest.approx(0.6, rel=1e-3) and found.recruitment.sigma < 1e-4


@pytest.mark.parametrize("intervals", ["delta", "bootstrap"])
def test_truths_drawn_from_a_fit_that_estimates_m_stay_near_it(intervals):
    """The fit's 95% interval is 0.89 to 1.18 of the estimate."""
    data = baltic_herring()
    fit = Integrated(estimate_m=True, intervals=intervals, bootstrap_fits=20).fit(data)
    simulation = simulate(condition(data, fit, draws=20), 20)
    ssb = np.array([simulation.truth(r).series(simulation.data(r))["ssb"][-1] for r in range(20)])
    ratios = ssb / fit.series(data)["ssb"][-1]
    assert 0.75 < ratios.min() < 0.97 and 1.03 < ratios.max() < 1.33


def test_the_blim_of_a_settings_file_is_that_of_risk(tmp_path):
    write_stock(baltic_herring(), tmp_path / "stock")
    (tmp_path / "advice.toml").write_text("[reference_points]\nblim = 150000")
    stock = {"path": str(tmp_path / "stock"), "settings": str(tmp_path / "advice.toml"), "method": "xsa"}
    worlds = (Experiment(stock=stock, world=own).control() for own in ({}, {"biology.blim_ssb": 9e4}))
    assert [world.blim(1e6) for world in worlds] == [150_000, 90_000]
