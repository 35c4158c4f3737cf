from dataclasses import replace

import numpy as np
import pytest

from estimators import XSA
from experiments import ForecastSettings, forecast
from operating_model import scenario, simulate
from stockcore import Assessment
from tests.experiments.support import STEADY, loop
from tests.support import simulated


def test_the_forecast_splits_the_catch_and_can_take_recruits_from_a_survey():
    world = scenario("exact")
    known, later = (
        simulate(world.replace({"history.last_year": 2024, "history.years": 29})),
        simulate(world).data(),
    )
    data, truth = replace(known.data(), indices=later.indices), known.truth()
    spoiled = replace(truth, survivors=truth.survivors * [9, *[1] * 9])
    for calibration in ("ratio", "kalman"):
        year = forecast(data, spoiled, settings=ForecastSettings(recruits=calibration)).iloc[0]
        assert (year.landings, year["discards"]) == pytest.approx(
            (later.landings_n[-1] @ later.catch_wt[-1], later.discards_n[-1] @ later.catch_wt[-1]), rel=1e-6
        )
    catch = data.catch_n.copy()
    catch[-1, 0] *= 2
    alone, adjusted = (
        forecast(
            replace(data, catch_n=catch), truth, settings=ForecastSettings(recruits="ratio", adjust_f=flag)
        )
        for flag in (False, True)
    )
    assert (
        adjusted["discards"][0]
        > alone["discards"][0]
        + 0.9 * later.catch_n[-1, 0] * later.catch_wt[-1, 0]
        - 0.05 * alone["discards"][0]
    )


def test_discards_that_are_not_known_are_not_zero():
    seen, unseen = (simulated(name).data() for name in ("control", "discards"))
    assert (forecast(seen, XSA().fit(seen))["discards"] > 0).all()
    table = forecast(unseen, XSA().fit(unseen))
    assert table["discards"].isna().all() and (table["landings"] == table["catch"]).all()


@pytest.mark.filterwarnings("ignore:the forecast's catches are removals")  # the recorded catch plays no part
def test_the_forecast_by_hand_with_every_window_of_years_different():
    rng, data = np.random.default_rng(1), simulated().data()
    shape = data.m.shape
    varied = {
        name: getattr(data, name) * rng.uniform(0.7, 1.0, shape)
        for name in ("m", "stock_wt", "catch_wt", "mat")
    }
    spawning = {"f_before_spawning": np.full(shape, 0.2), "m_before_spawning": np.full(shape, 0.4)}
    data = replace(data, **varied, **spawning)
    n, f, survivors = (
        rng.lognormal(10, 1, shape),
        rng.uniform(0.1, 0.9, shape),
        rng.lognormal(10, 1, shape[1]),
    )
    settings = ForecastSettings(selection_years=2, biology_years=3, status_quo_years=4, recruit_years=5)
    table = forecast(data, Assessment(n=n, f=f, survivors=survivors), settings=settings)

    m, stock_wt, catch_wt, mat = (values[-3:].mean(axis=0) for values in varied.values())
    fishing = f[-2:].mean(axis=0) * f[-4:, data.fbar_columns].mean() / f[-2:, data.fbar_columns].mean()
    for year in table.itertuples():
        alive = np.array([n[-5:, 0].prod() ** 0.2, *survivors[:-2], survivors[-2:].sum()])
        survivors = alive * np.exp(-fishing - m)
        assert year.catch == pytest.approx(((alive - survivors) * fishing / (fishing + m)) @ catch_wt)
        assert year.ssb == pytest.approx((alive * np.exp(-0.2 * fishing - 0.4 * m)) @ (stock_wt * mat))


def test_a_status_quo_intermediate_year_misses_the_target_once_a_tac_has_changed_f():
    options = {"world": scenario().replace(STEADY), "rule": "constant-f", "target_f": 0.1}
    knowing, assuming = (
        loop(forecast={"intermediate": choice}, **options).realised_f[0, 1:3]
        for choice in ("tac", "status-quo")
    )
    assert knowing == pytest.approx([0.1, 0.1]) and assuming[0] == pytest.approx(0.1)
    assert assuming[1] < 0.09
