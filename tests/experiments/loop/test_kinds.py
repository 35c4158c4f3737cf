"""Methods that give a biomass or a TAC, in the loop."""

import sys

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import seatrial
from estimators import RB, RFB, Program, Traits
from experiments import break_methods, find_safe_f
from experiments.advice.biomass import biomass_forecast
from experiments.scoring.performance import Performance
from operating_model import LifeHistory, scenario, simulate
from stockcore import AgelessData, Assessment, InputError, InputWarning, ProductionCurve, without_ages
from tests.experiments.support import loop
from tests.support import NO_ERROR, score

SURVEY = {"kind": "trawl", "measure": "biomass", "start": 0.0, "errors": NO_ERROR}


def at_msy(**selection):
    """An equilibrium at Fmsy, with one exact index of the biomass that the fishery selects."""
    world = scenario("exact").replace(
        {"biology.recruitment.sigma": 0.0, "history": {"f_peak": 1.0, "relative_to": "fmsy"}}
    )
    surveys = {
        "trawl": False,
        "cpue": False,
        "all": SURVEY | {"selection": selection.get("selection", (0.05, 0.2, 0.6, 1.0))},
    }
    return world.replace(surveys=surveys)


class Absolute:
    def __init__(self, measure="exploitable", **points):
        self.traits, self.points = Traits(gives="biomass", uses_ages=False, biomass=measure), points

    def fit(self, data):
        return {"biomass": data.index(), **self.points}


class Relative:
    traits = Traits(gives="biomass", uses_ages=False)

    def fit(self, data):
        level = data.index() / data.index()[0]
        return {"b_bmsy": level, "f_fmsy": data.catch / data.catch[0] / level}


@pytest.mark.parametrize(("measure", "selection"), [("exploitable", (0.05, 0.2, 0.6, 1.0)), ("total", 1.0)])
def test_a_true_biomass_has_no_error(measure, selection):
    world = at_msy(selection=selection).replace({"biology.recruitment.sigma": 0.5})
    records = loop(Absolute(measure), world, years=4)
    for name in ("biomass", "harvest_rate", "biomass_relative"):
        assert getattr(records, name)[:, :4] == pytest.approx(
            getattr(records, f"{name}_true")[:, :4], rel=1e-9
        )
    assert np.isnan([records.ssb, records.b_bmsy, records.perfect_tac]).all()


def test_a_stock_at_msy_is_at_bmsy_and_is_kept_there():
    world = at_msy()
    records = loop(Relative(), world, years=5)
    for truth in (records.b_bmsy_true, records.f_fmsy_true, records.advised_tac / records.perfect_tac):
        assert truth[:, :5] == pytest.approx(1, abs=1e-5)
    assert records.tac[:, 1:] == pytest.approx(world.reference_points().msy, rel=1e-5)


def test_the_rule_works_in_the_methods_own_terms():
    world = at_msy()
    msy, biomass = world.reference_points().msy, simulate(world).data().indices[0].values[0, 0]

    def first_tac(method, **management):
        return loop(method, world, years=1, **management).tac[0, 1]

    assert first_tac(Relative(), target_f_fmsy=0.5, trigger_b_bmsy=4) == pytest.approx(msy / 8)
    assert first_tac(Absolute(bmsy=4 * biomass, msy=1000.0)) == pytest.approx(1000 / 4 / 2)
    assert first_tac(Absolute(bmsy=4 * biomass, msy=1000.0), blim=0.1) == 0
    assert first_tac(Absolute(), target_harvest_rate=0.1) == pytest.approx(0.1 * biomass)
    assert [first_tac(Absolute()), first_tac(Relative(), rule="status-quo")] == pytest.approx([msy, msy])
    assert first_tac(Relative(), rule=lambda s: s.catch_at(s.target_f * s.ssb / 2)) == pytest.approx(msy / 2)


def test_a_production_curve_carries_the_biomass_through_the_intermediate_year():
    """With no fishing, Schaefer's curve is the logistic one. Euler's steps are within 0.5% of it."""
    data = AgelessData(years=[1, 2], catch=[10.0, 10.0])
    fit = Assessment(
        biomass=np.full(3, 200.0),
        harvest_rate=np.full(2, 0.05),
        b_bmsy=np.full(3, 0.4),
        f_fmsy=np.full(2, 1.6),
        bmsy=500.0,
        production=ProductionCurve(k=1000.0, msy=100.0, fmsy=0.2),
    )
    assert biomass_forecast(fit, data, np.zeros(1)).level == pytest.approx(
        2 / (1 + 4 * np.exp(-0.4)), rel=5e-3
    )
    for tac in (64.0, np.nan):  # each is what the stock produces
        ahead = biomass_forecast(fit, data, np.array([tac]))
        assert (ahead.level, ahead.catch_at(1.6)) == pytest.approx((0.4, 64))


def test_a_methods_own_tac_stands_within_the_limits_and_it_is_told_the_last():
    def rising(data):
        return {"tac": 1.5 * data.advice.last_tac}

    records = loop(rising, years=3, last_tac=1000, max_increase=0.1, rule="constant-f")
    assert records.tac[0, 1:] == pytest.approx([1100, 1210, 1331]) and np.isnan(records.tac_forecast).all()


@pytest.mark.parametrize("name", ["rfb", "rb", "chr", "2-over-3"])
def test_a_rule_gives_the_same_tacs_as_a_method_as_a_rule_and_one_fit_at_a_time(name):
    together, rule = loop(name), seatrial.Experiment(management={"rule": name}).management.catch_rule()

    def alone(data):
        return rule.fit(data)

    alone.traits = rule.traits
    assert np.isfinite(together.advised_tac[:, 0]).all()
    np.testing.assert_allclose(loop("xsa", rule=name).tac, together.tac, rtol=1e-12)
    np.testing.assert_allclose(loop(alone, interval=rule.interval).tac, together.tac, rtol=1e-12)
    np.testing.assert_array_equal(loop(name, replicates=range(2, 3)).tac, together.tac[2:])


def test_the_buffer_comes_every_third_year_or_with_a_poor_status():
    def steps(method, f):
        world = at_msy().replace({"history.f_peak": f, "surveys.all.exponent": 0.0})
        tac = loop(method, world, years=7).tac[0, 1:]
        return (tac[1:] / tac[:-1]).round(6).tolist()

    yearly = {"interval": 1}
    assert steps({"name": "2-over-3", **yearly}, 0.5) == [1, 1, 0.8, 1, 1, 0.8]
    assert steps("2-over-3", 0.5) == [1, 1, 1, 0.8, 1, 1]
    assert steps({"name": "2-over-3-status", "rule": yearly}, 0.5) == [1] * 6
    poor = {"name": "2-over-3-status", "rule": yearly, "seen_good": (0, 0), "pause_after": "first"}
    assert steps(poor, 0.5) == [1, 1, 0.8, 0.8, 0.8, 0.8]


def test_lengths_need_a_known_growth():
    world = scenario().replace(
        {"biology.stock_wt": 1.0, "biology.growth": {"l_inf": 70, "k": 0.2, "t0": -0.5, "a": 1e-5}}
    )
    assert "needs the lengths" in loop(RFB(), world).message[0, 0]
    with pytest.raises(InputError, match="'rfb' needs the lengths"):
        loop("xsa", world, rule="rfb")


def test_every_kind_stands_in_one_table_of_yield_and_risk(cli):
    result = cli(
        "run",
        "--scenarios",
        "control",
        "--methods",
        "production,catch-at-age,rfb,sam",
        "--replicates",
        4,
        "--years",
        3,
        "--workers",
        1,
        "--out",
        "out",
    )
    results = seatrial.Results("out")
    assert "had the highest yield" in result.output and "B/Bmsy" in result.output
    assert all(
        score(results, "control", method, "management", "prob3")["n"] == 4 for method in results.methods
    )
    scored = results.scores.groupby("method")["quantity"].agg(set)
    assert scored["rfb"] == {"fit", "management", "tac"} and "ssb" not in scored["production"] > {
        "b_bmsy",
        "f_fmsy",
    }


def test_break_takes_the_score_that_the_methods_give():
    """An index that is 3% a year too high is 1.5 times too high against its own mean after 30 years."""
    found = break_methods(
        stock=at_msy(),
        methods=[Relative()],
        stressors=["q-drift"],
        replicates=2,
        pairs="none",
        workers=1,
        time_limit=0,
    )
    drift = found.limits["limit"].item()
    assert found.criterion.quantity == "biomass_relative"
    assert (1 + drift) ** 29 / np.mean((1 + drift) ** np.arange(30)) == pytest.approx(1.2, abs=0.02)


def test_settings_for_another_kind_of_method_are_not_ignored_in_silence():
    with pytest.warns(InputWarning, match="set target_f_fmsy"):
        seatrial.Experiment(
            methods=["production"], scenarios=["control"], management={"target_f": 0.2}
        ).plan()
    with pytest.warns(InputWarning, match="does not set the TAC of rb"):
        seatrial.Experiment(methods=[RB()], scenarios=["control"], management={"rule": "A"}).plan()
    with pytest.raises(InputError, match="gives no Fbar"):
        find_safe_f(methods=["production"], scenarios=["control"])


SCRIPT = """
import csv
rows = list(csv.DictReader(open("series.csv")))
index = [row for row in csv.DictReader(open("indices.csv")) if row["value"]][: len(rows) - 1]
with open("result.csv", "w") as file:
    print("year,biomass,tac", file=file)
    for row in index:
        print(row["year"], row["value"], float(rows[-1]["advice"]) / 2, sep=",", file=file)
"""


@pytest.mark.parametrize("gives", ["biomass", "tac"])
def test_an_outside_program_needs_no_ages(gives):
    program = Program(
        command=[sys.executable, "own.py"], files={"own.py": SCRIPT}, gives=gives, uses_ages=False
    )
    records = loop(program, at_msy(), replicates=range(1), years=2, last_tac=1000)
    assert records.tac[0, 1:].tolist() == [500, 250] and records.biomass[0, :2] == pytest.approx(
        records.biomass_true[0, :2]
    )


@pytest.mark.parametrize(
    "changes", [{"analyst.sees_discards": False}, {"biology.recruitment.change.step": -0.5}]
)
def test_the_true_fmsy_gives_the_most_recorded_catch(changes):
    def at(effort):
        return at_msy().replace(changes | {"history": {"f_peak": effort, "relative_to": None}})

    best = minimize_scalar(
        lambda effort: -without_ages(simulate(at(effort)).data()).catch[-1], bounds=(0.1, 0.6)
    )
    records = loop(Relative(), at(best.x), years=0)
    assert np.array([records.f_fmsy_true, records.b_bmsy_true]) == pytest.approx(1, abs=1e-3)


def test_a_survey_that_stops_leaves_the_last_tac_standing():
    records = loop("rb", scenario().replace({"surveys.trawl.last_year": -1}), years=6)
    assert np.ptp(records.tac[0, 1:]) == 0 and "has nothing new" in records.message[0, 2]


def test_the_change_in_catch_is_from_one_advice_to_the_next():
    records = loop("rb", at_msy().replace({"surveys.all.exponent": 0.0}), years=8)
    assert Performance([records]).score(("management", "catch_change")).value == pytest.approx(1 - 0.5 / 1.4)


def test_the_rules_settings_and_index_reach_it_in_either_form():
    as_method = loop({"name": "rb", "multiplier": 0.9}, index="cpue").tac
    np.testing.assert_array_equal(
        loop(rule="rb", index="cpue", rule_settings={"multiplier": 0.9}).tac, as_method
    )
    assert not np.allclose(loop({"name": "rb", "multiplier": 0.9}).tac[:, 1:], as_method[:, 1:])


def test_a_stock_with_no_fmsy_has_no_true_status():
    sandeel = LifeHistory(growth={"l_inf": 15, "k": 1.2, "t0": -0.1}, mature_length=9).scenario()
    with pytest.warns(InputWarning, match="has no Fmsy below 5"):
        records = loop("production", sandeel, years=0)
    assert np.isnan([records.b_bmsy_true, records.f_fmsy_true, records.perfect_tac]).all()


def test_a_wrong_m_changes_nothing_for_methods_that_use_no_ages():
    experiment = seatrial.Experiment(
        scenarios=["control", "predation", "lengths"], methods=["rfb"], replicates=2
    )
    about = experiment.replace({"scenario.lengths.analyst.growth.l_inf": 50}).plan().about
    assert (about["predation"].no_effect, about["lengths"].no_effect) == (True, False)
