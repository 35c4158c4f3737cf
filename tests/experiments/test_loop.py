from dataclasses import replace

import numpy as np
import pytest

from estimators import VPA, XSA, LaurecShepherd
from experiments import Experiment, ForecastSettings, Management, find_safe_f, forecast, run_experiment
from experiments.loop import Case, steer
from experiments.scoring import Tally
from operating_model import scenario, simulate
from stockcore import Assessment, InputError, PerRecruit, Status
from tests.support import score, simulated

STEADY = {"biology.recruitment": {"curve": "constant", "sigma": 0.0}}


def loop(name="perfect", world=None, replicates=range(3), years=8, **management):
    experiment = Experiment(
        stock=world or scenario(), scenarios=("control",), methods=[name], management=management, time_limit=0
    )
    plan = experiment.plan()
    return steer(plan.cases["control"], next(iter(plan.methods.values())).build(), replicates, years, 1)


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
@pytest.mark.parametrize("name", ["control", "predation", "discards", "misreporting"])
def test_perfect_holds_f_at_its_target_and_forecasts_exactly(name, stock):
    records = loop(world=scenario(name, stock).replace(STEADY), target_f=0.2, trigger=0.05)
    assert records["realised_f"][:, 1:] == pytest.approx(np.full((3, 8), 0.2), rel=1e-9)
    for quantity in ("ssb", "fbar", "recruits", "catch_next_year", "catch_forecast"):
        assert records[quantity][:, :-1] == pytest.approx(records[f"{quantity}_true"][:, :-1], rel=1e-9)


@pytest.mark.parametrize(("data_lag", "management_lag"), [(1, 0), (2, 1), (3, 2)])
def test_lags_move_the_data_and_the_first_tac(data_lag, management_lag):
    records = loop(
        world=scenario().replace(STEADY | {"history.f_cv": 0.0, "history.shape": "constant"}),
        rule="constant-f",
        target_f=0.2,
        data_lag=data_lag,
        management_lag=management_lag,
    )
    assert records["data_year"][0, 0] == 2026 - data_lag
    assert np.isfinite(records["tac"][0]).tolist() == [False] * management_lag + [True] * 8
    assert records["realised_f"][:, management_lag:] == pytest.approx(np.full((3, 8), 0.2), rel=1e-9)


def test_an_estimator_that_doubles_the_stock_depletes_it():
    def doubled(data):
        fit = LaurecShepherd().fit(data)
        return Assessment(n=2 * fit.n, f=fit.f)

    honest, wrong = (
        loop(m, scenario("exact").replace(STEADY), years=15, rule="constant-f", target_f=0.25)
        for m in ("laurec-shepherd", doubled)
    )
    assert honest["realised_f"][0, -1] == pytest.approx(0.25)
    assert wrong["realised_f"][0, -1] > 0.5
    assert wrong["stock_ssb"][0, -1] < 0.5 * honest["stock_ssb"][0, -1]


def test_after_a_failed_fit_the_last_tac_stands_and_the_failure_counts():
    def fails_in_2028(data):
        return (
            Assessment(status=Status.FAILED, message="no luck") if data.years[-1] == 2027 else XSA().fit(data)
        )

    records = loop(fails_in_2028)
    assert (records["tac"][:, 3] == records["tac"][:, 2]).all() and (
        records["tac"][:, 4] != records["tac"][:, 3]
    ).all()
    assert np.isnan(records["ssb"][:, 2]).all()
    assert Tally([records]).score(("fit", "failure_rate")).value == 1 / 8


def test_the_ices_rule_cuts_f_below_the_trigger_and_closes_below_blim():
    world = scenario().replace(STEADY)
    reduced, closed = (
        loop(world=world, target_f=0.3, trigger_ssb=5e6),
        loop(world=world, target_f=0.3, blim_ssb=5e6),
    )
    assert reduced["realised_f"][:, 1:] == pytest.approx(0.3 * reduced["stock_ssb"][:, 1:] / 5e6)
    assert (closed["landings"][:, 1:] == 0).all()


def test_the_other_rules():
    status_quo = loop(world=scenario().replace(STEADY), rule="status-quo")
    assert status_quo["realised_f"][:, 1] == pytest.approx(status_quo["fbar_true"][:, 0])
    assert np.ptp(loop("constant-catch")["tac"][:, 1:], axis=1) == pytest.approx(np.zeros(3))
    limited = loop("xsa", rule="constant-f", max_decrease=0.05, max_increase=0.1)["tac"][:, 1:]
    assert (
        np.min(limited[:, 1:] / limited[:, :-1]),
        np.max(limited[:, 1:] / limited[:, :-1]),
    ) == pytest.approx((0.95, 1.1))
    held = loop(interval=4)["tac"][0, 1:]
    assert len(set(held[:4])) == len(set(held[4:])) == 1 and held[0] != held[4]
    own = loop(
        world=scenario().replace(STEADY),
        rule=lambda situation: situation.catch_at(0.01 * (situation.year - 2020)),
    )
    assert own["realised_f"][0, 1:] == pytest.approx(0.01 * np.arange(7, 15))
    data = simulated().data()
    biomass = (data.indices[0].values * data.stock_wt[:, :9]).sum(axis=1)
    assert loop("constant-catch", rule="index")["tac"][0, 1] == pytest.approx(
        data.catch_n[-1] @ data.catch_wt[-1] * biomass[-2:].mean() / biomass[-5:-2].mean()
    )


def test_known_reference_points_are_the_true_stocks():
    world = scenario("predation").replace({"biology.recruitment.sigma": 0.0})
    exact = simulate(scenario("exact", scenario().replace({"biology.recruitment.sigma": 0.0})))
    stock, curve = PerRecruit.of(exact.data(), exact.truth()), exact.sea.conditions.curve
    for target, expected in (
        ("spr", stock.f_spr(0.35)),
        ("f0.1", stock.f_01()),
        ("fmax", stock.f_max()),
        ("msy", stock.msy(curve).f),
    ):
        records = loop(
            "xsa",
            scenario("exact", world),
            rule="constant-f",
            target_f=target,
            reference_points="known",
            years=1,
        )
        assert records["intended_f"][0, 1] == pytest.approx(expected, rel=1e-5)
    estimated = loop(
        world=scenario("exact").replace(
            {"biology.recruitment.sigma": 1e-6, "history.f": np.linspace(0.05, 0.8, 30).tolist()}
        ),
        rule="constant-f",
        target_f="msy",
        years=1,
    )
    assert estimated["intended_f"][0, 1] == pytest.approx(stock.msy(curve).f, rel=1e-3)


def test_implementation_error_and_the_shortcut_have_their_stated_size():
    """An sd from 1000 replicates has a relative Monte Carlo error of 2.2%, and their mean one of 0.6%."""
    records = loop(
        {"name": "shortcut", "sigma": 0.2, "autocorrelation": 0.6},
        scenario("exact"),
        range(1000),
        2,
        implementation_bias=0.1,
        implementation_cv=0.2,
    )
    error, overshoot = (
        np.log(records["ssb"] / records["ssb_true"])[:, :2],
        (records["recorded_catch"] / records["tac"])[:, 1],
    )
    assert (error[:, 0].std(), overshoot.std() / 1.1) == pytest.approx((0.2, 0.2), rel=0.09)
    assert overshoot.mean() == pytest.approx(1.1, rel=0.025)
    assert np.corrcoef(error.T)[0, 1] == pytest.approx(0.6, abs=0.08)


def test_the_assessment_schedule_changes_no_draw():
    def fixed(situation):
        return 2e5

    yearly, sparse = loop(rule=fixed), loop(rule=fixed, interval=3, data_lag=2, assessment_time=0.9)
    for name in ("recorded_catch", "stock_ssb"):
        np.testing.assert_array_equal(yearly[name], sparse[name])


@pytest.mark.parametrize("name", ["xsa", "kalman", "shortcut"])
def test_a_replicate_steered_alone_is_the_same_to_the_last_bit(name):
    world = scenario("all-at-once", "cod").replace(predators={"biomass": 1e5})
    batch, alone = loop(name, world, range(6), 3), loop(name, world, range(4, 5), 3)
    for column, values in alone.items():
        if values.dtype != object:
            np.testing.assert_array_equal(batch[column][4:5], values, err_msg=column)


def test_an_estimator_is_given_last_years_fit_and_the_surveys_that_have_ended():
    seen = []

    class Spy:
        def fit(self, data, start=None):
            seen.append((data.years[-1], [index.years[-1] for index in data.indices], start and len(start.n)))
            return VPA().fit(data)

    steer(Case(scenario(stock="cod"), Management()), Spy(), range(1), 2, 1)
    assert seen == [(2025, [2026, 2025], None), (2026, [2027, 2026], 30)]


def test_the_known_effects_appear(tmp_path):
    results = run_experiment(
        out=tmp_path,
        scenarios=["control", "discards", "predation", "q-drift"],
        methods=["xsa"],
        years=0,
        replicates=200,
        workers=1,
    )
    for name, quantity, sign in (
        ("discards", "recruits", -1),
        ("predation", "recruits", -1),
        ("q-drift", "ssb", 1),
    ):
        control, stressed = (score(results, s, "xsa", quantity, "bias") for s in ("control", name))
        assert sign * (stressed["value"] - control["value"]) > 3 * np.hypot(control["mcse"], stressed["mcse"])


def test_the_forecast_splits_the_catch_and_can_take_recruits_from_a_survey():
    world = scenario("exact")
    known, later = (
        simulate(world.replace({"history.last_year": 2024, "history.years": 29})),
        simulate(world).data(),
    )
    data, truth = replace(known.data(), indices=later.indices), known.truth()
    spoiled = replace(truth, survivors=truth.survivors * [9, *[1] * 9])
    for calibration in ("ratio", "kalman"):
        year = forecast(data, spoiled, settings=ForecastSettings(recruits=calibration)).iloc[0]
        assert (year["landings"], year["discards"]) == pytest.approx(
            (later.landings_n[-1] @ later.catch_wt[-1], later.discards_n[-1] @ later.catch_wt[-1]), rel=1e-6
        )
    catch = data.catch_n.copy()
    catch[-1, 0] *= 2
    alone, adjusted = (
        forecast(
            replace(data, catch_n=catch), truth, settings=ForecastSettings(recruits="ratio", adjust_f=flag)
        )
        for flag in (False, True)
    )
    assert (
        adjusted["discards"][0]
        > alone["discards"][0]
        + 0.9 * later.catch_n[-1, 0] * later.catch_wt[-1, 0]
        - 0.05 * alone["discards"][0]
    )


def test_the_safe_f_is_the_edge_of_the_risk(tmp_path):
    options = {
        "scenarios": ["control"],
        "methods": ["shortcut"],
        "replicates": 200,
        "years": 15,
        "management": {"rule": "constant-f", "risk_after": 5},
        "workers": 1,
    }
    found = find_safe_f(**options).iloc[0]
    risks = [
        score(
            run_experiment(
                out=tmp_path / str(step), **options, **{"management.target_f": found["target_f"] + step}
            ),
            "control",
            "shortcut",
            "management",
            "prob3",
        )["value"]
        for step in (0, 0.004)
    ]
    assert risks[0] == found["prob3"] <= 0.05 < risks[1]
    with pytest.raises(InputError, match="has no target F"):
        find_safe_f(management={"rule": "index"})


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
def test_perfect_allows_for_migration(stock):
    records = loop(world=scenario("migration", stock).replace(STEADY), target_f=0.2, trigger=0.05)
    assert records["ssb"][:, :-1] == pytest.approx(records["ssb_true"][:, :-1], rel=1e-9)
    # Ignoring the movement gives 10 to 19%. What is left comes from spreading it over the year.
    assert records["catch_forecast"][:, :-1] == pytest.approx(
        records["catch_forecast_true"][:, :-1], rel=0.04
    )


def test_surveys_do_not_overwrite_what_perfect_knows():
    forecast = {"recruits": "ratio", "surveyed_ages": 2}
    world = scenario().replace({"fleets.*.selection": [0.0, 0.5, 1.0]})  # the recruits are not caught
    surveyed, plain = loop(world=world, forecast=forecast, years=1), loop(world=world, years=1)
    assert surveyed["catch_next_year"][:, 0] == pytest.approx(plain["catch_next_year"][:, 0], rel=1e-12)


def test_perfect_meets_its_f_after_a_closure_with_hidden_discards():
    world = scenario("discards").replace(STEADY)
    records = loop(world=world, blim=0.3, trigger=0.3, years=10)
    intended, realised = records["intended_f"][:, 1:], records["realised_f"][:, 1:]
    assert ((intended[:, :-1] == 0) & (intended[:, 1:] > 0)).any()
    assert realised == pytest.approx(intended, rel=1e-6)
