import math

import numpy as np
import pandas as pd
import pytest

from estimators import LaurecShepherd
from experiments import Breakdown, Criterion, Stressor, break_methods, run_experiment
from experiments.stress.search import Search
from experiments.stress.stressors import built_in_stressors
from operating_model import scenario, simulate
from stockcore import Assessment, Status
from tests.experiments.test_scoring import NUMBERS
from tests.support import score

QUICK = {"workers": 1, "pairs": "none", "diagnostics": False, "time_limit": 0}


def searched(response, seed=0, noise=0.1):
    """The limits that the search finds on a made-up response with common random numbers."""
    luck = np.random.default_rng(seed).normal(0, noise, (2, 100, 1))
    search = Search(Criterion(), 100)
    steps, answer = search.run(), None
    try:
        while True:
            position, fresh, replicates = steps.send(answer)
            shape = len(replicates), 1
            records = {name: np.full(shape, np.nan) for name in NUMBERS} | {
                "replicate": np.array(replicates)[:, None]
            }
            records |= {
                "status": np.full(shape, "converged", object),
                "message": np.full(shape, "", object),
                "data_year": np.ones(shape),
            }
            answer = [
                records
                | {"ssb": 1 + response(position) + luck[int(fresh), replicates], "ssb_true": np.ones(shape)}
            ]
    except StopIteration:
        return search.limits()


def test_the_search_copes_with_any_shape_of_response():
    assert searched(lambda t: -0.5 * t, noise=1e-9)[0] == pytest.approx(0.4)
    assert searched(lambda t: 0.3 * math.sin(math.pi * t), noise=1e-9)[0] == pytest.approx(
        math.asin(2 / 3) / math.pi, abs=1e-3
    )
    assert searched(lambda t: 0.5)[0] == 0
    assert np.isnan(searched(lambda t: 0.1 * t)).all()


def test_another_seeds_limit_falls_in_the_interval_as_often_as_claimed():
    """A share of 95% from 200 pairs has a Monte Carlo error of 1.5 points."""
    limits = np.array([searched(lambda t: 0.45 * t, seed) for seed in range(400)])
    first, second = limits[::2], limits[1::2, 0]
    assert ((first[:, 1] <= second) & (second <= first[:, 2])).mean() == pytest.approx(0.95, abs=0.045)
    assert limits[:, 0].mean() == pytest.approx(0.2 / 0.45, abs=4 * limits[:, 0].std() / 20)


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


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
def test_every_stressor_changes_the_data_over_its_whole_range(stock):
    world = scenario(stock=stock)
    for stressor in built_in_stressors(world).values():
        mild, harsh = (simulate(stressor.at(world, position)).data() for position in (0.0, 1.0))
        tables = [
            (data.catch_n[0], data.catch_n[-1], data.m[-1], data.indices[0].values[-1])
            for data in (mild, harsh)
        ]
        assert not all(map(np.array_equal, *tables)), stressor.name
