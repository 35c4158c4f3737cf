import numpy as np
import pytest

from estimators import (
    lassen_sjostrand,
)
from stockcore import baltic_migration


def test_lassen_and_sjostrands_estimates_by_their_equations():
    fits = [
        lassen_sjostrand(**row) for row in baltic_migration().drop(columns="year_class").to_dict("records")
    ]
    expected = [
        (0.2388, 0.0596, 0.1284, 0.4079),
        (0.1294, 0.1101, 0.1223, 0.3603),
        (0.1235, 0.0764, 0.6091, 0.1676),
        (0.1126, 0.0928, 0.5326, 0.2258),
        (0.1080, 0.0683, 0.4607, 0.3635),
        (0.1268, 0.0757, 0.6005, 0.1762),
    ]
    np.testing.assert_allclose(
        [(fit.f_receiving, fit.f_donor, fit.emigration, fit.m) for fit in fits], expected, atol=1e-4
    )
    assert np.abs(np.mean([fit.sensitivity for fit in fits], axis=0)).sum(axis=1) == pytest.approx(
        [2.00, 8.59, 2.07, 8.48], abs=0.01
    )
