import numpy as np
import pytest

from estimators import Survivors
from operating_model import scenario, simulate


def test_each_cohorts_estimates_are_averaged_by_inverse_variance():
    """Carried to the last year, the weighted estimates of a cohort's size add up to no change."""
    errors = {"a": {"total_cv": 0.15}, "b": {"total_cv": 0.5}}
    surveys = {
        name: {"kind": "trawl", "start": 0.0, "ages": (0, 8), "errors": e} for name, e in errors.items()
    }
    data = simulate(scenario().replace(surveys={"trawl": False, "cpue": False, **surveys})).data()
    n = Survivors().fit(data).n
    for age in range(1, 8):
        gaps, weights = [], []
        for index in data.indices:
            for back in range(age + 1):
                y, a = -1 - back, age - back
                ratio = index.values[:, a] / n[:, a] / np.mean(index.values[:, a] / n[:, a])
                carried = n[y, a] * np.exp(-data.m[0, a:age].sum())
                gaps.append((ratio[y] - 1) * carried / n[-1, age])
                weights.append(1 / (carried**2 * max(ratio.var(ddof=1), 0.1**2)))
        assert np.abs(gaps).max() > 0.05
        assert np.average(gaps, weights=weights) == pytest.approx(0, abs=1e-7)
