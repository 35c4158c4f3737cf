import numpy as np
import pandas as pd
import pytest

from estimators import XSA
from experiments import run_experiment
from experiments.scoring.comparisons import clearly_beaten, common_scores
from experiments.scoring.performance import Performance
from stockcore import Assessment, Status
from tests.experiments.support import made_up_records
from tests.support import score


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


def test_a_method_is_clearly_beaten_beyond_two_errors_whichever_way_round_the_pair_is():
    differences = pd.DataFrame(
        [
            ("a", "b", -2.1, 1.0),
            ("a", "c", -1.9, 1.0),
            ("d", "a", 3.0, 1.0),
            ("e", "a", -3.0, 1.0),
            ("b", "c", -9, 1),
        ],
        columns=["method", "other", "value", "mcse"],
    )
    assert clearly_beaten(differences, "a") == {"b", "d"}
    assert clearly_beaten(differences, "a", higher_is_better=True) == {"e"}


def sometimes(data):
    """Fails in most replicates, though in few of its fits."""
    fails = int(data.catch_n[-1, 3]) % 4 == 0
    return Assessment(status=Status.FAILED, message="not today") if fails else XSA().fit(data)


def never(data):
    return Assessment(status=Status.FAILED, message="not ever")


def seldom(data):
    return XSA().fit(data) if int(data.catch_n[-1, 3]) % 4 == 0 else never(data)


def test_yield_and_risk_are_compared_on_every_replicate_and_a_failed_method_takes_no_part(tmp_path):
    methods = ["perfect", sometimes, seldom, never]
    options = {"scenarios": ["control"], "replicates": 20, "years": 6, "workers": 1, "time_limit": 0}
    results = run_experiment(out=tmp_path, methods=methods, world={"biology.blim": 0.25}, **options)
    pair = results.differences.query("method == 'perfect' and other == 'sometimes'").set_index("measure")
    landings = [
        results.records(method=m).groupby("replicate")["landings"].mean() for m in ("perfect", "sometimes")
    ]
    gaps = landings[0] - landings[1]
    assert pair.loc["yield", ["value", "mcse", "n"]].tolist() == pytest.approx([gaps.mean(), gaps.sem(), 20])
    assert pair.loc["prob3", "n"] == 20 > pair.query("quantity == 'ssb'")["n"].max() > 0
    common = results.common_scores
    assert set(common["method"]) == {"perfect", "sometimes"}
    assert set(common.query("quantity in ('management', 'fit')")["n"]) == {20}
    assert results.scores.query("method == 'never'")["measure"].tolist() == ["failure_rate"]
    assert "never" not in {*results.differences["method"], *results.differences["other"]}


def test_a_method_with_no_ssb_does_not_cut_the_replicates_that_ssb_is_compared_on():
    by_age = Performance([made_up_records(range(4), 1, ssb=1.1, ssb_true=1)])
    status = [["converged"]] * 3 + [["failed"]]
    methods = {"xsa": by_age, "production": Performance([made_up_records(range(4), 1, status=status)])}
    assert [found.n for _, _, found in common_scores(methods, [("ssb", "bias")])] == [4]
