import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from stockcore import Growth, InputError, PerRecruit, StockRecruit, deconvolve, slice_cohorts
from stockcore.equations import caught_fraction, f_from_numbers, f_from_survivors, survival_between
from stockcore.two_way import two_way_anova
from tests.support import SHARED, needs_shared, quick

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


def test_reference_points_of_a_stock_with_a_closed_form():
    """With one weight and M at all ages, yield is F / Z and spawners are 1 / (1 - exp(-Z))."""
    stock = PerRecruit(selection=np.ones(5), m=0.2, stock_wt=1.0, mat=1.0, catch_wt=1.0)
    assert stock.yield_at(0.3) == pytest.approx(0.6)
    assert stock.f_01() == pytest.approx(0.2 * (np.sqrt(10) - 1), rel=1e-4)
    assert stock.f_spr(0.4) == pytest.approx(-np.log(1 - (1 - np.exp(-0.2)) / 0.4) - 0.2)
    assert stock.f_max() == 5


def test_fmax_is_the_top_of_the_yield_curve():
    weights = Growth().weight(np.arange(1, 16))
    stock = PerRecruit(selection=np.ones(15), m=0.15, stock_wt=weights, mat=1.0, catch_wt=weights)
    grid = np.linspace(0.01, 1, 2000)
    assert stock.f_max() == pytest.approx(grid[np.argmax([stock.yield_at(f) for f in grid])], abs=5e-4)


@needs_shared
def test_msy_of_li_et_al():
    table = pd.read_csv(SHARED / "reference/operating-model-li-2021/at_age.csv")
    weights = table["weight_kg"].to_numpy()
    stock = PerRecruit(
        selection=table["sel_fleet"].to_numpy(),
        m=0.2,
        stock_wt=weights,
        mat=table["maturity"].to_numpy() / 2,
        catch_wt=weights,
    )
    msy = stock.msy(StockRecruit.from_steepness("beverton-holt", 1000.0, 0.75, stock.ssb_at(0)))
    assert tuple(msy) == pytest.approx((0.1922, 1044.315, 3310.3), rel=1e-3)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "hockey-stick"])
def test_a_curve_has_its_steepness_and_is_found_again_from_its_points(curve):
    true = StockRecruit.from_steepness(curve, 500.0, 0.7, 4.0)
    assert true([2000, 400]) == pytest.approx([500, 350])
    assert true(true.equilibrium(2.0) * 2.0) == pytest.approx(true.equilibrium(2.0))
    ssb = np.linspace(100, 2500, 25)
    fitted = StockRecruit.fit(curve, ssb, true(ssb))
    assert (fitted.alpha, fitted.beta) == pytest.approx((true.alpha, true.beta), rel=1e-5)


def test_two_way_anova_against_the_textbook_sums():
    table = np.random.default_rng(1).normal(size=(6, 4)) + np.arange(6)[:, None] / 2
    rows, columns = table.mean(axis=1) - table.mean(), table.mean(axis=0) - table.mean()
    error = ((table - table.mean() - rows[:, None] - columns) ** 2).sum() / 15
    fit = two_way_anova(table)
    assert fit.rows == pytest.approx(rows)
    assert fit.residual_mean_square == pytest.approx(error)
    assert fit.row_p == pytest.approx(stats.f.sf(4 * (rows**2).sum() / 5 / error, 5, 15))
    assert fit.column_p == pytest.approx(stats.f.sf(6 * (columns**2).sum() / 3 / error, 3, 15))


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
