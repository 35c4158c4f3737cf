import numpy as np
import pytest

from experiments.scoring.performance import Performance
from tests.experiments.support import made_up_records


def performance(shape, **columns):
    return Performance([made_up_records(range(shape[0]), shape[1], **columns)])


def test_the_measures_by_hand():
    found = performance(
        (2, 3),
        ssb=[[11, 12, np.nan], [7, 10, 15]],
        ssb_true=10,
        ssb_low=[[9, 11, np.nan], [5, 9, 11]],
        ssb_high=[[12, 13, np.nan], [9, 11, 16]],
    )
    values = [found.score(("ssb", measure)).value for measure in ("bias", "median_bias", "rmse", "coverage")]
    assert values == pytest.approx([0.1, 0.1, np.sqrt(0.39 / 5), 0.4])
    managed = performance(
        (4, 2),
        below_blim=[[np.nan, 1], [np.nan, 1], [np.nan, 0], [np.nan, 1]],
        next_below_blim=[[np.nan, 1], [np.nan, 0], [np.nan, 0], [np.nan, 0]],
        landings=[[10, 20]],
        discards=3,
        shortfall=0,
    )
    measures = ("prob1", "prob2", "prob3", "yield", "yield_change", "discards")
    assert [managed.score(("management", measure)).value for measure in measures] == pytest.approx(
        [0.5, 0.75, 0.75, 15, 0.5, 3]
    )


@pytest.mark.parametrize("measure", ["bias", "median_bias", "rmse", "pooled_bias", "pooled_error"])
def test_the_monte_carlo_error_allows_for_years_that_are_alike(measure):
    """The spread of 300 scores has a relative error of 4%. Treating the years as independent would be 60% too
    low.
    """
    rng = np.random.default_rng(0)
    performances = (
        performance(
            (80, 10), fbar=1 + rng.normal(0, 0.2, (80, 1)) + rng.normal(0, 0.1, (80, 10)), fbar_true=1
        )
        for _ in range(300)
    )
    scores = [t.score(("fbar", measure)) for t in performances]
    assert np.mean([s.mcse for s in scores]) == pytest.approx(np.std([s.value for s in scores]), rel=0.16)


def test_a_closure_cannot_blow_up_a_pooled_measure():
    found = performance(
        (2, 2), catch_forecast=[[110, 1], [80, np.nan]], catch_forecast_true=[[100, 0.0004], [100, 50]]
    )
    values = [
        found.score(("catch_forecast", measure)).value for measure in ("rmse", "pooled_bias", "pooled_error")
    ]
    assert values[0] > 1000 and values[1:] == pytest.approx([-9 / 200, 31 / 200], rel=1e-4)


def test_advice_is_scored_where_perfect_knowledge_would_have_closed_the_fishery():
    closed, open_ = (performance((2, 2), advised_tac=60, perfect_tac=tac, past_catch=100) for tac in (0, 50))
    assert [found.score(("tac", "pooled_bias")).value for found in (closed, open_)] == pytest.approx([6, 0.2])


def test_shortfall_and_realised_f_by_hand():
    found = performance((2, 2), landings=1, shortfall=[[0, 0], [0, 5]], intended_f=0.3, realised_f=0.2)
    assert found.score(("management", "shortfall")).value == 0.25
    assert found.score(("realised_f", "bias")).value == pytest.approx(0.5)
