from dataclasses import replace

import pytest

from estimators import XSA
from experiments import ForecastSettings, forecast
from operating_model import scenario, simulate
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
