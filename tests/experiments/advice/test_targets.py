from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import SAM, XSA
from experiments import ForecastSettings, forecast
from stockcore import Assessment, InputError, InputWarning, StockData, inspect_stock
from tests.experiments.support import loop
from tests.support import SHARED, needs_shared, simulated

NONE = np.nan


@needs_shared
@pytest.mark.filterwarnings("ignore:the forecast's catches are removals")  # the recorded catch plays no part
def test_it_meets_the_celtic_sea_herrings_catch_options():
    folder = SHARED / "reference/forecast-celtic-herring"
    given = pd.read_csv(folder / "inputs.csv")
    names = {"m": "m", "mat": "maturity", "stock_wt": "stock_weight", "catch_wt": "catch_weight"}
    names |= {name: name for name in ("f_before_spawning", "m_before_spawning")}
    data = StockData(
        years=[2016],
        ages=given["age"],
        fbar=(2, 5),
        catch_n=1.0,
        **{name: given[column].to_numpy() for name, column in names.items()},
    )
    n = given["n"].to_numpy()
    fit = Assessment(n=n[None], f=given["f_status_quo"].to_numpy()[None], survivors=np.append(n[1:], 0.0))
    for row in pd.read_csv(folder / "expected.csv").itertuples():
        fbar, catch = (row.value, NONE) if row.target == "fbar" else (NONE, row.value)
        found = forecast(data, fit, [NONE, fbar, row.fbar_2019], catch=[15_817, catch])
        wanted = [
            row.fbar_2017,
            row.fbar_2018,
            row.catch_2017,
            row.catch_2018,
            row.ssb_2017,
            row.ssb_2018,
            row.ssb_2019,
        ]
        assert [*found["fbar"][:2], *found["catch"][:2], *found["ssb"]] == pytest.approx(
            wanted, rel=1e-8, abs=1e-12
        )


@pytest.mark.parametrize("draws", [0, 200])
@pytest.mark.parametrize(("stock", "year"), [("haddock", 2), ("cod", 1)])
def test_a_target_of_catch_or_ssb_gives_back_the_f_that_made_it(stock, year, draws):
    data, settings = simulated(stock=stock).data(), ForecastSettings(draws=draws)
    fit = SAM().fit(data)
    made = forecast(data, fit, [0.3, 0.45, NONE], settings)
    ssb = np.where(np.arange(3) == year, made["ssb"], NONE)
    pd.testing.assert_frame_equal(
        forecast(data, fit, settings=settings, catch=made["catch"][:1], ssb=ssb), made, rtol=1e-7
    )


def test_a_target_that_cannot_be_met_says_so():
    data = simulated().data()
    fit = XSA().fit(data)
    with pytest.warns(InputWarning, match="in 2026, even no fishing"):
        forecast(data, fit, ssb=[NONE, 1e9])
    with pytest.warns(InputWarning, match="cannot take"):
        forecast(data, fit, catch=[1e9])
    with pytest.raises(InputError, match="both set the F of 2026"):
        forecast(data, fit, [0.2], ssb=[NONE, 5e5])
    with pytest.raises(InputError, match="nothing can change the SSB of 2026"):
        forecast(data, fit, ssb=[5e5])


@needs_shared
def test_a_stochastic_forecast_is_that_of_plain_draws_from_the_fit():
    """With 3,000 draws, a median has a Monte Carlo error of 0.4%, and a 2.5% point one of 1%."""
    data = SAM().stock_to_assess(inspect_stock(SHARED / "reference/mse-north-sea-cod").data)
    fit, rng, count = SAM().fit(data), np.random.default_rng(1), 3000
    settings = ForecastSettings(survey_year=True, draws=20_000, recruits_from=1998, biology_years=1)
    found = forecast(data, fit, [NONE, 0.3], settings)

    draws = [fit.joint_draw(rng) for _ in range(count)]
    n, fbar = np.array([draw.n[-1] for draw in draws]), np.array([draw.f[-1, 1:4].mean() for draw in draws])
    selection = fit.f[-3:].mean(axis=0) / fit.f[-3:, 1:4].mean()
    survivors = n * np.exp(-fbar[:, None] * selection - data.m[-1])
    year_classes = np.append(fit.n[data.years >= 1998, 0], np.median(n[:, 0]))
    n = np.column_stack([rng.choice(year_classes, count), survivors[:, :-2], survivors[:, -2:].sum(axis=1)])
    n[:, 1:] *= rng.lognormal(0, fit.parameters["sd survival"], (count, 5))
    ssb = n @ (data.stock_wt[-1] * data.ahead["mat"][0])
    assert found["fbar"][0] == pytest.approx(np.median(fbar), rel=0.015)
    assert found["ssb"][1] == pytest.approx(np.median(ssb), rel=0.015)
    assert tuple(found.loc[1, ["ssb_low", "ssb_high"]]) == pytest.approx(
        np.quantile(ssb, [0.025, 0.975]), rel=0.035
    )


def test_the_loops_stochastic_forecast_is_the_same_one():
    def rule(situation):
        wanted = forecast(situation.data, situation.assessment, [NONE, 0.3], ForecastSettings(draws=100))
        return 1e5 * situation.catch_at(0.3) / wanted["catch"][1]

    records = loop("kalman", years=2, rule=rule, forecast={"draws": 100, "intermediate": "status-quo"})
    assert records.tac[:, 1:] == pytest.approx(np.full((3, 2), 1e5), rel=1e-9)


def test_coming_recruits_can_be_given_or_taken_from_a_year_on():
    data = replace(simulated().data(), mat=np.eye(10)[0], stock_wt=1.0)
    fit = XSA().fit(data)
    assert forecast(data, fit, settings=ForecastSettings(recruitment=123.0))["ssb"].tolist() == [123.0, 123.0]
    since = forecast(data, fit, settings=ForecastSettings(recruits_from=2024))["ssb"][0]
    assert since == pytest.approx(np.sqrt(fit.n[-2:, 0].prod()))
