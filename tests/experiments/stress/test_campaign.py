import shutil
import tomllib

import pandas as pd
import pytest

import seatrial
from estimators import LaurecShepherd
from experiments import Breakdown, Criterion, Stressor, break_methods, run_experiment
from operating_model import Scenario, scenario
from seatrial.reports.breakdown import remarks
from stockcore import Assessment, Status
from tests.support import ROOT, score

QUICK = {"workers": 1, "pairs": "none", "diagnostics": False, "time_limit": 0}


def test_break_searches_on_the_stock_that_is_named(cli, tmp_path):
    search = ("--methods", "xsa", "--stressors", "constant-misreporting", "--replicates", 10, "--workers", 1)
    assert cli("break", *search, "--stock", "cod", "--out", "out").exit_code == 0
    (replay,) = (tmp_path / "out/finds").iterdir()
    assert Scenario.parse(tomllib.loads(replay.read_text())["stock"]).biology == scenario(stock="cod").biology


def test_constant_misreporting_breaks_xsa_where_arithmetic_says(cli, tmp_path):
    arguments = (
        "--methods",
        "xsa",
        "--stressors",
        "constant-misreporting",
        "--threshold",
        0.2,
        "--workers",
        1,
        "--out",
        "out",
    )
    assert cli("break", *arguments).exit_code == 0
    row = pd.read_csv(tmp_path / "out/breakdown.csv").iloc[0]
    (replay,) = (tmp_path / "out/finds").iterdir()
    at_limit = score(run_experiment(replay, out="replay", workers=1), "control", "xsa", "ssb", "bias")[
        "value"
    ]
    at_zero = score(
        run_experiment(replay, out="zero", workers=1, world={"reporting.unreported": 0.0}),
        "control",
        "xsa",
        "ssb",
        "bias",
    )["value"]
    assert at_limit == pytest.approx(-0.2, abs=1e-6)
    assert row["limit"] == pytest.approx(1 - 0.8 / (1 + at_zero), abs=1e-6)
    assert row["low"] < 0.2 < row["high"]
    assert Breakdown.load(tmp_path / "out").limits.iloc[0].tolist() == row.tolist()


def test_failed_fits_count_against_a_method():
    def brittle(data):
        return (
            Assessment(status=Status.FAILED, message="too short")
            if len(data.years) < 18
            else LaurecShepherd().fit(data)
        )

    found = break_methods(methods=[brittle, "shot"], stressors=["series-length"], replicates=20, **QUICK)
    assert 17 <= found.limits["limit"][0] <= 19
    assert found.left_out == {"shot": "it gives no such score"}


def test_two_harmless_stressors_break_a_method_together():
    """Each hides 15% at most. Together they pass 20% where (1 - 0.15 t)^2 = 0.8."""
    hidden = Stressor.from_setting("reporting.unreported", 0, 0.15)
    unseen = Stressor(
        name="unseen",
        unit="share",
        start=0,
        end=0.15,
        apply=lambda world, d: world.replace(
            {"areas.recruits": {"home": 1 - d, "away": d}, "fleets.*.areas": {"home": 1, "away": 1}}
        ),
    )

    def sees_home_only(data):
        fit = LaurecShepherd().fit(data)
        return Assessment(n=fit.n * data.indices[-1].values[0, 0] / data.indices[-2].values[0, 0], f=fit.f)

    counts = {
        name: {
            "kind": "trawl",
            "ages": (0, 0),
            "start": 0.0,
            "last_year": -30,
            "errors": {"model": "none", "total_cv": 0.0},
        }
        for name in ("all", "home")
    }
    counts["home"]["coverage"] = {"home": 1.0}
    found = break_methods(
        methods=[sees_home_only],
        scenarios=["exact"],
        world={"surveys": counts},
        stressors=[hidden, unseen],
        replicates=4,
        **QUICK | {"pairs": "best"},
    )
    assert found.limits["limit"].isna().all()
    assert found.pairs["share"][0] == pytest.approx((1 - 0.8**0.5) / 0.15, abs=1e-3)


def test_alarms_miss_constant_misreporting_and_a_risk_can_be_the_score():
    found = break_methods(
        methods=["laurec-shepherd"],
        stressors=["constant-misreporting"],
        replicates=50,
        **QUICK | {"diagnostics": True},
    )
    alarms = found.alarms.iloc[0]
    assert (alarms["rho"], alarms["mase"], alarms["n"]) == (
        alarms["rho_unstressed"],
        alarms["mase_unstressed"],
        20,
    )
    risk = Criterion(quantity="management", measure="prob1", threshold=0.05)
    assert (
        0
        < break_methods(methods=["xsa"], stressors=["high-m"], criterion=risk, replicates=10, **QUICK).limits[
            "limit"
        ][0]
        < 1.5
    )


def test_a_holds_that_another_score_contradicts_is_flagged_and_several_scores_find_the_break(cli, tmp_path):
    common = (
        "break",
        "--methods",
        "xsa",
        "--stressors",
        "recent-misreporting",
        "--replicates",
        30,
        "--workers",
        1,
    )
    common += ("--pairs", "none", "--no-diagnostics")
    assert "fbar:pooled_bias reaches -7" in cli(*common, "--out", "one").output
    assert "broken by fbar:bias" in cli(*common, "--score", "ssb:bias,fbar:bias=0.3", "--out", "two").output
    assert cli(*common, "--score", "fbar:bias", "--threshold", 0.3, "--out", "alone").exit_code == 0
    one, two, alone = (Breakdown.load(tmp_path / name) for name in ("one", "two", "alone"))
    assert one.limits["limit"].isna().all() and one.causes.empty
    assert two.limits["limit"][0] == pytest.approx(alone.limits["limit"][0])
    assert [criterion.threshold for criterion in two.criteria] == [0.2, 0.3] and two.contradictions.empty
    assert cli(*common, "--score", "ssb:bias,fbar:bias=x").exit_code == 2


def test_a_stressor_that_changes_nothing_is_not_counted():
    found = break_methods(
        methods=["xsa"],
        stressors=["changing-selection", "high-m"],
        world={"fleets.*.selection": 1.0},
        replicates=4,
        **QUICK,
    )
    assert (found.no_effect, found.limits["stressor"].tolist()) == (("changing-selection",), ["high-m"])


def test_a_search_stored_in_format_1_opens_whole(tmp_path):
    """The folder was written by release 0.1.0, and must never be made again."""
    folder = ROOT / "tests/stored/format-1-search"
    found = Breakdown.load(folder)
    pd.testing.assert_frame_equal(found.limits, pd.read_csv(folder / "breakdown.csv"))
    assert found.finds and found.causes.empty
    assert seatrial.report(found, tmp_path).exists()


def test_a_search_stored_in_format_3_opens_whole(cli, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-3-search", tmp_path / "search")
    pd.testing.assert_frame_equal(Breakdown.load(folder).limits, pd.read_csv(folder / "breakdown.csv"))
    assert cli("report", folder).exit_code == 0 and (folder / "report.html").exists()


def test_a_score_that_a_method_does_not_give_is_not_passed(tmp_path):
    criteria = [Criterion(measure="coverage", threshold=0.5), Criterion(quantity="fbar")]
    found = break_methods(
        methods=["xsa"], stressors=["constant-misreporting"], criterion=criteria, replicates=4, **QUICK
    )
    found.save(tmp_path)
    assert remarks(Breakdown.load(tmp_path)) == [
        "xsa was not tested on ssb:coverage: it gives no such score."
    ]
