import numpy as np
import pytest

from estimators import VPA, XSA, LaurecShepherd
from experiments import Management
from experiments.loop.calendar import _Calendar, run_closed_loop
from experiments.loop.case import Case
from experiments.scoring.performance import Performance
from operating_model import scenario
from operating_model.settings.monitoring import Survey
from stockcore import Assessment, Status
from tests.experiments.support import STEADY, loop


@pytest.mark.parametrize(("data_lag", "management_lag"), [(1, 0), (2, 1), (3, 2)])
def test_lags_move_the_data_and_the_first_tac(data_lag, management_lag):
    records = loop(
        world=scenario().replace(STEADY | {"history.f_cv": 0.0, "history.shape": "constant"}),
        rule="constant-f",
        target_f=0.2,
        data_lag=data_lag,
        management_lag=management_lag,
    )
    assert records.data_year[0, 0] == 2026 - data_lag
    assert np.isfinite(records.tac[0]).tolist() == [False] * management_lag + [True] * 8
    assert records.realised_f[:, management_lag:] == pytest.approx(np.full((3, 8), 0.2), rel=1e-9)


def test_an_estimator_that_doubles_the_stock_depletes_it():
    def doubled(data):
        fit = LaurecShepherd().fit(data)
        return Assessment(n=2 * fit.n, f=fit.f)

    honest, wrong = (
        loop(m, scenario("exact").replace(STEADY), years=15, rule="constant-f", target_f=0.25)
        for m in ("laurec-shepherd", doubled)
    )
    assert honest.realised_f[0, -1] == pytest.approx(0.25)
    assert wrong.realised_f[0, -1] > 0.5
    assert wrong.stock_ssb[0, -1] < 0.5 * honest.stock_ssb[0, -1]


def test_after_a_failed_fit_the_last_tac_stands_and_the_failure_counts():
    def fails_in_2028(data):
        return (
            Assessment(status=Status.FAILED, message="stuck") if data.years[-1] == 2027 else XSA().fit(data)
        )

    records = loop(fails_in_2028)
    assert (records.tac[:, 3] == records.tac[:, 2]).all() and (records.tac[:, 4] != records.tac[:, 3]).all()
    assert np.isnan(records.ssb[:, 2]).all()
    assert Performance([records]).score(("fit", "failure_rate")).value == 1 / 8


def test_the_assessment_schedule_changes_no_draw():
    def fixed(situation):
        return 2e5

    yearly, sparse = loop(rule=fixed), loop(rule=fixed, interval=3, data_lag=2, assessment_time=0.9)
    for name in ("recorded_catch", "stock_ssb"):
        np.testing.assert_array_equal(getattr(yearly, name), getattr(sparse, name))


@pytest.mark.parametrize("name", ["xsa", "kalman", "shortcut"])
def test_a_replicate_managed_alone_is_the_same_to_the_last_bit(name):
    world = scenario("all-at-once", "cod").replace(predators={"biomass": 1e5})
    batch, alone = loop(name, world, range(6), 3), loop(name, world, range(4, 5), 3)
    for column, values in vars(alone).items():
        if values.dtype != object:
            np.testing.assert_array_equal(getattr(batch, column)[4:5], values, err_msg=column)


def test_an_estimator_is_given_last_years_fit_and_the_surveys_that_have_ended():
    seen = []

    class Spy:
        def fit(self, data, start=None):
            seen.append((data.years[-1], [index.years[-1] for index in data.indices], start and len(start.n)))
            return VPA().fit(data)

    run_closed_loop(Case(scenario(stock="cod"), Management()), Spy(), range(1), 2, 1)
    assert seen == [(2025, [2026, 2025], None), (2026, [2027, 2026], 30)]


def test_a_lag_in_the_catches_does_not_hold_back_the_surveys():
    seen = []

    class Spy:
        def fit(self, data, start=None):
            seen.append(
                (data.years[-1], [index.years[np.isfinite(index.values[:, 0])][-1] for index in data.indices])
            )
            return VPA().fit(data)

    for stock in ("haddock", "cod"):
        run_closed_loop(Case(scenario(stock=stock), Management(data_lag=2)), Spy(), range(1), 1, 1)
    assert seen == [(2024, [2025, 2025]), (2024, [2026, 2025])]


@pytest.mark.parametrize(
    ("spawning", "survey_ends", "assessment_time", "management_lag", "expected"),
    [
        (0.2, (0.6, 0.3), 0.4, 1, "fishery spawning b advice a catches"),
        (0.4, (0.4, 0.4), 0.4, 1, "fishery spawning a b advice catches"),
        (0.5, (0.400001, 0.4), 0.4, 1, "fishery b advice a spawning catches"),
        (0.3 + 1e-12, (0.3 + 1e-12, 0.3 + 1e-12), 0.3, 1, "fishery spawning a b advice catches"),
        (0.0, (0.0, 0.0), 0.0, 1, "fishery spawning a b advice catches"),
        (0.0, (0.0, 1.0), 0.4, 0, "advice fishery spawning a b catches"),
        (1.0, (1.0, 1.0), 0.0, 0, "advice fishery spawning a b catches"),
        (1.0, (1.0, 0.0), 0.0, 1, "fishery b advice spawning a catches"),
        (1.0, (1.0, 0.999), 0.999, 1, "fishery b advice spawning a catches"),
        (1.0, (1.0, 1.0), 1 - 1e-16, 1, "fishery spawning advice a b catches"),
    ],
)
def test_the_order_of_a_years_events(spawning, survey_ends, assessment_time, management_lag, expected):
    surveys = {name: Survey(start=0.0, end=end) for name, end in zip("ab", survey_ends, strict=True)}
    world = scenario().replace({"biology.spawning_time": spawning}).model_copy(update={"surveys": surveys})
    management = Management(assessment_time=assessment_time, management_lag=management_lag)
    calendar, events = _Calendar(Case(world, management), VPA(), range(1), 3, 1), []
    calendar._open_fishery = lambda y: events.append((y, "fishery"))
    calendar._survey = lambda name, y: events.append((y, name))
    calendar._working_group = lambda y: events.append((y, "advice"))
    calendar.simulation.population.spawn = lambda y: events.append((y, "spawning"))
    calendar.simulation.observer.record_catches = lambda until: events.append((until - 1, "catches"))
    calendar.recorder.finish = lambda tac, intended_f: None
    calendar.run()
    wanted = [(calendar.first + year, event) for year in range(3) for event in expected.split()]
    assert events[: len(wanted)] == wanted
