import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from stockcore.equations.catch import caught_fraction, f_from_numbers, f_from_survivors, survival_between
from tests.support import quick

HADDOCK_F = [0.480, 0.420, 0.590, 1.005, 1.034, 0.818, 0.785, 0.978, 0.786, 0.944, 0.900, 0.900]
HADDOCK_F_STAR = [0.064, 0.199, 0.533, 0.968, 1.009, 0.816, 0.785, 0.978, 0.786, 0.944, 0.900, 0.900]
HADDOCK_M_STAR = [2.036, 1.435, 0.361, 0.249, 0.239, 0.209, *[0.2] * 6]


@quick(200)
@given(st.floats(1e-7, 8), st.floats(0, 3))
def test_both_inverses_of_the_catch_equation_give_f_back(f, m):
    catch = quad(lambda t: f * np.exp(-(f + m) * t), 0, 1)[0]
    assert caught_fraction(f, m) == pytest.approx(catch, rel=1e-10)
    assert f_from_survivors(catch, np.exp(-f - m), m) == pytest.approx(f, rel=1e-9)
    assert f_from_numbers(catch, 1.0, m, 10.0) == pytest.approx(f, rel=1e-7)


def test_a_survey_that_starts_when_it_ends_sees_that_moment():
    assert survival_between(0.8, 0.5, 0.5) == pytest.approx(np.exp(-0.4))
    assert survival_between(0.8, 0.2, 0.6) == pytest.approx(
        quad(lambda t: np.exp(-0.8 * t), 0.2, 0.6)[0] / 0.4
    )


@pytest.mark.parametrize(
    ("f", "f_star", "printed"), [(0.052, 0.023, 3.797484), (0.956, 0.512, 2.513725), (0.345, 0.162, 3.287732)]
)
def test_table_2_1_3_of_the_methods_report(f, f_star, printed):
    assert caught_fraction(f, 0.2) / caught_fraction(f_star, 1.435) == pytest.approx(printed, abs=2e-6)


@pytest.mark.parametrize(
    ("f", "m", "printed"),
    [
        (
            HADDOCK_F,
            [0.2] * 12,
            [
                0.453557,
                0.706033,
                0.648416,
                0.304777,
                0.251534,
                0.351556,
                0.429724,
                0.267795,
                0.419762,
                0.309202,
                0.332871,
            ],
        ),
        (
            HADDOCK_F_STAR,
            HADDOCK_M_STAR,
            [
                0.448817,
                0.701472,
                0.649921,
                0.304858,
                0.254240,
                0.350980,
                0.429724,
                0.267795,
                0.419762,
                0.309202,
                0.332871,
            ],
        ),
    ],
)
def test_catch_ratios_of_table_2_1_2(f, m, printed):
    ratios = [
        np.exp(-f[a] - m[a]) * caught_fraction(f[a + 1], m[a + 1]) / caught_fraction(f[a], m[a])
        for a in range(11)
    ]
    assert ratios == pytest.approx(printed, abs=0.006)
