"""Against the operating model's truth."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from estimators import (
    ICA,
    VPA,
    XSA,
    Integrated,
    Kalman,
    LaurecShepherd,
    Multiplicative,
    TunedVPA,
    fit_effects,
    hindcast_skill,
    residual_tests,
    retrospective,
)
from estimators.integrated.model import Model
from operating_model import scenario, simulate
from stockcore import Index, baltic_herring
from tests.support import NO_ERROR, method, simulated

POPE = ("xsa", "multiplicative", "multiplicative-tuned", "survivors")
EXACT = ("vpa", "laurec-shepherd", "hybrid", "separable", "separable-tuned", "integrated", "ica", "kalman")
NO_NOISE = {"surveys.*.errors": NO_ERROR, "reporting.landings": NO_ERROR, "reporting.discards": NO_ERROR}


def assert_recovers(estimator, simulation, tolerance, data=None):
    data = data or simulation.data()
    fit = estimator.fit(data)
    assert fit.converged, fit.message
    for name, true in simulation.truth().series(data).items():
        np.testing.assert_allclose(fit.series(data)[name], true, rtol=tolerance, err_msg=name)
    return fit


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
@pytest.mark.parametrize("name", [*POPE, *EXACT])
def test_every_family_recovers_the_exact_scenario(name, stock):
    assert_recovers(method(name), simulated("exact", stock), 0.05 if name in POPE else 0.002)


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


@pytest.mark.parametrize(
    "cell",
    list(
        product(
            ["pooled", "catch", "variance"], ["log", "linear"], ["constant", "time", "stock-size", "effort"]
        )
    ),
    ids=" ".join,
)
def test_every_cell_of_the_tuning_family_follows_a_changing_f(cell):
    estimator = TunedVPA(
        **dict(zip(("combine", "transform", "catchability"), cell, strict=True)),
        taper_years=20,
        down_weighting=0.9,
    )
    assert_recovers(estimator, simulate(scenario().replace(NO_NOISE)), 1e-6)


def test_a_time_trend_takes_out_a_drift_that_misleads_constant_catchability():
    simulation = simulate(scenario("q-drift").replace(NO_NOISE))
    assert_recovers(method("hybrid"), simulation, 1e-5)
    assert LaurecShepherd().fit(simulation.data()).n[-1, 4] > 1.3 * simulation.truth().n[-1, 4]


@pytest.mark.parametrize("name", ["laurec-shepherd", "separable-tuned", "integrated", "ica"])
def test_unreported_catch_in_every_year_scales_the_stock_and_leaves_f(name):
    simulation = simulate(
        scenario().replace(
            NO_NOISE | {"reporting.unreported": 0.3, "surveys.cpue": False, "surveys.trawl.end": 0.6}
        )
    )
    fit, truth = method(name).fit(simulation.data()), simulation.truth()
    np.testing.assert_allclose(fit.n, 0.7 * truth.n, rtol=1e-3)
    np.testing.assert_allclose(fit.f, truth.f, rtol=1e-3)


def test_pooling_two_areas_with_flat_selection_gives_a_dome():
    """Daan (1991): the old fish are mostly where fishing is light."""
    world = scenario("exact").replace(
        {"areas.recruits.away": 1.0, "fleets.*.areas": {"home": 3.0, "away": 0.5}}
    )
    selection = Integrated(selection_plateau_age=8).fit(simulate(world).data()).f[-1]
    assert selection.argmax() == 3
    assert selection[8] < 0.6 * selection[3]
    assert (np.diff(selection[3:9]) < 0).all()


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


@pytest.mark.parametrize("measure", ["ssb", "biomass", "exploitable"])
@pytest.mark.parametrize("name", ["integrated", "ica", "kalman", "separable-tuned"])
def test_a_biomass_index_alone_is_enough(name, measure):
    surveys = {
        "trawl": False,
        "cpue": False,
        "eggs": {"kind": "trawl", "measure": measure, "errors": NO_ERROR},
    }
    assert_recovers(method(name), simulate(scenario("exact").replace(surveys=surveys)), 0.005)


def test_kalman_bridges_missing_catch_years():
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[[10, 11, 27]] = np.nan
    fit = assert_recovers(Kalman(), simulation, 0.005, replace(simulation.data(), catch_n=catch))
    assert "30 zero or missing catches were left out" in fit.notes


@pytest.mark.parametrize("correlation", ["none", "equal", "ar1"])
def test_the_smoothers_score_is_the_slope_of_the_linearised_likelihood(correlation):
    from estimators.kalman.model import Model
    from estimators.kalman.smoother import Smoother

    model = Model(baltic_herring(), Kalman(f_correlation=correlation, f_sd_groups=(1, 3)))
    states, theta = model.starting_values(None)
    equations = model.equations(states)

    def log_likelihood(at):
        smoother = Smoother(model, states, at, equations)
        moved = equations._replace(values=equations.values + smoother.matrix @ smoother.step)
        logs = np.log(smoother.weights).sum() + (model.years - 1) * np.linalg.slogdet(smoother.precision)[1]
        return (logs - smoother.misfit(states + smoother.step, moved)) / 2 - np.log(
            smoother.factor[:, 0]
        ).sum()

    free = np.flatnonzero(model.lower < model.upper)
    slopes = [
        (log_likelihood(theta + step) - log_likelihood(theta - step)) / 2e-5
        for step in 1e-5 * np.eye(len(theta))[free]
    ]
    assert Smoother(model, states, theta, equations).score()[0][free] == pytest.approx(slopes, abs=1e-4)


def test_ica_fits_a_power_index():
    simulation = simulated("exact")
    data = simulation.data()
    larvae = Index(
        name="larvae",
        years=data.years,
        values=3 * simulation.truth().series(data)["ssb"] ** 1.4,
        model="power",
    )
    fit = assert_recovers(ICA(), simulation, 1e-4, replace(data, indices=(data.indices[0], larvae)))
    assert fit.parameters["power larvae"] == pytest.approx(1.4, rel=1e-4)


def test_the_trend_constraint_moves_the_effects_and_not_the_fit():
    catch = baltic_herring().catch_n
    flat, rising = fit_effects(catch), fit_effects(catch, year_trend=0.1)
    assert rising.fitted == pytest.approx(flat.fitted)
    assert [np.polyfit(range(7), effects.year, 1)[0] for effects in (flat, rising)] == pytest.approx(
        [0, 0.1], abs=1e-9
    )
    y, a = np.indices(catch.shape).reshape(2, -1)
    design = np.hstack([np.eye(7)[y], np.eye(9)[a], np.eye(15)[y - a + 8]])
    assert np.log(flat.fitted).ravel() == pytest.approx(
        design @ np.linalg.lstsq(design, np.log(catch).ravel(), rcond=1e-10)[0]
    )


def test_the_multiplicative_forecast_is_exact_but_for_unknown_recruits():
    world = scenario("exact").replace({"fleets.*.selection": (1e-9, 1e-9, 0.6, 1.0)})
    known, later = (
        simulate(world.replace({"history.last_year": 2023, "history.years": 28})).data(),
        simulate(world).data(),
    )
    assert Multiplicative().fit(known).catch_forecast == pytest.approx(
        (later.catch_n * later.catch_wt).sum(axis=1)[-2:], rel=1e-6
    )


def test_a_method_that_does_not_apply_is_skipped_with_the_reason():
    data = baltic_herring()
    assert XSA().fit(replace(data, indices=())).status == "skipped"
    assert "absolute" in Integrated(estimate_m=True).fit(simulated().data()).message
    assert "reference_age = 40" in ICA(reference_age=40).fit(data).message


def test_gaps_and_zeros_are_handled_and_reported():
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[20, 4] = np.nan
    fit = assert_recovers(VPA(), simulation, 0.05, replace(simulation.data(), catch_n=catch))
    assert fit.notes == ("1 missing catches were filled from their cohorts",)
    catch[10, 8] = 0.0
    fit = VPA().fit(replace(simulation.data(), catch_n=catch))
    assert fit.f[10, 8] == 0
    assert fit.n[2, 0] == pytest.approx(simulation.truth().n[2, 0], rel=0.03)  # it restarts from a mean F


def test_a_year_of_zeros_in_an_index_is_no_survey():
    simulation = simulated("exact")
    data = simulation.data()
    values = data.indices[0].values * (np.arange(30) % 3 == 2)[:, None]
    assert_recovers(
        Integrated(), simulation, 0.002, replace(data, indices=(replace(data.indices[0], values=values),))
    )


def test_diagnostics_are_quiet_on_exact_data_and_see_recent_misreporting():
    world = scenario().replace(NO_NOISE)
    sound, misled = (
        simulate(w).data()
        for w in (world, world.replace(reporting={"unreported": 0.6, "unreported_from": -8}))
    )
    assert retrospective(LaurecShepherd(), sound).rho == pytest.approx(
        {"ssb": 0, "fbar": 0, "recruits": 0}, abs=1e-6
    )
    assert hindcast_skill(LaurecShepherd(), sound) == pytest.approx({"trawl": 0, "cpue": 0}, abs=1e-5)
    assert retrospective(LaurecShepherd(), misled).rho["ssb"] > 0.1
    assert hindcast_skill(LaurecShepherd(), misled)["trawl"] > 0.5


def test_sparholts_residual_tests_on_his_own_counts():
    """His 7 of 117 beyond 1.96 are not significant, but his 154.54 on 82 degrees of freedom is."""
    values = np.append(np.full(7, 3.0), np.full(110, np.sqrt((154.54 - 63) / 110)))
    tests = residual_tests(values, parameters=35)
    assert (tests.outliers, tests.chi_square) == pytest.approx((7, 154.54))
    assert tests.outliers_p > 0.05 and tests.chi_square_p < 0.001 and tests.normality_p < 0.001


@pytest.mark.parametrize("name", ["integrated", "ica", "kalman"])
def test_draws_spread_as_widely_as_the_intervals(name):
    """The sd of 400 draws has a relative Monte Carlo error of 3.5%."""
    data, rng = simulated().data(), np.random.default_rng(0)
    fit = method(name).fit(data)
    ssb = [replace(fit, n=n, f=f).series(data)["ssb"][-1] for n, f in (fit.draw(rng) for _ in range(400))]
    assert np.log(ssb).std() == pytest.approx(
        np.log(fit.intervals["ssb"][1] / fit.intervals["ssb"][0])[-1] / 3.92, rel=0.14
    )
