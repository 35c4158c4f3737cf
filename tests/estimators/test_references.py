import tomllib

import numpy as np
import pandas as pd
import pytest

from estimators import (
    VPA,
)
from estimators.registry import BUILT_IN
from stockcore import Status, inspect_stock
from tests.estimators.support import ICA_CASES, REFERENCE
from tests.support import REAL_STOCKS, SHARED, method, needs_shared

XSA_CASES = ["xsa-cod", "xsa-plaice", "xsa-plaice-exact", "xsa-plaice-no-shrinkage", "xsa-plaice-power"]


@needs_shared
@pytest.mark.parametrize("name", [*XSA_CASES, *ICA_CASES, "kalman-cod"])
def test_assess_meets_the_reference(name, cli, tmp_path, request):
    if name not in ("xsa-cod", ICA_CASES[0], "kalman-cod"):
        request.getfixturevalue("unrendered")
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


# How far early SSB may lie from a VPA's. Methods that smooth the catches need not give them back.
LEEWAY = dict.fromkeys(("ica", "integrated", "kalman", "multiplicative", "multiplicative-tuned"), 0.2)
LEEWAY |= dict.fromkeys(("sam", "sam-year-effects", "kalman-year-effects", "integrated-year-effects"), 0.2)
LEEWAY |= {"catch-at-age": 0.25, "separable": 0.1, "separable-tuned": 0.1, "two-stage": 0.15}
EXCEPTIONS = {("two-stage", "blue_whiting_2011"): 0.4, ("quasi-rho", "wbss_herring_2011"): 0.35}
NOT_CONVERGED = {
    "blue_whiting_2011": {"gamma", "quasi-gamma"},
    "nea_mackerel_2011": {"integrated", "integrated-year-effects"},
    "ns_herring_2011": {"armstrong", "hoydal-jones", "hybrid", "log-rho"},
}


@needs_shared
@pytest.mark.parametrize("source", REAL_STOCKS)
def test_every_estimator_fits_every_real_stock_or_says_why_not(source):
    """Back in time any sound method is near a VPA, whose early years do not depend on terminal F."""
    data = inspect_stock(SHARED / "stocks" / source).data
    early = slice(8, len(data.years) // 2 + 2)
    converged = VPA().fit(data).series(data)["ssb"][early]
    fits = {name: method(name).fit(data) for name in BUILT_IN.keys() - {"program", "given"}}
    failed = {name for name, fit in fits.items() if fit.status not in (Status.CONVERGED, Status.SKIPPED)}
    # These stocks' indices follow their year classes more than their catches, which may defeat a production
    # model.
    assert failed - {"production", "production-schaefer"} == NOT_CONVERGED.get(source, set())
    for name, fit in fits.items():
        assert fit.converged or fit.message, name
        if fit.converged and fit.n is not None:
            leeway = EXCEPTIONS.get((name, source), LEEWAY.get(name, 0.05))
            assert np.median(fit.series(data)["ssb"][early] / converged) == pytest.approx(1, abs=leeway), name
