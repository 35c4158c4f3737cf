import numpy as np
import pytest

from estimators import XSA
from experiments import run_experiment
from experiments.records import NUMBERS
from experiments.scoring import Tally
from stockcore import Assessment
from tests.support import score


def tally(shape, **columns):
    records = {name: np.full(shape, np.nan) for name in NUMBERS} | {
        "replicate": np.indices(shape)[0],
        "data_year": np.ones(shape),
    }
    records |= {
        "status": np.full(shape, "converged", dtype=object),
        "message": np.full(shape, "", dtype=object),
    }
    return Tally(
        [
            records
            | {
                name: np.broadcast_to(np.array(values, dtype=float), shape)
                for name, values in columns.items()
            }
        ]
    )


def test_the_measures_by_hand():
    found = tally(
        (2, 3),
        ssb=[[11, 12, np.nan], [7, 10, 15]],
        ssb_true=10,
        ssb_low=[[9, 11, np.nan], [5, 9, 11]],
        ssb_high=[[12, 13, np.nan], [9, 11, 16]],
    )
    values = [found.score(("ssb", measure)).value for measure in ("bias", "median_bias", "rmse", "coverage")]
    assert values == pytest.approx([0.1, 0.1, np.sqrt(0.39 / 5), 0.4])
    managed = tally(
        (4, 2),
        stock_ssb=[[1, 1], [1, 3], [3, 3], [1, 3]],
        blim=2,
        landings=[[10, 20]],
        discards=3,
        shortfall=0,
    )
    measures = ("prob1", "prob2", "prob3", "yield", "yield_change", "discards")
    assert [managed.score(("management", measure)).value for measure in measures] == pytest.approx(
        [0.5, 0.75, 0.75, 15, 0.5, 3]
    )


@pytest.mark.parametrize("measure", ["bias", "median_bias", "rmse"])
def test_the_monte_carlo_error_allows_for_years_that_are_alike(measure):
    """The spread of 300 scores has a relative error of 4%. Treating the years as independent would be 60% too
    low.
    """
    rng = np.random.default_rng(0)
    tallies = (
        tally((80, 10), ssb=1 + rng.normal(0, 0.2, (80, 1)) + rng.normal(0, 0.1, (80, 10)), ssb_true=1)
        for _ in range(300)
    )
    scores = [t.score(("ssb", measure)) for t in tallies]
    assert np.mean([s.mcse for s in scores]) == pytest.approx(np.std([s.value for s in scores]), rel=0.16)


def test_failing_on_hard_replicates_wins_nothing_and_differences_are_paired(tmp_path):
    def picky(data):
        fit = XSA().fit(data)
        if data.indices[0].values[-1, 0] > data.indices[0].values[-2, 0]:
            raise RuntimeError("too hard")
        return Assessment(n=fit.n, f=fit.f)

    results = run_experiment(
        out=tmp_path,
        scenarios=["control"],
        methods=["xsa", picky, "laurec-shepherd"],
        years=0,
        workers=1,
        time_limit=0,
    )
    own, common = (
        [score(results, "control", m, "ssb", "rmse", table) for m in ("xsa", "picky")]
        for table in ("scores", "common_scores")
    )
    assert own[0]["n"] == 30 > own[1]["n"] == common[0]["n"]
    assert common[0]["value"] == common[1]["value"]
    assert results.failures.iloc[0][["message", "fits"]].tolist() == [
        "raised RuntimeError: too hard",
        30 - own[1]["n"],
    ]
    errors = [
        (rows["ssb"] / rows["ssb_true"]).to_numpy()
        for rows in (results.records(method=m) for m in ("xsa", "laurec-shepherd"))
    ]
    pair = results.differences.query(
        "method == 'xsa' and other == 'laurec-shepherd' and quantity == 'ssb' and measure == 'bias'"
    ).iloc[0]
    assert (pair["value"], pair["mcse"]) == pytest.approx(
        (np.mean(errors[0] - errors[1]), np.std(errors[0] - errors[1], ddof=1) / np.sqrt(30))
    )
