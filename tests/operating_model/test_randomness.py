"""Noisy results are held to four Monte Carlo standard errors, which each test works out."""

import numpy as np
import pytest
from scipy import stats

from operating_model import scenario, simulate
from operating_model.sampling import Errors, age_correlation, ageing_matrix
from operating_model.streams import Streams, binomial_quantile, philox

DRAWS = 20_000
TRUE = np.array([4000.0, 2500, 1500, 900, 600, 300, 150, 120, 100, 80])


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= 4 * error + 1e-9).all()


def test_philox_gives_its_published_answers():
    assert philox(0, 0, 0, 0, 0, 0) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox(*[0xFFFFFFFF] * 6) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


@pytest.mark.parametrize(("n", "p"), [(5, 0.3), (300, 0.001), (10_000, 0.45), (10_000, 0.93), (10**7, 0.2)])
def test_binomial_quantiles_are_scipys(n, p):
    quantiles = np.random.default_rng(0).random(200)
    assert [binomial_quantile(u, n, p) for u in quantiles] == stats.binom.ppf(quantiles, n, p).tolist()


def _multinomial(inflation):
    share = TRUE / TRUE.sum()
    return inflation * TRUE.sum() ** 2 * (np.diag(share) - np.outer(share, share)) / 500


@pytest.mark.parametrize(
    ("settings", "covariance"),
    [
        ({"model": "multinomial", "sample_size": 500}, _multinomial(1)),
        (
            {"model": "dirichlet-multinomial", "sample_size": 500, "concentration": 100},
            _multinomial(600 / 101),
        ),
        ({"model": "lognormal", "cv": 0.3}, np.diag((0.3 * TRUE) ** 2)),
        ({"model": "normal", "dispersion": 2.0}, np.diag(2 * TRUE)),
        (
            {"model": "correlated", "dispersion": 0.1},
            0.1 * np.outer(TRUE**0.85, TRUE**0.85) * age_correlation(np.arange(10)),
        ),
        ({"model": "none", "total_cv": 0.25}, 0.25**2 * np.outer(TRUE, TRUE)),
    ],
)
def test_each_error_model_has_its_mean_variance_and_correlation(settings, covariance):
    true = np.broadcast_to(TRUE, (DRAWS, 1, 10))
    errors = (
        Errors(**settings).observe(
            true, np.arange(10), Streams(1, np.arange(DRAWS)), "test", np.array([2000])
        )[:, 0]
        - TRUE
    )
    assert_mean(errors, 0)
    assert_mean(errors[:, :, None] * errors[:, None, :], covariance)


def test_the_correlations_are_those_of_simmonds_et_al():
    table = age_correlation(np.arange(10))
    assert (table[0, 1], table[2, 4], table[7, 9]) == (-0.29, -0.37, 0.37)
    assert np.linalg.eigvalsh(table)[0] == pytest.approx(0.256, abs=5e-4)
    assert np.linalg.eigvalsh(age_correlation(np.arange(2, 40)))[0] > 0


def test_ageing_error_is_normal_and_loses_no_fish():
    matrix = ageing_matrix(np.arange(12), 0.1)
    assert matrix.sum(axis=1) == pytest.approx(np.ones(12))
    assert matrix[5, 5] == pytest.approx(0.682689, abs=1e-6)


def test_recruitment_has_its_mean_spread_autocorrelation_and_surges():
    world = scenario().replace(
        {
            "biology.recruitment": {"curve": "constant", "sigma": 0.6, "autocorrelation": 0.5},
            "history.years": 6,
        }
    )
    ratio = simulate(world, 5000).sea.n[:, 1:6, 0, 0] / 3e7
    assert_mean(ratio, 1)
    assert_mean((np.log(ratio) + 0.18) ** 2, 0.36)
    assert_mean((np.log(ratio[:, 1:]) + 0.18) * (np.log(ratio[:, :-1]) + 0.18), 0.18)
    surging = (
        simulate(world.replace({"biology.recruitment.surge_chance": 0.1}), 5000).sea.n[:, 1:6, 0, 0] / 3e7
    )
    assert_mean(np.isclose(surging / ratio, 10), 0.1)


@pytest.mark.parametrize("regime", ["predictable", "unpredictable"])
def test_varying_discards_have_the_reports_mean_and_spread(regime):
    sea = simulate(scenario().replace({"fleets.*.discard_regime": regime, "history.years": 9}), 4000).sea
    fraction = (sea.discards / (sea.discards + sea.landings))[:, -1, 0, 1:5]
    assert_mean(fraction, [0.95, 0.58, 0.17, 0.04])
    assert_mean((fraction - [0.95, 0.58, 0.17, 0.04]) ** 2, np.array([0.023, 0.095, 0.078, 0.047]) ** 2)
    link = stats.spearmanr(fraction[:, 1], sea.n[:, 6, 0, 0]).statistic
    assert link > 0.95 if regime == "predictable" else abs(link) < 4 / np.sqrt(4000)


def test_a_replicate_is_the_same_alone_and_in_any_scenario():
    batch, alone = simulate(scenario("all-at-once"), 9), simulate(scenario("all-at-once"), [7])
    np.testing.assert_array_equal(batch.data(7).catch_n, alone.data().catch_n)
    longer = simulate(
        scenario().replace({"history.years": 40, "biology.recruitment.autocorrelation": 0.0}),
        [7],
        future_years=5,
    )
    shorter = simulate(scenario("migration").replace({"biology.recruitment.autocorrelation": 0.0}), [7])
    np.testing.assert_array_equal(longer.sea.conditions.luck[:, 10:40], shorter.sea.conditions.luck)
    assert not np.array_equal(
        simulate(scenario("all-at-once"), [7], seed=2).data().catch_n, alone.data().catch_n
    )


def test_the_plus_group_is_misread_as_its_true_ages_would_be():
    world = scenario("exact").replace(
        {
            "reporting.ageing_cv": 0.1,
            "biology.recruitment": {"curve": "constant", "sigma": 0.7},
            "history.shape": "rise-and-fall",
        }
    )
    pooled, apart = (simulate(world.replace({"biology.last_age": age}), 1).data(0) for age in (9, 40))
    assert pooled.catch_n[:, :9] == pytest.approx(apart.catch_n[:, :9], rel=1e-6)
