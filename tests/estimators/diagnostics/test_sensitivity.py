import numpy as np
import pytest

from estimators import (
    VPA,
    XSA,
    assessment_sensitivity,
    sensitivity,
)
from stockcore import baltic_herring


def test_sensitivity_to_terminal_f_fades_back_along_a_cohort_and_that_to_m_grows():
    found = assessment_sensitivity(
        VPA(terminal_f=0.4), baltic_herring(), ["terminal_f", "m", "catch_n", ("catch_n", 1987, 2)], "n"
    )
    to_f, to_m = (np.diag(found.first[name], 1)[::-1] for name in ("terminal_f", "m"))
    assert (np.diff(np.abs(to_f)) < 0).all() and (np.diff(to_m) > 0).all()
    assert (to_f[0], to_m[0]) == pytest.approx((-0.819, 0.090), abs=2e-3)  # Table 3.2.2.1, in its last year
    assert found.first["catch_n"] == pytest.approx(np.ones((7, 9)))
    assert np.count_nonzero(found.first["catch_n", 1987, 2].round(9)) == 2
    assert assessment_sensitivity(XSA(), baltic_herring(), ["index:acoustic"]).first[
        "index:acoustic"
    ] == pytest.approx(np.zeros(7), abs=1e-5)


def test_sensitivities_of_a_power_law_are_its_exponents():
    found = sensitivity(lambda p, q: p**3 / q**2, {"p": 2.0, "q": 5.0})
    assert [
        *found.first.values(),
        *(found.second[pair] for pair in [("p", "p"), ("q", "q"), ("q", "p")]),
    ] == pytest.approx([3, -2, 3, 3, -6], rel=1e-4)
