import numpy as np
import pytest
from scipy import stats

from operating_model import scenario, simulate
from operating_model.streams import binomial_quantile, philox


def test_philox_gives_its_published_answers():
    assert philox(0, 0, 0, 0, 0, 0) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox(*[0xFFFFFFFF] * 6) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


@pytest.mark.parametrize(("n", "p"), [(5, 0.3), (300, 0.001), (10_000, 0.45), (10_000, 0.93), (10**7, 0.2)])
def test_binomial_quantiles_are_scipys(n, p):
    quantiles = np.random.default_rng(0).random(200)
    assert [binomial_quantile(u, n, p) for u in quantiles] == stats.binom.ppf(quantiles, n, p).tolist()


def test_a_replicate_is_the_same_alone_and_in_any_scenario():
    batch, alone = simulate(scenario("all-at-once"), 9), simulate(scenario("all-at-once"), [7])
    np.testing.assert_array_equal(batch.data(7).catch_n, alone.data().catch_n)
    longer = simulate(
        scenario().replace({"history.years": 40, "biology.recruitment.autocorrelation": 0.0}),
        [7],
        future_years=5,
    )
    shorter = simulate(scenario("migration").replace({"biology.recruitment.autocorrelation": 0.0}), [7])
    np.testing.assert_array_equal(
        longer.population.conditions.recruit_multipliers[:, 10:40],
        shorter.population.conditions.recruit_multipliers,
    )
    assert not np.array_equal(
        simulate(scenario("all-at-once"), [7], seed=2).data().catch_n, alone.data().catch_n
    )
