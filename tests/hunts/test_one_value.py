"""The law that one quantity has one value, by whichever way it is reached."""

import itertools
import re
import warnings
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from estimators import VPA, XSA, Traits
from experiments import Management, condition, forecast
from experiments.loop.calendar import run_closed_loop
from experiments.loop.case import Case
from experiments.own_stock.assessing.reference_points import stock_reference_points
from operating_model import LifeHistory, scenario, simulate
from stockcore import Assessment, InputError, PerRecruit, without_ages
from stockcore.data import GivenStock
from stockcore.observations import BiologyAtAge
from stockcore.support.settings import Settings
from tests.experiments.support import loop
from tests.hunts.support import DEPTH, WORLD_KEYS, chosen, tried, world
from tests.operating_model.support import fished_at
from tests.support import made_up_real_stock

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
PARTS = ("landings_n", "landings_wt", "discards_n", "discards_wt")
# Files may leave out whatever follows from the rest.
ABSENT = [
    absent
    for count in range(3)
    for absent in itertools.combinations(PARTS, count)
    if len({name.partition("_")[2] for name in absent}) == count
]


@pytest.mark.parametrize("absent", ABSENT, ids=str)
def test_the_data_the_forecast_and_the_loop_agree_on_the_landings(absent):
    whole, fit = made_up_real_stock()
    data = replace(whole, **dict.fromkeys(absent))
    landed, thrown = whole.landings_n * whole.landings_wt, whole.discards_n * whole.discards_wt
    assert data.catch_n * data.landed_wt() == pytest.approx(landed, rel=1e-9)
    assert without_ages(data).discards == pytest.approx(thrown.sum(axis=1), rel=1e-9)
    assert PerRecruit.of(data, fit).yield_at(0.3) == pytest.approx(PerRecruit.of(whole, fit).yield_at(0.3))
    # With the forecast's own recruits, and at its F, the truth should yield just what it forecasts.
    recruits = np.exp(np.log(fit.n[-10:, 0]).mean())
    steady = {"curve": "constant", "r0": recruits, "sigma": 0.0, "autocorrelation": 0.0}
    stock = condition(data, fit, "constant", draws=1).replace({"biology.recruitment": steady})
    records = loop(world=stock.replace({"analyst.past_data": "real"}), years=1, rule="status-quo")
    expected = forecast(data, fit).iloc[1]
    assert records.landings[:, 1] == pytest.approx(expected["landings"], rel=1e-6)
    assert records.discards[:, 1] == pytest.approx(expected["discards"], rel=1e-6)


def calm(settings, path=""):
    """The changes that take all noise, trends, steps and closures out of a world."""
    changes = {}
    for name, value in settings.items() if isinstance(settings, dict) else settings:
        key = path + name
        if type(value).__name__ in ("Change", "Factor"):
            changes[key] = type(value)()
        elif name in (
            "sigma",
            "selection_cv",
            "f_cv",
            "process_sd",
            "discard_sd",
            "surge_chance",
            "total_cv",
        ):
            changes[key] = 0.0
        elif name in ("deviations", "noise", "biology_years", "selection_years"):
            changes[key] = type(settings).model_fields[name].default
        elif name == "closures":
            changes |= {f"{key}.{each}": False for each in value}
        elif path == "resampling." and value:
            changes[key] = [np.mean(value, axis=0).tolist()] * 2
        elif isinstance(value, Settings | dict) and name != "past":
            changes |= calm(value, f"{key}.")
    return changes


EFFORTS, YEARS = np.append(0.0, np.geomspace(0.05, 1.2, 30)), 80
TRACE = 1e-3  # tonnes: a stock that dies out never quite reaches zero


def settled(stock):
    """Fbar, the tonnes killed and SSB after many years at each effort, and the unfished SSB as given."""
    years = 3 * YEARS if stock.predators.present else YEARS  # prey near collapse settle slowly
    simulation, y, fbar = fished_at(stock, EFFORTS, years)
    population, conditions = simulation.population, simulation.population.conditions
    catch = EFFORTS * (simulation.observer.seen_weight(y) * population.mean_n[:, y]).sum(axis=(1, 2))
    return fbar, catch, population.ssb[:, y].sum(axis=1), conditions.unfished_ssb


OF_THE_TRUTH = [
    key
    for key in WORLD_KEYS
    if not key.startswith(("surveys", "reporting", "analyst"))
    and "change." not in key
    and "shift." not in key
]


@pytest.mark.parametrize("key", chosen(OF_THE_TRUTH, "equilibrium", 25))
def test_the_equilibrium_points_are_those_of_a_long_simulation(key):
    for place, attempt in tried(key):
        # One stock's Ricker curve cycles, and the other's hockey stick has its MSY on the edge of collapse.
        stock = world(*place).replace({"biology.recruitment": {"curve": "beverton-holt", "steepness": 0.9}})
        try:
            stock = stock.replace(attempt.setup).replace({attempt.key: attempt.value})
            stock = stock.replace(calm(stock))
            points, (fbar, catch, ssb, unfished) = stock.reference_points(), settled(stock)
        except InputError:
            continue
        where = f"{attempt}, on {place}"
        assert ssb[0] == pytest.approx(unfished, rel=2e-3, abs=TRACE), where
        is_scanned = fbar[1] < points.fmsy < min(fbar.max(), 0.9 * points.fcrash)
        if is_scanned and (np.diff(fbar) > 0).all():
            assert catch.max() == pytest.approx(points.msy, rel=3e-3), where
            assert CubicSpline(fbar, ssb)(points.fmsy) == pytest.approx(points.ssb_msy, rel=3e-3), where
            assert abs(CubicSpline(fbar, catch)(points.fmsy, 1)) * points.fmsy < 0.02 * points.msy, where
        else:
            assert catch.max() < 1.003 * points.msy + TRACE, where
        if stock.history.past is None and points.fmsy < 0.9 * points.fcrash:
            at_fmsy = {"shape": "constant", "f_peak": 1.0, "relative_to": "fmsy", "f": None, "turns": None}
            stock = stock.replace(history=at_fmsy)
            f = simulate(stock).truth().f[-1, stock.biology.fbar_columns]
            assert f.mean() == pytest.approx(stock.reference_points().fmsy, rel=1e-3), where


@pytest.mark.parametrize("m", np.geomspace(0.03, 0.6, 2 * DEPTH).round(3).tolist())
def test_the_fmsy_of_a_stocks_own_data_is_that_of_the_world_that_made_them(m):
    life = LifeHistory(growth={"l_inf": 60, "k": m / 1.5}, mature_age=0.7 / m, m=m, recruitment_sd=1e-6)
    stock = scenario("exact", life.scenario())
    stock = stock.replace({"history.f": np.linspace(0.2 * m, 4 * m, 30).tolist()})
    data, truth = simulate(stock).data(), simulate(stock).truth()
    data = replace(data, given=GivenStock(data.years[0], data.ages[0], truth.n, truth.f))
    found = stock_reference_points(data, None, None, {"curves": ["beverton-holt"], "draws": 1})
    assert found.values["f_msy"] == pytest.approx(stock.reference_points().fmsy, rel=0.015)


@pytest.mark.parametrize(("table", "factor"), list(itertools.product(("n", "f"), (0.5, 1.0, 2.0))))
def test_a_forecast_is_on_the_scale_of_the_recorded_catch_or_says_how_far_off(table, factor):
    data, fit = made_up_real_stock()
    own = {"n": fit.n, "f": fit.f} | {table: factor * getattr(fit, table)}
    n, f, z = own["n"][-1], own["f"][-1], own["f"][-1] + data.m[-1]
    scale = (n * f / z * (1 - np.exp(-z))) @ data.catch_wt[-1] / (data.catch_n[-1] @ data.catch_wt[-1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast(data, Assessment(**own, survivors=n * np.exp(-z)))
    told = re.search(r"([\d.]+) times", " ".join(str(warning.message) for warning in caught))
    assert (float(told[1]) if told else 1.0) == pytest.approx(scale, abs=0.01)


class Witness:
    """Keeps the data that it is shown."""

    traits = Traits(gives="forecast")

    def __init__(self):
        self.shown = []

    def fit(self, data, start=None):
        self.shown.append(data)
        return Assessment(catch_forecast=np.ones(2))


def calendar_trend(data):
    """The last index's mean in two calendar years over that in the three before, and its last value's year.

    The five years reach to the last catch, unless that leaves the newest two with no value.
    """
    index = without_ages(data).indices[-1]
    known = {year: value for year, value in zip(index.years, index.values[:, 0], strict=True) if value > 0}
    last = max(known)
    end = max(last, data.years[-1]) if last >= data.years[-1] - 1 else last
    new, old = ([known[end - ago] for ago in agos if end - ago in known] for agos in ((0, 1), (2, 3, 4)))
    return np.mean(new) / np.mean(old) if old and min(known) <= end - 4 else 1.0, last


@pytest.mark.parametrize(
    "key", [key for key in WORLD_KEYS if key.startswith("surveys") and key.count(".") == 2]
)
def test_the_trend_that_scales_the_tac_is_the_live_indexs_and_counts_once(key):
    for place, attempt in tried(key):
        stock = world(*place).replace(attempt.setup).replace({attempt.key: attempt.value})
        *others, live = stock.surveys
        if (stock.surveys[live].first_year or -1) > -1:  # it has no value yet
            continue
        stock = stock.replace(surveys={name: {"last_year": -9} for name in others})
        case, witness = Case(stock, Management(rule="index", last_tac=1e4)), Witness()
        try:
            tacs = run_closed_loop(case, witness, range(1), years=7, seed=1).tac[0, 1:]
        except InputError:
            continue
        trends, years = np.transpose([calendar_trend(data) for data in witness.shown])
        is_new = np.diff(years, prepend=0) > 0
        assert tacs == pytest.approx(1e4 * np.where(is_new, trends, 1).cumprod()), f"{attempt}, on {place}"


def assert_scored_and_managed(method, inner):
    """`inner` gives the data and the fit that the method stands for, with nothing left over from another."""
    stock = world("built-in", "one area", "no predators")
    records = loop(method, stock, range(1), years=1, rule="constant-f", target_f=0.3, management_lag=0)
    data, fit = inner(simulate(stock).data())
    assert records.ssb[0, 0] == pytest.approx(fit.series(data)["ssb"][-1], rel=1e-9)
    assert records.tac[0, 0] == pytest.approx(forecast(data, fit, fbar=[0.3])["catch"][0], rel=1e-9)


RETURNS = {"its fit": lambda fit: fit, "N and F": lambda fit: (fit.n, fit.f)}


@pytest.mark.parametrize("table", BiologyAtAge._fields)
@pytest.mark.parametrize("returns", RETURNS)
def test_a_method_is_scored_and_sets_the_tac_with_the_biology_that_it_assumed(table, returns):
    def inner(data):
        data = replace(data, **{table: 0.7 * getattr(data, table)})
        return data, VPA(terminal_f=0.3).fit(data)

    assert_scored_and_managed(lambda data: RETURNS[returns](inner(data)[1]), inner)


TABLES = [field.name for field in fields(Assessment) if field.name in ("n", "f", *BiologyAtAge._fields)]


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("in_place", [False, True])
def test_a_method_is_scored_and_sets_the_tac_with_the_estimates_that_it_changed(table, in_place):
    def halved(data, fit):
        values = np.array(getattr(data, table) if getattr(fit, table) is None else getattr(fit, table))
        values[-1] /= 2
        return values

    def method(data):
        fit = XSA().fit(data)
        if in_place and getattr(fit, table) is not None:
            getattr(fit, table)[-1] /= 2
            return fit
        return replace(fit, **{table: halved(data, fit)})

    def inner(data):
        fit = XSA().fit(data)
        own = {"n": fit.n, "f": fit.f} | {table: halved(data, fit)}
        n, f = own.pop("n"), own.pop("f")
        data = replace(data, **own)
        return data, Assessment(n=n, f=f, survivors=n[-1] * np.exp(-f[-1] - data.m[-1]))

    assert_scored_and_managed(method, inner)


def repeat_the_catch(data):
    last = np.nansum(data.catch_n[-1] * data.catch_wt[-1])
    return Assessment(tac=0.7 * last, catch_forecast=np.full(2, last))


@pytest.mark.parametrize("key", [key for key in WORLD_KEYS if key.startswith("fleets") or key.count(".") < 2])
def test_the_tac_is_the_catch_that_the_analyst_would_record(key):
    exact = {"model": "none", "total_cv": 0.0, "added_sample": None}
    for place, attempt in tried(key):
        stock = world(*place).replace(attempt.setup).replace({attempt.key: attempt.value})
        stock = stock.replace(
            reporting={"landings": exact, "discards": exact, "ageing_cv": 0.0},
            analyst={"ages_from": "readings", "biology": "true"},
            over_quota=0.0,
        )
        try:
            records = loop(repeat_the_catch, stock, range(1), years=2, management_lag=0)
        except InputError:
            continue
        taken = records.tac[0, 0] - records.shortfall[0, 0]
        recorded = records.catch_next_year[0, 1], records.recorded_catch[0, 0]
        assert recorded == pytest.approx((taken, taken)), f"{attempt}, on {place}"
