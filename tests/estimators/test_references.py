"""Against other programs' results on real stocks, and the papers' own tables."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    VPA,
    Integrated,
    LaurecShepherd,
    lassen_sjostrand,
    length_vpa,
    log_ratio_anova,
    mohns_rho,
    retrospective,
    sensitivity,
)
from estimators.registry import BUILT_IN
from stockcore import Growth, baltic_herring, baltic_migration, inspect_stock
from tests.stockcore.test_real_files import SOURCES
from tests.support import SHARED, method, needs_shared, reference_case

REFERENCE = SHARED / "reference"
ICA_CASES = [
    "ica-mackerel",
    "ica-north-sea-herring",
    "ica-west-scotland-herring",
    "ica-western-baltic-herring",
]
XSA_CASES = ["xsa-cod", "xsa-plaice", "xsa-plaice-exact", "xsa-plaice-no-shrinkage", "xsa-plaice-power"]


def sparholt(column):
    return pd.read_csv(REFERENCE / "baltic-herring/sparholt_tables.csv")[column].to_numpy().reshape(7, 9)


@needs_shared
@pytest.mark.parametrize("name", [*XSA_CASES, *ICA_CASES, "kalman-cod"])
def test_assess_meets_the_reference(name, cli, tmp_path):
    folder = REFERENCE / name
    assert (
        cli("assess", folder, "--settings", folder / "settings.toml", "--retro", 0, "--out", "out").exit_code
        == 0
    )
    tolerance = tomllib.loads((folder / "expected.toml").read_text())["tolerance"]
    for file, keys, columns in (
        ("summary", ["year"], ["ssb", "fbar", "recruits"]),
        ("at_age", ["year", "age"], ["n"]),
    ):
        if (folder / f"expected_{file}.csv").exists():
            ours = pd.read_csv(tmp_path / f"out/{file}.csv", index_col=keys)[columns]
            theirs = pd.read_csv(folder / f"expected_{file}.csv", index_col=keys).loc[ours.index, columns]
            np.testing.assert_allclose(ours, theirs.fillna(ours), rtol=tolerance)


@needs_shared
@pytest.mark.parametrize("name", ICA_CASES)
def test_ica_standard_deviations(name):
    data, estimator = reference_case(name)
    fit, printed = estimator.fit(data), pd.read_csv(REFERENCE / name / "expected_parameters.csv")
    names = list(fit.parameter_sd)
    for power in [key for key in names if key.startswith("power")]:  # FLICA prints a power before its q
        names.remove(power)
        names.insert(names.index(power.replace("power", "q")), power)
    rounding = 0.005 if (printed["sd"].round(2) == printed["sd"]).all() else 0
    np.testing.assert_allclose(
        [fit.parameter_sd[key] for key in names], printed["sd"], rtol=0.02, atol=rounding
    )


@needs_shared
def test_kalman_intervals_and_rho_against_sam():
    data, estimator = reference_case("kalman-cod")
    ours, sam = (
        estimator.fit(data).summary(data),
        pd.read_csv(REFERENCE / "kalman-cod/expected_summary.csv")[:-1],
    )
    np.testing.assert_allclose(ours["ssb_high"] - ours["ssb_low"], sam["ssb_high"] - sam["ssb_low"], rtol=0.2)
    rho = pd.read_csv(REFERENCE / "kalman-cod/expected_mohn.csv", index_col=0)["rho_lag1"]
    assert retrospective(estimator, data, 5).rho == pytest.approx(rho.to_dict(), abs=0.01)


@needs_shared
def test_mohns_rho_for_southern_hake():
    table = pd.read_csv(REFERENCE / "mohn-southern-hake/retrospective.csv", index_col=0)
    assert (mohns_rho(table), mohns_rho(table.iloc[:, :4])) == pytest.approx(
        (-0.2310701, -0.1873526), abs=1e-7
    )


@pytest.mark.parametrize(
    ("timing", "m", "a", "mu", "n", "f"),
    [(0.0, 0.175, 0.666, 10.48, 6424, 0.402), (0.75, 0.252, 0.584, 10.58, 9426, 0.280)],
)
def test_sparholts_fit_at_both_timings(timing, m, a, mu, n, f):
    fit = method("sparholt", intervals="none").fit(baltic_herring(timing))
    assert fit.m == pytest.approx(np.full((7, 9), m), abs=1e-3)
    assert (fit.parameters["q acoustic age 1"], fit.f[0, 3]) == pytest.approx((a, f), abs=1e-3)
    assert (fit.parameters["mu"] / 1000, fit.n[0, 0] / 1000) == pytest.approx((mu, n), rel=1e-3)
    assert fit.parameters["m2"] == 0
    assert 117 - fit.parameters["estimated parameters"] == 82


def test_sparholts_m_hardly_depends_on_the_variance_ratio():
    fits = [
        method("sparholt", intervals="none", variance_ratio=ratio).fit(baltic_herring(0.0))
        for ratio in (4, 16)
    ]
    assert [fit.m[0, 0] for fit in fits] == pytest.approx([0.181, 0.172], abs=1e-3)


def test_intervals_at_a_bound_stay_within_it():
    fit = Integrated(estimate_m=True, variance="observed", bootstrap_fits=60).fit(baltic_herring(0.0))
    (low, high), (m_low, m_high) = fit.intervals["m2"], fit.intervals["m"]
    assert low == 0 < high
    assert (m_low >= 0).all() and (m_low < fit.m[0]).all() and (fit.m[0] < m_high).all()


@needs_shared
def test_sparholts_table_1():
    table, data = sparholt("f_laurec_shepherd"), baltic_herring()
    np.testing.assert_allclose(
        VPA(terminal_f=(*table[-1, :8], table[-1, 3:8].mean())).fit(data).f, table, atol=0.015
    )
    np.testing.assert_allclose(LaurecShepherd().fit(data).f, table, atol=0.04)


def test_sparholts_analysis_of_log_ratios():
    data = baltic_herring()
    assert log_ratio_anova(data.indices[0].values[:5]).residual_mean_square == pytest.approx(0.216, abs=1e-3)
    assert log_ratio_anova(data.catch_n).residual_mean_square == pytest.approx(0.062, abs=1e-3)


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


@needs_shared
def test_separable_reaches_the_least_squares_minimum_that_scipy_finds():
    from scipy.optimize import least_squares

    data = reference_case("xsa-plaice-no-shrinkage")[0]
    fit = method("separable", terminal_f=0.3, terminal_selection=0.8, reference_age=4).fit(data)
    logs, years = np.log(data.catch_n[:, :-1]), len(data.years)

    def residuals(theta):
        f = np.outer(
            np.append(np.exp(theta[: years - 1]), 0.3),
            np.append(np.insert(np.exp(theta[years - 1 :]), 3, 1.0), 0.8),
        )
        z = f + data.m[:, :-1]
        h = np.log(f / z * (1 - np.exp(-z)))
        return (logs[1:, 1:] - logs[:-1, :-1] - h[1:, 1:] + h[:-1, :-1] + z[:-1, :-1]).ravel()

    best = least_squares(residuals, np.full(years - 1 + data.true_ages - 2, -0.5), ftol=1e-13)
    assert fit.parameters["sum of squares"] == pytest.approx(2 * best.cost, rel=1e-8)


@needs_shared
@pytest.mark.parametrize("source", SOURCES)
def test_every_estimator_fits_every_real_stock_or_says_why_not(source):
    """Back in time any sound method is near a VPA, whose early years do not depend on terminal F."""
    data = inspect_stock(SHARED / "stocks" / source).data
    early = slice(8, len(data.years) // 2 + 2)
    converged = VPA().fit(data).series(data)["ssb"][early]
    for name in BUILT_IN.keys() - {"program"}:
        fit = method(name).fit(data)
        assert fit.converged or fit.message, name
        if fit.converged and fit.n is not None:
            assert 0.4 < np.median(fit.series(data)["ssb"][early] / converged) < 2.5, name


@needs_shared
def test_xsa_says_so_when_it_has_not_converged_and_leaves_out_an_index_outside_its_taper():
    data, estimator = reference_case("xsa-plaice-power")
    assert "after 8 passes" in estimator.replace(max_passes=8).fit(data).message
    old = replace(data.indices[0], name="old", years=data.indices[0].years - 20)
    fit = estimator.fit(replace(data, indices=(*data.indices, old)))
    assert any(note.startswith("index 'old' was not used") for note in fit.notes)
    np.testing.assert_array_equal(fit.n, estimator.fit(data).n)
