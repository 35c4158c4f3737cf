import tomllib

import numpy as np
import pandas as pd
import pytest

from estimators import (
    VPA,
)
from estimators.registry import BUILT_IN
from stockcore import inspect_stock
from tests.estimators.support import ICA_CASES, REFERENCE
from tests.support import REAL_STOCKS, SHARED, method, needs_shared

XSA_CASES = ["xsa-cod", "xsa-plaice", "xsa-plaice-exact", "xsa-plaice-no-shrinkage", "xsa-plaice-power"]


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
@pytest.mark.parametrize("source", REAL_STOCKS)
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
