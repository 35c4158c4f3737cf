import numpy as np
import pytest

from estimators import (
    calibrate_recruits,
)
from stockcore import InputError

CALIBRATIONS = ["ratio", "weighted", "log-linear", "kalman", "factor"]


@pytest.mark.parametrize("method", CALIBRATIONS)
def test_each_calibration_recovers_recruits_from_exact_surveys(method):
    """To 1e-4: the variances have a floor, so the shrinking ones keep a trace of the mean."""
    true = np.random.default_rng(0).lognormal(10, 0.8, 15)
    surveys = np.outer([0.01, 3.0, 0.2], true)
    surveys[0, :4] = surveys[1, -1] = np.nan
    assert calibrate_recruits(np.append(true[:-2], [np.nan] * 2), surveys, method).recruits == pytest.approx(
        true, rel=1e-4
    )


def test_calibrations_weigh_shrink_and_test_consistency():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 1, 4000)
    vpa, surveys = np.exp(x), np.exp(x + rng.normal(0, [[0.5], [1.0]], (2, 4000)))
    weighted, kalman = (calibrate_recruits(vpa, surveys, method) for method in ("weighted", "kalman"))
    # An sd from 4000 years has a relative error of 1.1%, and a share of 5% an error of 0.35 points.
    assert (weighted.log_sd[0], np.std(np.log(weighted.recruits) - x)) == pytest.approx(
        [5**-0.5] * 2, rel=0.045
    )
    assert (kalman.log_sd[0], np.std(np.log(kalman.recruits) - x)) == pytest.approx([6**-0.5] * 2, rel=0.045)
    assert (weighted.consistency_p < 0.05).mean() == pytest.approx(0.05, abs=0.014)
    curved = calibrate_recruits(vpa * rng.lognormal(0, 0.3, 4000), surveys**0.5, "factor")
    assert np.std(np.log(curved.recruits) - x) == pytest.approx(6**-0.5, rel=0.06)


def test_a_survey_with_no_overlap_is_refused():
    with pytest.raises(InputError, match="survey 2 overlaps the VPA in 0 years"):
        calibrate_recruits([1, 2, 3, np.nan], [[1, 2, 3, 4], [np.nan, np.nan, np.nan, 4]])
