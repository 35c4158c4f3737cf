import numpy as np
import pandas as pd
import pytest

from experiments import Experiment, run_experiment
from experiments.scoring.performance import Performance
from experiments.scoring.periods import period_key
from experiments.scoring.rules import compare_rules
from stockcore import InputError
from tests.experiments.support import made_up_records

GRID = {"management.target_f": [0.2, 0.4, 1.0], "management.trigger": [0.0, 0.2]}
SMALL = {"scenarios": ["control"], "methods": ["shortcut"], "replicates": 20, "years": 8, "workers": 1}


def test_a_periods_scores_by_hand():
    columns = {
        "landings": [[9, 10, 20, 0, 0], [9, 10, 11, 0, 5]],
        "stock_ssb": [[1, 2, 3, 4, 5], [6, 7, 8, 9, 10]],
        "below_blim": [[np.nan, 1, 0, 1, 1], [np.nan, 1, 0, 0, 1]],
    }
    performance = Performance(
        [made_up_records(range(2), 5, discards=1, **columns)], {"first": (0, 1), "middle": (2, 3)}
    )

    def found(period, measure):
        return performance.score(period_key(period, measure)).value

    assert [found("middle", measure) for measure in ("median_catch", "median_ssb", "yield")] == [
        6.5,
        6.0,
        7.75,
    ]
    assert [found("middle", measure) for measure in ("prob1", "prob2", "prob3")] == [0.25, 0.5, 0.5]
    assert found("middle", "catch_change") == pytest.approx((10 / 11 + 11 / 12) / 2)
    assert (found("first", "prob1"), found("first", "catch_change")) == pytest.approx((1.0, 0.1))


def test_a_grids_values_are_columns_and_its_best_rule_is_the_best_safe_one(tmp_path):
    periods = {"early": [2027, 2029], "late": [2031, 2034]}
    results = run_experiment(
        out=tmp_path, grid=GRID, periods=periods, world={"biology.blim_ssb": 5e5}, **SMALL
    )
    assert set(results.scores["management.target_f"]) == {0.2, 0.4, 1.0} and set(results.blim.values()) == {
        5e5
    }
    late = results.records().query("year >= 2031").eval("catch = landings + discards")
    after = late.query("year == 2034").assign(year=2035, stock_ssb=lambda rows: rows["next_ssb"])
    risk = (
        pd.concat([late, after])
        .eval("below = stock_ssb < 5e5")
        .groupby(["scenario", "year"])["below"]
        .mean()
        .groupby("scenario")
        .max()
    )
    catch = late.groupby("scenario")["catch"].median()
    (comparison,) = compare_rules(results)
    assert comparison.best == catch[risk <= 0.05].idxmax() != catch.idxmax()
    assert comparison.table["risk"].to_dict() == pytest.approx(risk.to_dict())


def test_a_period_outside_the_managed_years_is_refused():
    with pytest.raises(InputError, match=r"periods\.long: 2030-2040 is not within .* 2027-2036"):
        Experiment(periods={"long": (2030, 2040)}).plan()
    with pytest.raises(InputError, match="unknown period 'lung'"):
        Experiment(periods={"long": (2030, 2033)}, objective={"period": "lung"})


def test_a_period_of_all_the_managed_years_has_the_runs_own_risks(tmp_path):
    results = run_experiment(
        out=tmp_path,
        periods={"whole": [2027, 2027]},
        management={"rule": "constant-f", "target_f": 2.0},
        **SMALL | {"years": 1},
    )
    risks = results.periods.query("measure.str.startswith('prob')").set_index(["period", "measure"])["value"]
    assert risks["whole"].equals(risks["all"]) and risks["whole", "prob3"] > 0.5
