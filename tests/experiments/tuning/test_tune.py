import itertools

import numpy as np
import pytest

import seatrial
from experiments import run_experiment, tune_rule
from experiments.scoring.rules import compare_rules
from experiments.tuning.search import Outcome, cells_to_try, coordinates, ranked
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
    assert tuned.settings is None and "found none that is safe" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_there_must_be_rules_to_choose_among():
    with pytest.raises(InputError, match="needs managed years, and a"):
        tune_rule(EXPERIMENT, grid={"analyst.m_factor": [1, 2]}, workers=1)
