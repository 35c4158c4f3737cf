from typing import get_args

import numpy as np
import pytest

from operating_model.settings.error_models import ERROR_MODELS, Errors, age_correlation
from operating_model.streams import Streams
from tests.operating_model.support import assert_mean

DRAWS = 20_000
TRUE = np.array([4000.0, 2500, 1500, 900, 600, 300, 150, 120, 100, 80])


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


def test_the_settings_offer_exactly_the_models_that_there_are():
    assert get_args(Errors.model_fields["model"].annotation) == tuple(ERROR_MODELS)
