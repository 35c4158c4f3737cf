import numpy as np
import pytest

from estimators import (
    fit_two_stage,
)


def test_two_stage_recovers_its_own_model():
    rng = np.random.default_rng(2)
    recruits, older, catch = rng.lognormal(6, 0.5, 15), [900.0], []
    for r in recruits:
        catch.append(rng.uniform(0.15, 0.45) * (older[-1] + r))
        older.append((older[-1] + r) * np.exp(-0.2) - catch[-1] * np.exp(-0.2 * 0.7))
    fit = fit_two_stage(
        catch, 0.01 * 0.6 * recruits, 0.01 * np.array(older[:-1]), 0.2, ratio=0.6, catch_time=0.3
    )
    assert (*fit.recruits, *fit.older, fit.q) == pytest.approx((*recruits, *older[:-1], 0.01), rel=1e-5)
