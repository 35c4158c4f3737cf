from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    Kalman,
    retrospective,
)
from stockcore import baltic_herring, inspect_stock, read_stock, select_years, with_plus_group
from tests.estimators.support import REFERENCE, assert_recovers
from tests.support import FAULTS, REAL_STOCKS, SHARED, method, needs_shared, reference_case, simulated


def test_kalman_bridges_missing_catch_years():
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[[10, 11, 27]] = np.nan
    fit = assert_recovers(Kalman(), simulation, 0.005, replace(simulation.data(), catch_n=catch))
    assert "30 zero or missing catches were left out" in fit.notes


@pytest.mark.parametrize(("name", "ssb"), [("kalman", 80_838), ("sam", 76_343)])
def test_a_first_guess_that_runs_away_is_not_the_verdict(name, ssb):
    data = read_stock(FAULTS / "kalman-false-runaway/stock")
    assert method(name).fit(data).series(data)["ssb"][-1] == pytest.approx(ssb, rel=1e-3)


def test_the_defaults_give_what_the_first_release_gave():
    data = baltic_herring()
    fit = Kalman().fit(data)
    last = [fit.series(data)["ssb"][-1], *(end[-1] for end in fit.intervals["ssb"])]
    assert last == pytest.approx([470381, 394922, 560259], rel=2e-4)


@pytest.mark.parametrize("name", ["kalman", "sam"])
def test_cohorts_that_are_never_observed_neither_run_away_nor_follow_the_start(name):
    simulation = simulated()
    data, (year, age) = simulation.data(), np.indices((30, 10))
    unseen = age - year > 6
    indices = [
        replace(index, values=np.where(unseen[:, index.ages], np.nan, index.values)) for index in data.indices
    ]
    data = replace(data, catch_n=np.where(unseen, np.nan, data.catch_n), indices=indices)
    cold = method(name).fit(data)
    warm = method(name).fit(data, replace(cold, n=cold.n * np.where(unseen, 0.01, 1)))
    assert "the fish of ages 7, 8, 9 in 1996 were never observed by age" in cold.notes[-1]
    assert warm.n == pytest.approx(cold.n, rel=2e-3)
    assert np.abs(np.log(cold.n / simulation.truth().n)[unseen]).max() < 1.5


@needs_shared
@pytest.mark.parametrize("source", REAL_STOCKS)
@pytest.mark.parametrize("name", ["kalman", "sam"])
def test_every_real_stock_converges_from_cold_at_three_plus_groups(name, source):
    data = inspect_stock(SHARED / "stocks" / source).data
    assert [method(name).fit(with_plus_group(data, age)).message for age in data.ages[-3:]] == [""] * 3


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
def test_with_two_maxima_the_answer_is_the_one_from_cold_and_the_other_is_named():
    data = inspect_stock(SHARED / "stocks/ns_haddock_2012").data
    last_year = Kalman().fit(select_years(data, 1963, 2010))  # which is at the other maximum
    assert Kalman().fit(data, last_year).series(data)["ssb"][-1] == pytest.approx(148_886, rel=1e-4)
    assert "the last SSB is 286,2" in Kalman().remarks(data)[0].text
    assert not Kalman().remarks(with_plus_group(data, 8))
