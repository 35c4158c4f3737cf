import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seatrial
from experiments import find_safe_f, run_experiment
from experiments.scoring.certainty import Risk, clear_margin, is_clear_majority
from experiments.scoring.comparisons import clearly_beaten
from experiments.scoring.performance import Performance
from experiments.scoring.wording import verdict_sentence
from experiments.stress.criterion import Criterion
from seatrial.wording import commentary
from seatrial.wording import rules as rule_words
from seatrial.wording.league import headline_table
from tests.experiments.support import made_up_records

RULES = {
    "scenarios": ["control"],
    "methods": ["shortcut"],
    "years": 6,
    "workers": 1,
    "world": {"biology.blim_ssb": 3e5},
    "grid": {"management.target_f": [0.1, 2.0]},
}


@pytest.mark.parametrize(("below", "replicates"), [(0, 40), (3, 100), (8, 100), (6, 6)])
def test_the_interval_of_one_year_is_the_exact_binomial_one(below, replicates):
    exact = stats.binomtest(below, replicates).proportion_ci(0.9)
    risk = Risk(below / replicates, replicates)
    assert (risk.low, risk.high) == pytest.approx(tuple(exact), abs=1e-9)


def test_none_of_forty_is_undecided_and_fifty_nine_would_decide():
    """0.95 ** 59 is the first power under 5%."""
    assert Risk(0.0, 40).judged(0.05) == (0.0, pytest.approx(1 - 0.05 ** (1 / 40)), "undecided", 59)
    assert [Risk(0.0, count).verdict(0.05) for count in (58, 59)] == ["undecided", "safe"]
    assert np.isnan(Risk(0.05, 100).judged(0.05).replicates_to_decide)


@pytest.mark.parametrize("replicates", [6, 40, 100, 1000])
@pytest.mark.parametrize("years", [1, 20])
def test_a_verdict_is_wrong_at_most_one_time_in_twenty(replicates, years):
    """By exact sums. Safe is hardest with one risky year, and unsafe with all of them at the limit."""
    below = np.arange(replicates + 1)
    verdicts = np.array([Risk(count / replicates, replicates, years).verdict(0.05) for count in below])
    assert stats.binom.pmf(below, replicates, 0.0501)[verdicts == "safe"].sum() <= 0.05
    worst_of_years = np.diff(stats.binom.cdf(below, replicates, 0.05) ** years, prepend=0)
    assert 0 < worst_of_years[verdicts == "unsafe"].sum() <= 0.05


def test_a_difference_of_few_replicates_is_clear_only_by_students_t():
    assert clear_margin(1.0, 6) == pytest.approx(stats.t.ppf(stats.norm.cdf(2), 5))
    gap = {"method": ["a"], "other": "b", "value": -2.3, "mcse": 1.0}
    assert [clearly_beaten(pd.DataFrame(gap | {"n": n}), by="a") for n in (6, 100)] == [set(), {"b"}]


def test_a_majority_is_clear_by_the_sign_test():
    """Five heads of five have a chance of 3.1%, and six of six have 1.6%."""
    assert [is_clear_majority(*votes) for votes in [(2, 0), (5, 0), (6, 0), (0, 6)]] == [0, 0, 1, 0]


def test_a_run_calls_a_rule_safe_only_when_it_has_shown_it(tmp_path):
    few = run_experiment(out=tmp_path, replicates=40, **RULES)
    assert few.risks["verdict"].tolist() == ["undecided", "unsafe"]
    assert pd.read_csv(tmp_path / "risks.csv")["replicates_to_decide"][0] == 59
    assert "0.0% (0.0-7.2). Whether it is safe is undecided: at that risk, 59" in commentary.answer(few)
    assert "could be 7.2%" in commentary.risk(few)
    assert headline_table(few, few.scenarios[0], ["shortcut"])["risk"].item() == "0.0% (0.0-7.2)"
    # The six SSBs that the six TACs can affect share the chance of a miss.
    unsafe = few.risks.iloc[1]
    exact = stats.binomtest(round(40 * unsafe["risk"]), 40, alternative="greater").proportion_ci(1 - 0.05 / 6)
    assert unsafe["risk_low"] == pytest.approx(exact.low)

    enough = run_experiment(out=tmp_path, replicates=59, **RULES)
    assert enough.risks["verdict"].tolist() == ["safe", "unsafe"]
    assert "It is safe." in commentary.answer(enough) and "could be" not in commentary.risk(enough)


def test_a_tuned_rule_is_judged_on_its_fresh_seed(tmp_path):
    tuned = seatrial.tune(seatrial.Experiment(), out=tmp_path, replicates=10, **RULES)
    chosen = tuned.table[tuned.table["chosen"]].iloc[0]
    assert (chosen["verdict"], chosen["risk_high"]) == ("undecided", pytest.approx(1 - 0.05**0.1))
    assert "undecided: at that risk, 59 replicates" in rule_words.answer(tuned.results)
    assert "With only 10 replicates" in commentary.cautions(tuned.results)[-1]


def test_the_highest_f_is_not_called_safe_on_few_replicates():
    found = find_safe_f(replicates=4, **{key: value for key, value in RULES.items() if key != "grid"})
    assert found[["prob3", "verdict"]].to_numpy().tolist() == [[0.0, "undecided"]]


@pytest.mark.parametrize("measure", ["prob1", "prob2", "prob3"])
def test_a_destructive_test_does_not_take_no_risk_in_ten_replicates_as_certain(measure):
    def holds(replicates):
        records = made_up_records(range(replicates), 2, landings=1, below_blim=0)
        point = Criterion(quantity="management", measure=measure, threshold=0.05).judge(
            0, Performance([records])
        )
        return point.clearly(broken=False, z=2.0)

    assert [holds(10), holds(58), holds(59)] == [False, False, True]


def test_an_estimate_on_the_limit_does_not_rule_out_a_verdict():
    """One replicate of 20 could come from a risk of 1% or of 20%, and more would tell which."""
    said = verdict_sentence(Risk(1 / 20, 20).judged(0.05))
    assert "could decide only by moving the estimate" in said


def test_a_tuning_of_an_earlier_release_allows_for_its_years(tmp_path):
    """Ten replicates of 100 would be unsafe in one year, but not in the worst of six."""
    results = seatrial.tune(seatrial.Experiment(), out=tmp_path, replicates=2, **RULES).results
    del results.manifest["tuning"]["risk_years"]
    results.manifest["replicates"] = 100
    next(row for row in results.manifest["tuning"]["rows"] if row["chosen"])["confirmed_risk"] = 0.1
    assert "Whether it is safe is undecided" in rule_words.answer(results)


def test_a_partial_run_is_doubted_by_the_replicates_that_it_has(tmp_path):
    run_experiment(out=tmp_path, replicates=10, **RULES)

    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_experiment(out=tmp_path, replicates=100, progress=stop, **RULES)
    partial = seatrial.Results(tmp_path)
    assert "With 10 replicates, a risk that is given as 0% could be 25.9%" in commentary.risk(partial)
