import numpy as np
import pytest

from estimators import (
    log_ratio_anova,
    residual_tests,
)
from stockcore import baltic_herring


def test_sparholts_residual_tests_on_his_own_counts():
    """His 7 of 117 beyond 1.96 are not significant, but his 154.54 on 82 degrees of freedom is."""
    values = np.append(np.full(7, 3.0), np.full(110, np.sqrt((154.54 - 63) / 110)))
    tests = residual_tests(values, parameters=35)
    assert (tests.outliers, tests.chi_square) == pytest.approx((7, 154.54))
    assert tests.outliers_p > 0.05 and tests.chi_square_p < 0.001 and tests.normality_p < 0.001


def test_sparholts_analysis_of_log_ratios():
    data = baltic_herring()
    assert log_ratio_anova(data.indices[0].values[:5]).residual_mean_square == pytest.approx(0.216, abs=1e-3)
    assert log_ratio_anova(data.catch_n).residual_mean_square == pytest.approx(0.062, abs=1e-3)
