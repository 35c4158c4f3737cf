"""A conditioned stock has the fit's history, errors and recruitment."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

from estimators import SAM, Integrated, Kalman
from experiments import Experiment, condition, crosstest_experiment, run_experiment
from operating_model import scenario, simulate
from operating_model.dynamics.conditions import Conditions
from operating_model.streams import Streams
from stockcore import InputWarning, baltic_herring, inspect_stock, read_stock
from tests.experiments.support import loop
from tests.support import FAULTS, REAL_STOCKS, SHARED, method, needs_shared, score

COD = SHARED / "reference/mse-north-sea-cod"
pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")


def true_ssb(world):
    return simulate(world).population.ssb[0].sum(axis=-1)


@cache
def fitted_by_sam(folder):
    data = SAM().stock_to_assess(inspect_stock(SHARED / "reference" / folder).data)
    return data, SAM().fit(data)


@cache
def cod():
    return condition(*fitted_by_sam("mse-north-sea-cod"), "hockey-stick", draws=400, curve_from=1998)


@needs_shared
@pytest.mark.parametrize(
    "source",
    [*(f"stocks/{name}" for name in REAL_STOCKS), "reference/mse-north-sea-cod", "reference/eqsim-saithe"],
)
def test_with_one_draw_the_history_has_the_fits_ssb(source):
    read, checked = inspect_stock(SHARED / source).data, 0
    for name in ("xsa", "ica", "integrated", "kalman", "sam", "given"):
        data = method(name).stock_to_assess(read)
        if (fit := method(name).fit(data)).converged:
            checked += 1
            assert true_ssb(condition(data, fit, draws=1)) == pytest.approx(
                fit.series(data)["ssb"], rel=1e-9
            ), name
    assert checked


def test_process_error_stays_in_the_history_and_goes_on():
    """The standard deviation of 400 log errors has a relative Monte Carlo error of 3.5%."""
    data = read_stock(FAULTS / "truth-far-from-fit/stock")
    fit = Kalman().fit(data)
    world = condition(data, fit, draws=1)
    assert true_ssb(world)[-1] == pytest.approx(12_732, rel=1e-3)
    population, y = simulate(world, 400, future_years=3).population, len(data.years)
    for year in (y, y + 1):
        population.recruit(year)
        population.fish(year)
    errors = np.log(population.n[:, y + 1, 0, 2] / population.survivors[:, y, 0, 1])
    assert errors.std() == pytest.approx(fit.parameters["sd survival"], rel=0.12)


def test_a_stock_with_no_plus_group_gets_none():
    data = baltic_herring()
    world = condition(data, Integrated().fit(data), "constant", draws=1)
    records = loop(
        world=world.replace({"biology.recruitment": {"sigma": 0.0, "autocorrelation": 0.0}}),
        years=15,
        target_f=0.0,
    )
    biology = world.biology.tables()
    n = world.biology.recruitment.r0 * np.exp(-np.append(0, biology.m[:-1].cumsum()))
    assert not simulate(world).data().plus_group
    assert records.stock_ssb[0, -1] == pytest.approx(biology.ssb(n, 0.0))


def test_a_self_test_is_unbiased(tmp_path):
    """With errors that had a mean of 1, the median error was -15%."""
    experiment = crosstest_experiment(FAULTS / "selftest-lognormal-mean/stock", ["kalman"])
    found = score(
        run_experiment(experiment, replicates=150, workers=1, out=tmp_path),
        "kalman",
        "kalman",
        "ssb",
        "median_bias",
    )
    assert abs(found["value"]) < 2.5 * found["mcse"] < 0.05


def log_errors(world, survey):
    """Replicate x year x age, about the same survey with no error."""
    noisy, exact = (
        simulate(each, 300).observer.indices[survey]
        for each in (
            world,
            world.replace({"surveys.*.errors.model": "none", "surveys.*.errors.total_cv": 0.0}),
        )
    )
    surveyed = np.isfinite(exact[0]).all(axis=1)
    return np.log(noisy / exact)[:, surveyed], exact[0, surveyed]


@needs_shared
def test_survey_errors_have_the_fitted_correlations_about_the_fitted_median():
    """Of 300 x 33 years, a correlation has a Monte Carlo error of 0.01."""
    data, fit = fitted_by_sam("sam/cod-correlated")
    name = data.indices[0].name
    errors, exact = log_errors(condition(data, fit, "constant", draws=1), name)
    distance = next(
        value for key, value in fit.parameters.items() if key.startswith(f"distance index {name}")
    )
    assert np.corrcoef(errors[..., 0].ravel(), errors[..., 1].ravel())[0, 1] == pytest.approx(
        0.5**distance, abs=0.035
    )
    assert np.abs(errors.mean(axis=(0, 1))).max() < 0.02
    midpoint = (data.indices[0].start + data.indices[0].end) / 2
    seen = (fit.n * np.exp(-midpoint * (fit.f + data.m)))[-1, 0]
    assert exact[-1, 0] == pytest.approx(fit.parameters[f"q {name} age 1"] * seen)


@needs_shared
def test_catch_errors_follow_the_variance_link_and_the_multipliers():
    """Each standard deviation is from 500 replicates, so has a relative Monte Carlo error of 3%."""
    data, fit = fitted_by_sam("sam/cod-variance-link")
    simulation, p = simulate(condition(data, fit, "constant", draws=1), 500), fit.parameters
    true = (simulation.population.landings + simulation.population.discards)[0, :, 0]
    wanted = np.sqrt(np.log1p(p["alpha catch"] * true ** (p["beta catch"] - 2)))
    assert np.log(simulation.observer.catch / true).std(axis=0) == pytest.approx(wanted, rel=0.15)

    data, fit = fitted_by_sam("sam/cod-multipliers")
    simulation, y = simulate(condition(data, fit, "constant", draws=1), 500), 1995 - data.years[0]
    true = (simulation.population.landings + simulation.population.discards)[0, y, 0, 3]
    assert true / np.median(simulation.observer.catch[:, y, 3]) == pytest.approx(
        fit.parameters["catch multiplier 1995"], rel=0.02
    )


def test_a_power_of_the_stock_carries_over():
    data = simulate(scenario().replace({"surveys.trawl.exponent": 0.5})).data()
    fit = SAM(index={"trawl": {"power_ages": [3]}}).fit(data)
    seen = (fit.n * np.exp(-0.65 * (fit.f + data.m)))[:, 3]
    wanted = fit.parameters["q trawl age 3"] * seen ** fit.parameters["power trawl age 3"]
    assert log_errors(condition(data, fit, draws=1), "trawl")[1][:, 3] == pytest.approx(wanted)


def test_the_integrated_models_errors_have_its_mean_and_variance():
    """Over 2,000 replicates, a variance has a relative Monte Carlo error of about 4%."""
    data = simulate(scenario().replace({"surveys.*.errors": {"model": "lognormal", "cv": 0.3}})).data()
    fit = Integrated().fit(data)
    values = simulate(condition(data, fit, draws=1), 2000).observer.indices["trawl"][:, :, 2]
    expected = values.mean(axis=0)
    standardised = (data.indices[0].values[:, 2] - expected) / values.std(axis=0)
    assert standardised == pytest.approx(fit.residuals["index:trawl"][:, 2], rel=0.12, abs=0.08)


@needs_shared
def test_each_replicate_has_its_own_draw_as_the_workshops_do():
    """Ten draws' mean has a Monte Carlo error of a third of the spread, and 400 draws' spread one of 3.5%."""
    (_, fit), paths = fitted_by_sam("mse-north-sea-cod"), cod().history.past.paths
    theirs = np.log(pd.read_csv(COD / "ten_draws.csv").query("year == 2017")["n"].to_numpy().reshape(10, 6))
    ours = np.log([path.n[-2] for path in paths])
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < ours.std(axis=0)).all()
    q, sd = (
        np.log([getattr(path, table)[key][0] for path in paths])
        for table, key in (("catchability", "IBTS_Q1_gam"), ("error_scale", "catch"))
    )
    assert q.std() == pytest.approx(fit.parameter_sd["q IBTS_Q1_gam age 1"], rel=0.12)
    assert sd.std() == pytest.approx(fit.parameter_sd["sd catch age 1"], rel=0.12)
    plateaus = [
        curve.alpha * curve.beta for curve in Conditions(cod(), Streams(1, np.arange(400)), 0).curves.each
    ]
    published = pd.read_csv(COD / "ten_draws_hockey_stick.csv").eval("slope * breakpoint")
    assert len(set(plateaus)) == 400 and abs(np.mean(plateaus) - published.mean()) < np.std(plateaus)


@needs_shared
def test_the_survey_year_is_the_fits_too_unless_it_is_to_be_the_survivors():
    data, fit = fitted_by_sam("mse-north-sea-cod")
    for survey_year in (True, False):
        world = condition(data, fit, "constant", draws=1, survey_year=survey_year).replace(
            {"biology.process_sd": 0.0}
        )
        population = simulate(world, future_years=1).population
        population.recruit(55)
        older = fit.latest().n[1:5] if survey_year else (fit.n * np.exp(-fit.f - data.m))[-1, :4]
        assert population.n[0, 55, 0, :5] == pytest.approx([fit.latest().n[0], *older])


@needs_shared
def test_the_observer_uses_each_replicates_catchability_and_variance():
    world = cod().replace({"surveys.*.errors.model": "none"})
    simulation, paths = simulate(world, 3), world.history.past.paths
    population, survey = simulation.population, world.surveys["IBTS_Q1_gam"]
    seen = population.n[:, 50, 0, 0] * np.exp(-0.125 * (population.f[:, 50, 0, 0] + population.m[:, 50, 0]))
    own = [path.catchability["IBTS_Q1_gam"][0] for path in paths[:3]]
    assert simulation.observer.indices["IBTS_Q1_gam"][:, 50, 0] / seen / survey.selection[0] == pytest.approx(
        own
    )
    scores = Streams(1, np.arange(3)).normal("landings", simulation.data().years, 6)[:, 50, 0]
    errors = np.log(simulation.observer.catch[:, 50, 0] / population.landings[:, 50, 0, 0])
    sd = np.sqrt(np.log1p(world.reporting.landings.cv[0] ** 2))
    assert errors / scores / sd == pytest.approx([path.error_scale["catch"][0] for path in paths[:3]])


@needs_shared
def test_recruitment_starts_from_the_last_residual():
    """The mean of 2,000 deviations has a Monte Carlo error of 0.025."""
    data = inspect_stock(SHARED / "stocks/ns_haddock_2012", plus_group=8).data
    fit = Kalman().fit(data)
    world, series = condition(data, fit, "beverton-holt", draws=1), fit.series(data)
    last = np.log(series["recruits"][-1] / world.biology.stock_recruit()[0](series["ssb"][-1]))
    first = np.log(Conditions(world, Streams(1, np.arange(2000)), 1).recruit_multipliers[:, -1])
    assert first.mean() == pytest.approx(world.biology.recruitment.autocorrelation * last, abs=0.08)
    assert first.mean() == pytest.approx(-1.01, abs=0.1)


@needs_shared
def test_a_curve_that_has_not_levelled_off_is_caught():
    data, fit = fitted_by_sam("mse-north-sea-cod")
    with pytest.warns(InputWarning, match="So a hockey-stick was taken"):
        assert condition(data, fit, None, draws=1).biology.stock_recruit()[1] < 3e6
    with pytest.warns(InputWarning, match="unfished SSB of 3.,...,... t. Choose another"):
        assert condition(data, fit, "beverton-holt", draws=1).biology.recruitment.curve == "beverton-holt"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        condition(data, fit, "hockey-stick", draws=1)


@needs_shared
def test_the_analyst_can_have_the_real_data_and_a_stress_moves_them():
    (data, fit), world = fitted_by_sam("mse-north-sea-cod"), cod().replace({"analyst.past_data": "real"})
    assert loop("sam", world, years=1).ssb[:, 0] == pytest.approx([fit.series(data)["ssb"][-1]] * 3, rel=1e-3)
    hidden = simulate(scenario("misreporting", world), 2).data(1).catch_n / data.catch_n
    assert hidden == pytest.approx(np.tile(np.where(data.years < 2008, 1.0, 0.7)[:, None], 6))
    drifted = simulate(scenario("q-drift", world), 2).data(1).indices[1].values[-26:] / data.indices[1].values
    assert drifted[:, 0] == pytest.approx(1.03 ** np.arange(29, 55))


@needs_shared
def test_poor_sampling_only_adds_to_the_fitted_errors():
    data = inspect_stock(SHARED / "stocks/ns_saithe_2018").data
    world = condition(data, Kalman().fit(data), draws=1)
    control, poor = (
        simulate(scenario(name, world).replace({"reporting.ageing_cv": 0.0}), 300).observer
        for name in ("control", "poor-sampling")
    )
    for table, other in (
        (control.catch, poor.catch),
        *zip(control.indices.values(), poor.indices.values(), strict=True),
    ):
        assert (np.nanmean(other.var(axis=0) / table.var(axis=0), axis=0) > 0.999).all()


@needs_shared
def test_a_folder_with_a_model_cfg_is_conditioned_on_sam_with_a_draw_for_each_replicate():
    plans = [
        Experiment(stock=str(COD), scenarios=("control",), replicates=count).control() for count in (5, 120)
    ]
    few, more = (world.history.past for world in plans)
    assert (few.method, plans[0].biology.fbar, len(few.paths), len(more.paths)) == ("sam", (2, 4), 100, 120)
    assert few.paths_identity == more.paths_identity


@needs_shared
@pytest.mark.parametrize("noise", ["lognormal", "resampled", "smoothed"])
def test_a_changed_curve_is_not_given_back_by_the_residuals(noise):
    world = cod().replace({"biology.recruitment.noise": noise})
    r0, streams = world.biology.recruitment.r0, Streams(1, np.arange(3))
    usual, halved = (
        Conditions(world.replace({"biology.recruitment.r0": r0 * share}), streams, 5) for share in (1, 0.5)
    )
    assert halved.recruit_multipliers == pytest.approx(usual.recruit_multipliers)
    assert halved.curves(np.full(3, 1e6)) == pytest.approx(r0 / 2)


@needs_shared
def test_a_change_of_biology_moves_neither_the_curve_nor_blim():
    world, (data, fit) = cod(), fitted_by_sam("mse-north-sea-cod")
    by_value, by_step = (
        loop(world=world.replace(changes), rule="constant-f", target_f=0.6)
        for changes in (
            {"biology.m": [1.3 * m for m in world.biology.m]},
            {"biology.m_change": {"step": 0.3, "start": 0}},
        )
    )
    assert by_value.stock_ssb[:, 1:] == pytest.approx(by_step.stock_ssb[:, 1:], rel=0.02)
    fewer = loop(world=world.replace({"biology.recruitment.r0": 1000.0}))
    assert (by_value.blim[0, -1], fewer.blim[0, -1]) == pytest.approx([fit.series(data)["ssb"].min()] * 2)


@needs_shared
def test_what_a_real_stocks_world_leaves_out_is_said():
    changes = {"analyst.past_data": "real", "biology.recruitment.curve": "ricker", "history.f_cv": 0.2}
    experiment = Experiment(stock=cod(), scenarios=["control"], methods=["sam"], world=changes)
    curve, idle = experiment.plan().about["control"].cautions
    assert "ricker curve was not fitted" in curve and "history.f_cv does nothing" in idle
    early = experiment.replace({"management.assessment_time": 0.05}).plan().about["control"].cautions
    assert "of 2018, but the first assessment is made before that survey ends" in early[1]
