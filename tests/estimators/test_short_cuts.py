from dataclasses import replace

import numpy as np
import pytest

from estimators import (
    SHOT,
    CatchRatio,
    KalmanSHOT,
    shot,
)
from estimators.short_cuts import year_class_index
from operating_model import scenario, simulate
from tests.support import method, simulated


def test_catch_ratios_forecast_exactly_at_constant_f_with_a_recruit_survey():
    """The plus group's ratio is constant too, because selection and M are flat there."""
    world = scenario("exact", "baltic-herring")
    known, later = (
        simulate(world.replace({"history.last_year": 2024, "history.years": 29})).data(),
        simulate(world).data(),
    )
    forecast = CatchRatio().fit(replace(known, indices=later.indices)).catch_forecast
    assert forecast[0] == pytest.approx(later.catch_n[-1] @ later.catch_wt[-1], rel=1e-9)


@pytest.mark.parametrize("filtered", [False, True])
def test_shot_recovers_its_own_model_with_changing_f_and_discards(filtered):
    """To 1e-4, the last step of its grid being 1e-6."""
    rng = np.random.default_rng(3)
    index, f, discarded, catch = (
        rng.lognormal(0, 0.6, 22),
        rng.uniform(0.8, 1.2, 22),
        rng.uniform(0, 0.3, 22),
        [100.0],
    )
    for y in range(1, 22):
        catch.append(f[y] / f[y - 1] * (0.6 * catch[-1] + 40 * index[y]))
    landings = catch * (1 - discarded)
    fit = shot(landings[:20], index, discarded=discarded, relative_f=f, filtered=filtered)
    assert (*fit.landings, fit.hangover, fit.recruit_coefficient) == pytest.approx(
        (*landings[20:], 0.6, 40), rel=1e-4
    )


def test_the_filter_helps_when_the_catch_has_error():
    rng, gains = np.random.default_rng(1), []
    for _ in range(100):
        index, catch = rng.lognormal(0, 0.6, 41), [100.0]
        for y in range(1, 41):
            catch.append(0.7 * catch[-1] + 30 * index[y])
        seen = np.abs(catch[:40] + rng.normal(0, 20, 40))
        plain, filtered = (shot(seen, index, filtered=flag).landings[0] - catch[40] for flag in (False, True))
        gains.append(plain**2 - filtered**2)
    assert np.mean(gains) > 3 * np.std(gains) / 10


def test_kalman_shot_forecasts_as_the_conditional_mean_of_its_gaussian_model():
    """x(y) = h x(y-1) + p r(y) + noise, seen with error: here with dense matrices in place of the filter."""
    data = simulate(scenario("exact").replace({"reporting.landings.total_cv": 0.3})).data()
    fit = KalmanSHOT().fit(data)
    h, p, share = (fit.parameters[name] for name in ("hangover", "recruit_coefficient", "error_share"))
    catch, index, years = (data.catch_n * data.catch_wt).sum(axis=1), year_class_index(data, 2), np.arange(30)
    carried = np.tril(h ** np.maximum(years[:, None] - years, 0))
    mean = carried @ np.append(catch[0], p * index[1:30])
    covariance = carried * np.append(share, np.full(29, 1 - share)) @ carried.T
    gain = np.linalg.solve(covariance[1:, 1:] + share * np.eye(29), covariance[1:, -1])
    assert share > 0.5
    assert fit.catch_forecast[0] == pytest.approx(h * (mean[-1] + gain @ (catch - mean)[1:]) + p * index[30])
    assert SHOT().fit(data).parameters["error_share"] == 0


@pytest.mark.parametrize("years", [2, 5])
def test_the_catch_ratio_forecast_by_hand(years):
    data = replace(simulated().data(), indices=())
    catch = data.catch_n
    now, before = catch[-years:], catch[-years - 1 : -1]
    expected = [
        now[:, 0].mean(),
        *(catch[-1, :-2] * (now[:, 1:-1] / before[:, :-2]).mean(axis=0)),
        catch[-1, -2:].sum() * (now[:, -1] / before[:, -2:].sum(axis=1)).mean(),
    ]
    forecast = method("catch-ratio", years=years).fit(data).catch_forecast
    assert forecast[0] == pytest.approx(expected @ data.catch_wt[-1])
