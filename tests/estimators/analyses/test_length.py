import numpy as np
import pandas as pd
import pytest

from estimators import (
    XSA,
    fit_growth,
    length_vpa,
    sensitivity,
    steady_state_test,
)
from operating_model import scenario, simulate
from stockcore import Growth, InputError
from tests.estimators.support import REFERENCE
from tests.support import NO_ERROR, needs_shared, simulated

GROWTH, EDGES = Growth(l_inf=70, k=0.3, t0=0), np.arange(10.0, 60, 2)


def steady_catch(f=0.5, m=0.2):
    n = 1000 * np.exp(-(f + m) * (GROWTH.age(EDGES) - GROWTH.age(10)))
    return n, f / (f + m) * -np.diff(n, append=0)


def test_length_vpa_recovers_a_steady_cohort():
    """Jones' approximation is Pope's, and so is good to about 1% for these short times in a class."""
    n, catch = steady_catch()
    exact, rough = (length_vpa(catch, EDGES, GROWTH, 0.2, 5 / 7, flag) for flag in (True, False))
    assert (*exact.n, *exact.f) == pytest.approx((*n, *[0.5] * len(n)), rel=1e-9)
    assert rough.n == pytest.approx(n, rel=0.01)
    assert not np.allclose(rough.n, n, rtol=1e-5)
    with pytest.raises(InputError, match="not below l_inf"):
        length_vpa(catch, EDGES + 20, GROWTH, 0.2)


def test_projecting_lengths_keeps_a_steady_state_and_moves_a_strong_year_class_on():
    catch = steady_catch()[1]
    fit = length_vpa(catch, EDGES, GROWTH, 0.2, 5 / 7)
    assert fit.project(catch) == pytest.approx(catch)
    extra = fit.project(catch * (1 + (EDGES == 20))) - catch
    assert extra.sum() == pytest.approx(catch[EDGES == 20][0] * np.exp(-0.7))
    assert EDGES[extra > 1e-9].tolist() == [32, 34]  # 20-22 cm grow to 32.96-34.44


def test_the_steady_state_test_has_its_size_and_sees_year_classes():
    rng, catch = np.random.default_rng(0), steady_catch()[1]
    chances = np.array(
        [
            steady_state_test(catch * rng.lognormal(0, 0.2, (6, len(catch))), EDGES, GROWTH)[:2]
            for _ in range(300)
        ]
    )
    assert (chances < 0.1).mean(axis=0) == pytest.approx([0.1, 0.1], abs=4 * 0.0173)
    edges, lengths = simulated("exact", "cod").lengths()
    usable = (edges > 15) & (edges < 90)
    assert (
        steady_state_test(
            lengths[-8:, usable], edges[usable], scenario(stock="cod").biology.growth
        ).year_class_p
        < 1e-6
    )


def test_the_mixture_fit_finds_growth_and_shows_its_ridge():
    true, ages = Growth(l_inf=70, k=0.3, t0=-0.3, length_cv=0.07), np.arange(1, 7) + 0.5
    edges = true.classes(70)
    fit = fit_growth(
        np.array([900, 800, 400, 200, 90, 40]) @ true.key(ages, edges),
        edges,
        ages,
        true.replace(l_inf=75.0, k=0.26, length_cv=0.09),
    )
    assert (fit.growth.l_inf, fit.growth.k, fit.growth.t0) == pytest.approx((70, 0.3, -0.3), rel=1e-3)
    assert (np.diff(fit.ridge_k) < 0).all()
    assert np.ptp(fit.ridge_l_inf[fit.ridge_chi_square < 3.84]) > 5


def test_an_age_based_method_runs_on_deconvolved_lengths():
    world = scenario("exact", "cod").replace(
        {
            "biology.growth.length_cv": 0.04,
            "surveys.*.end": 0.7,
            "surveys.*.start": 0.7,
            "reporting.landings": NO_ERROR,
        }
    )
    read, measured, sliced = (
        simulate(world.replace({"analyst.ages_from": way})).data()
        for way in ("readings", "deconvolution", "slicing")
    )
    np.testing.assert_allclose(XSA().fit(measured).n, XSA().fit(read).n, rtol=1e-5)
    assert np.abs(sliced.catch_n / read.catch_n - 1).max() > 0.2


@needs_shared
def test_length_vpa_meets_tables_3_2_1_and_3_2_3():
    table = pd.read_csv(REFERENCE / "length-vpa/table.csv")

    def analysis(k=0.5, l_inf=70.0, m=0.2):
        return length_vpa(table["catch_n"], table["length_cm"], Growth(k=k, l_inf=l_inf), m, 0.7)

    np.testing.assert_allclose(analysis().n, table["n"], rtol=0.003)
    found = sensitivity(lambda **inputs: analysis(**inputs).f[0], {"k": 0.5, "l_inf": 70.0, "m": 0.2})
    assert list(found.first.values()) == pytest.approx([1.186, 1.590, -0.186], abs=1e-3)
    pairs = [("k", "k"), ("l_inf", "l_inf"), ("m", "m")]
    assert [found.second[pair] for pair in pairs] == pytest.approx([0.012, -0.224, 0.012], abs=5e-3)
