from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    VPA,
    Integrated,
    LaurecShepherd,
)
from estimators.integrated.model import Model
from operating_model import scenario, simulate
from stockcore import baltic_herring, read_stock, select_years
from tests.estimators.support import NO_NOISE, REFERENCE, assert_recovers
from tests.support import FAULTS, SHARED, method, needs_shared, simulated


def sparholt(column):
    return pd.read_csv(REFERENCE / "baltic-herring/sparholt_tables.csv")[column].to_numpy().reshape(7, 9)


def test_integrated_recovers_all_three_parameters_of_m():
    world = scenario("exact", "baltic-herring").replace(
        {"biology.m": {"m1": 0.15, "m2": 0.7, "m3": 0.8}, "analyst.m": 0.3}
    )
    fit = Integrated(estimate_m=True, intervals="none").fit(simulate(world).data())
    assert [fit.parameters[name] for name in ("m1", "m2", "m3")] == pytest.approx([0.15, 0.7, 0.8], rel=1e-3)


def test_integrated_derivatives_match_differences():
    surveys = {name: {"kind": "trawl", "measure": name} for name in ("ssb", "biomass", "exploitable")} | {
        "old": {"kind": "trawl", "ages": (1, 6), "plus_group": True}
    }
    data = simulate(scenario(stock="baltic-herring").replace({"history.years": 14}, surveys=surveys)).data()
    model = Model(data, Integrated(estimate_m=True))
    theta = model._starting_values(None)
    theta[model.layout.m : model.layout.q] = 0.2, 0.5, 0.7

    def predicted(at):
        return model.predict(at, model.series, model.q_position, model.cells)

    differences = [
        np.log(predicted(theta + step)[0] / predicted(theta - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(
        predicted(theta)[1].matrix(len(theta)).toarray(), np.transpose(differences), atol=1e-7
    )


@pytest.mark.parametrize(
    ("timing", "m", "a", "mu", "n", "f"),
    [(0.0, 0.175, 0.666, 10.48, 6424, 0.402), (0.75, 0.252, 0.584, 10.58, 9426, 0.280)],
)
def test_sparholts_fit_at_both_timings(timing, m, a, mu, n, f):
    fit = method("sparholt", intervals="none").fit(baltic_herring(timing))
    assert fit.m == pytest.approx(np.full((7, 9), m), abs=1e-3)
    assert (fit.parameters["q acoustic age 1"], fit.f[0, 3]) == pytest.approx((a, f), abs=1e-3)
    assert (fit.parameters["mu"] / 1000, fit.n[0, 0] / 1000) == pytest.approx((mu, n), rel=1e-3)
    assert fit.parameters["m2"] == 0
    assert 117 - fit.parameters["estimated parameters"] == 82


def test_sparholts_m_hardly_depends_on_the_variance_ratio():
    fits = [
        method("sparholt", intervals="none", variance_ratio=ratio).fit(baltic_herring(0.0))
        for ratio in (4, 16)
    ]
    assert [fit.m[0, 0] for fit in fits] == pytest.approx([0.181, 0.172], abs=1e-3)


def test_intervals_at_a_bound_stay_within_it():
    fit = Integrated(estimate_m=True, variance="observed", bootstrap_fits=60).fit(baltic_herring(0.0))
    (low, high), (m_low, m_high) = fit.intervals["m2"], fit.intervals["m"]
    assert low == 0 < high
    assert (m_low >= 0).all() and (m_low < fit.m[0]).all() and (fit.m[0] < m_high).all()


@needs_shared
def test_sparholts_table_1():
    table, data = sparholt("f_laurec_shepherd"), baltic_herring()
    np.testing.assert_allclose(
        VPA(terminal_f=(*table[-1, :8], table[-1, 3:8].mean())).fit(data).f, table, atol=0.015
    )
    np.testing.assert_allclose(LaurecShepherd().fit(data).f, table, atol=0.04)


def test_a_stock_that_runs_away_in_its_later_years_is_not_converged():
    fit = Integrated().fit(read_stock(FAULTS / "integrated-runaway-called-converged/stock"))
    assert (fit.status, fit.message) == ("not-converged", "terminal F runs away towards zero")


def test_a_closed_fishery_is_not_a_runaway():
    closed = scenario().replace({"history.f": [0.3] * 27 + [1e-4] * 3})
    assert_recovers(Integrated(), simulate(closed.replace(NO_NOISE)), 0.01)


@needs_shared
@pytest.mark.filterwarnings("ignore::stockcore.InputWarning")
def test_mackerel_is_at_odds_with_its_survey_until_the_separable_years_are_cut():
    data = read_stock(SHARED / "stocks/nea_mackerel_2011")
    whole, window = Integrated().fit(data), Integrated(separable_years=13).fit(data)
    assert not whole.converged and "at odds with every index" in whole.message
    assert window.converged and window.series(data)["ssb"][-1] == pytest.approx(2_796_000, rel=1e-3)


def test_a_separable_window_steps_over_a_change_of_selection():
    shift = {"fleets.*.selection_shift": {"step": 1.0, "start": -12}, "history.f_cv": 0.0}
    simulation = simulate(scenario("exact").replace(shift | {"fleets.*.selection": [0.1, 0.5, 1.0]}))
    data = replace(simulation.data(), indices=simulation.data().indices[:1])
    fit = assert_recovers(Integrated(separable_years=12, selection_plateau_age=5), simulation, 0.002, data)
    assert np.abs(Integrated().fit(data).n / simulation.truth().n - 1).max() > 0.2
    assert np.isnan(fit.intervals["ssb"][0]).tolist() == [True] * 18 + [False] * 12
    assert np.isnan(fit.residuals["index:trawl"]).all(axis=1).tolist() == [True] * 18 + [False] * 12
    assert fit.draw(np.random.default_rng(0))[0].shape == fit.n.shape


def test_a_window_gives_one_answer_warm_or_cold():
    data, windowed = simulated().data(), Integrated(separable_years=22)
    earlier = windowed.fit(select_years(data, 1996, 2024))
    np.testing.assert_allclose(windowed.fit(data, earlier).n, windowed.fit(data).n, rtol=1e-3)


def test_year_effects_that_take_up_an_indexs_level_are_noted():
    def noted(**settings):
        fit = Integrated(year_effects=True).fit(read_stock("baltic-herring", **settings))
        return any("trend or a level" in note for note in fit.notes)

    assert noted(plus_group=9) and not noted()  # age 9 is no plus group, so the survey is at odds with that


def test_the_published_form_accepts_data_with_its_own_errors():
    """Its few old fish have errors as large as their values, but the survey keeps its weight."""
    errors = {"model": "normal", "total_cv": 0.0}
    world = scenario(stock="baltic-herring").replace(
        {"fleets.*.discards": 0.0, "history.years": 7, "biology.m": 0.2, "biology.recruitment.r0": 4e6},
        surveys={"acoustic": {"errors": errors | {"dispersion": 1e5}}},
        reporting={"landings": errors | {"dispersion": 1e4}},
    )
    simulation, published = simulate(world, 20), Integrated(variance="observed", intervals="none")
    assert [published.fit(simulation.data(r)).message for r in range(20)] == [""] * 20
