import numpy as np
import pytest

from stockcore import Growth, InputError, deconvolve, slice_cohorts


def test_deconvolution_is_exact_and_slicing_is_when_ages_do_not_overlap():
    ages, numbers = np.arange(1, 7) + 0.5, np.array([900.0, 200, 500, 0, 80, 30])
    spread, narrow = Growth(), Growth(length_cv=0.005)
    edges = spread.classes(120)
    assert deconvolve(numbers @ spread.key(ages, edges), edges, ages, spread) == pytest.approx(
        numbers, abs=1e-6
    )
    assert slice_cohorts(numbers @ narrow.key(ages, edges), edges, ages, narrow) == pytest.approx(
        numbers, abs=1e-3
    )
    assert slice_cohorts(numbers @ spread.key(ages, edges), edges, ages, spread)[3] > 50


def test_a_length_above_l_inf_is_refused():
    with pytest.raises(InputError, match="75 is not below l_inf = 70"):
        Growth().age([30, 75])
