import itertools

import numpy as np
import pytest

import seatrial
from experiments import run_experiment, tune_rule
from experiments.scoring.rules import compare_rules
from experiments.tuning.search import Outcome, cells_to_try, coordinates, ranked
from seatrial.wording import commentary
from seatrial.wording import rules as rule_words
from stockcore import InputError

EXPERIMENT = seatrial.Experiment(
    methods=["shortcut"],
    replicates=40,
    years=10,
    world={"biology.blim_ssb": 5e5},
    periods={"long": (2032, 2036)},
    grid={
        "management.target_f": np.linspace(0.1, 0.8, 8).round(2).tolist(),
        "management.trigger": [0.0, 0.1, 0.2, 0.3],
    },
)


@pytest.mark.parametrize("limit", [0.01, 0.05, 0.3])
def test_the_search_finds_the_best_safe_cell_of_a_known_surface_in_a_quarter_of_them(limit):
    cells = [
        {"f": f, "b": b, "rule": rule}
        for f, b, rule in itertools.product(np.linspace(0, 1, 12), np.linspace(0, 1, 9), "AB")
    ]
    f, b = np.array([(cell["f"], cell["b"]) for cell in cells]).T
    merit = (
        10 + f * (1.5 - f) - 0.3 * (b - 0.4) ** 2 + 0.05 * np.array([cell["rule"] == "B" for cell in cells])
    )
    risk, tried = 1 / (1 + np.exp(4 + 3 * b - 8 * f)), {}
    for cell in cells_to_try(coordinates(cells), tried, limit, 1000):
        tried[cell] = Outcome(merit[cell], risk[cell])
    assert len(tried) < len(cells) / 4 and merit[ranked(tried, limit)[0]] == pytest.approx(
        merit[risk <= limit].max(), rel=1e-3
    )


def test_tuning_comes_near_the_full_grid_is_confirmed_and_resumes(tmp_path):
    tuned = seatrial.tune(EXPERIMENT, out=tmp_path, workers=1)
    chosen = tuned.table[tuned.table["chosen"]].iloc[0]
    assert len(tuned.table) < 12 and chosen["confirmed_score"] != chosen["score"]
    assert "On a fresh seed" in (tmp_path / "report.html").read_text(encoding="utf-8")
    again = run_experiment(
        EXPERIMENT,
        scenarios=["control"],
        grid={},
        seed=2,
        out=tmp_path / "again",
        workers=1,
        **tuned.settings,
    )
    assert (
        again.periods.query("period == 'long' and measure == 'median_catch'")["value"].item()
        == chosen["confirmed_score"]
    )

    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}
    assert tune_rule(EXPERIMENT, out=tmp_path, workers=1).table.equals(tuned.table)
    assert stored == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}

    (full,) = compare_rules(run_experiment(EXPERIMENT, scenarios=["control"], out=tmp_path, workers=1))
    assert chosen["score"] == pytest.approx(full.table.loc[full.best, "score"], rel=0.01)


def test_with_no_safe_rule_none_is_chosen(tmp_path):
    tuned = seatrial.tune(
        EXPERIMENT, cells=4, replicates=5, out=tmp_path, workers=1, **{"world.biology.blim_ssb": 1e8}
    )
    assert tuned.settings is None and "found none within the limit" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_there_must_be_rules_to_choose_among():
    with pytest.raises(InputError, match="needs managed years, and a"):
        tune_rule(EXPERIMENT, grid={"analyst.m_factor": [1, 2]}, workers=1)


def test_rules_that_could_not_be_scored_are_not_called_unsafe(tmp_path):
    results = seatrial.tune(
        EXPERIMENT, methods=["given"], cells=3, replicates=2, out=tmp_path, workers=1
    ).results
    assert "could score none" in rule_words.answer(results)


def test_an_objective_with_no_year_of_risk_says_so(tmp_path):
    changes = {"periods": {"first": (2027, 2027)}, "grid": {"management.target_f": [0.1, 0.2]}}
    results = run_experiment(
        EXPERIMENT, scenarios=["control"], replicates=2, out=tmp_path, workers=1, **changes
    )
    assert "The rules could not be compared" in commentary.cautions(results)[0]


def test_a_best_rule_at_the_edge_of_the_grid_says_so(tmp_path):
    grid = {"management.target_f": [0.02, 0.04, 0.06]}
    results = run_experiment(
        EXPERIMENT, scenarios=["control"], grid=grid, replicates=5, out=tmp_path, workers=1
    )
    assert rule_words.answer(results).endswith("edge of the grid in target_f, so try a wider one.")
    assert "1 scenario, under 3 rules" in commentary.design(results)
    assert "worst year in 2032-2037" in rule_words.aim(results)
