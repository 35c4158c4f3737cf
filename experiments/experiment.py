"""An experiment as the user writes it, and the plan that it resolves to."""

import itertools
import math
import pickle
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from estimators import Kalman
from estimators.contract import fit_safely
from estimators.plugins.isolation import portable
from estimators.plugins.loading import SourceCode, names_code
from experiments.conditioning import OwnStock, condition
from experiments.loop import Case
from experiments.management import Management
from experiments.methods import DEFAULT_TIME_LIMIT, Method, fingerprint, method_label, resolve_method
from operating_model.conditions import Conditions
from operating_model.named import SCENARIOS, scenario
from operating_model.simulation import MAX_SEED
from operating_model.stocks import STOCKS
from operating_model.streams import Streams
from operating_model.world import Scenario
from stockcore.data import StockData
from stockcore.errors import InputError, InputWarning, located, unknown
from stockcore.limits import MAX_YEARS
from stockcore.settings import Positive, Settings, merged, read_toml

DEFAULT_SCENARIOS = ("control", "predation", "migration", "discards", "poor-sampling")
DEFAULT_METHODS = ("vpa", "xsa", "separable", "integrated", "multiplicative", "kalman")
MAX_REPLICATES, MAX_CELLS, MAX_REPLICATE_YEARS = 1_000_000, 10_000, 5_000_000


@dataclass(frozen=True)
class Plan:
    """Every scenario and method by its label, checked and ready to run."""

    name: str
    cases: dict[str, Case]
    methods: dict[str, Method]
    replicates: int
    years: int
    seed: int


class Experiment(Settings):
    """Methods x scenarios x replicates. An experiment file holds these keys.

    Attributes:
        name: its title.
        stock: a built-in stock, the path of your own, a table of `OwnStock` settings, or a whole `Scenario`.
            In Python also a `StockData`, whose `kalman` fit becomes the truth.
        scenarios, methods: which to run, by name. By default those defined below, or else the usual five and
            six. In Python `methods` may hold estimators too, or map names to them.
        replicates, years, seed: `years` counts the TACs. With 0, each method assesses the history once.
        world: changes to the stock's `Scenario`, for all scenarios.
        management: for all scenarios.
        scenario: your own, by name: a named `base`, changes to it, and changes under `management`.
        method: your own, by name: a method's `name` and its settings.
        grid: lists of values by dotted key, run in every combination. A key is one of `world`'s, `stock`,
            `management.KEY` or `method.NAME.KEY`.
        time_limit: seconds for each fit of a user's Python method. With 0 it has none and shares the worker's
            process, which suits a debugger.
    """

    name: str = "experiment"
    stock: Any = "haddock"
    scenarios: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    methods: Any = None
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES)] = 30
    years: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 10
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 1
    world: dict[str, Any] = {}
    management: Management = Management()
    scenario: dict[str, dict[str, Any] | Scenario] = {}
    method: dict[str, Any] = {}
    grid: dict[str, Any] = {}
    time_limit: Positive | Annotated[int, Field(ge=0, le=0)] = DEFAULT_TIME_LIMIT

    _source: Path | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.replicates * self.years > MAX_REPLICATE_YEARS:
            raise ValueError(f"replicates x years is above the limit of {MAX_REPLICATE_YEARS:,}")
        return self

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read an experiment file. Paths in it are relative to it."""
        experiment = cls.parse({"name": Path(path).stem} | read_toml(Path(path)), str(path))
        experiment._source = Path(path)
        return experiment

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        values = {key: getattr(self, key) for key in self.model_fields_set}
        values["management"], wanted = self.management.model_dump(), {**(changes or {}), **named}
        whole = {
            key: wanted.pop(key)
            for key in ("stock", "methods", "grid", "scenario", "method")
            if key in wanted
        }
        experiment = self.parse(merged(values, wanted) | whole)
        experiment._source = self._source
        return experiment

    @property
    def folder(self) -> Path:
        return self._source.parent if self._source else Path()

    def plan(self) -> Plan:
        """Resolve every name and setting, so that any fault shows before anything runs."""
        with located(str(self._source or "")):
            grid = dict(_flattened(self.grid))
            by_method = {key: grid.pop(key) for key in list(grid) if key.startswith("method.")}
            methods = dict(self._methods(by_method))
            labels = self.scenarios or tuple(self.scenario) or DEFAULT_SCENARIOS
            if len(methods) * len(labels) * math.prod(map(len, grid.values())) > MAX_CELLS:
                raise InputError(f"scenarios x methods is above the limit of {MAX_CELLS:,}")
            stocks: dict[str, Scenario] = {}
            cases = {
                label + suffix: self._case(label, changes, stocks)
                for label in labels
                for suffix, changes in _combinations(grid)
            }
        return Plan(self.name, cases, methods, self.replicates, self.years, self.seed)

    def _methods(self, grid: dict[str, list[Any]]) -> Iterator[tuple[str, Method]]:
        chosen = self.methods if self.methods is not None else tuple(self.method) or DEFAULT_METHODS
        if not isinstance(chosen, Mapping):
            specs = chosen if isinstance(chosen, list | tuple) else [chosen]
            chosen = {method_label(spec): spec for spec in specs}
            if len(chosen) < len(specs):
                raise InputError("methods: two have the same name. Give each its own under [method.NAME]")
        if not chosen:
            raise InputError("methods: there are none")
        for key in grid:
            if not any(key.startswith(f"method.{label}.") for label in chosen):
                raise InputError(f"grid: {unknown('method', key.split('.')[1], chosen)}")
        for label, spec in chosen.items():
            spec = self.method.get(spec, spec) if isinstance(spec, str) else spec
            table = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
            table = table if "command" in table else {"name": label} | table
            prefix = f"method.{label}."
            own = {key.removeprefix(prefix): values for key, values in grid.items() if key.startswith(prefix)}
            for suffix, changes in _combinations(own):
                with located(f"method.{label}" if len(table | changes) > 1 else ""):
                    yield (
                        label + suffix,
                        resolve_method(table | changes, self.folder, self.time_limit or None),
                    )

    def _stock(self, stock: Any) -> Scenario:
        if isinstance(stock, Scenario):
            return stock
        if isinstance(stock, str) and stock in STOCKS:
            if "stock" in self.model_fields_set and (self.folder / stock).exists():
                message = f"'{stock}' is the built-in stock. For your own files, write './{stock}'"
                warnings.warn(message, InputWarning, stacklevel=2)
            return scenario("control", stock)
        if isinstance(stock, str | PathLike):
            if not (self.folder / stock).exists():
                raise InputError(f"{unknown('stock', stock, STOCKS)} It is not a path either")
            stock = {"path": str(stock)}
        with located("stock"):
            if isinstance(stock, StockData):
                return condition(stock, fit_safely(Kalman(), stock))
            if isinstance(stock, Mapping) and stock.keys() & Scenario.model_fields.keys():
                return Scenario.parse(stock)
            return OwnStock.parse(stock).conditioned(self.folder)

    def _case(self, label: str, changes: dict[str, Any], stocks: dict[str, Scenario]) -> Case:
        own = self.scenario.get(label)
        if own is None and label not in SCENARIOS:
            raise InputError(unknown("scenario", label, [*self.scenario, *SCENARIOS]))
        changes, table = dict(changes), dict(own) if isinstance(own, Mapping) else {}
        stock = changes.pop("stock", table.pop("stock", self.stock))
        key = str(id(stock)) if isinstance(stock, StockData) else repr(stock)
        if key not in stocks:
            base = self._stock(stock)
            with located("world"):
                stocks[key] = base.replace(self.world)
        with located(f"scenario.{label}" if own is not None else "grid" if changes else f"scenario {label}"):
            named = table.pop("base", label if label in SCENARIOS else "control")
            world, management = (
                own if isinstance(own, Scenario) else scenario(named, stocks[key]),
                self.management,
            )
            for layer in (table, changes):
                advice = {k: layer.pop(k) for k in list(layer) if k.partition(".")[0] == "management"}
                world = world.replace(layer)
                with located("management"):
                    management = management.replace(merged({}, advice).get("management", {}))
            return self._checked(Case(world, management))

    def _checked(self, case: Case) -> Case:
        world, management = case.scenario, case.management
        if (world.analyst.years or world.history.years) - management.data_lag < 2:
            raise InputError(
                f"management.data_lag: {management.data_lag} leaves fewer than three years of data"
            )
        if world.history.years + self.years > MAX_YEARS:
            raise InputError(f"the history and the managed years are more than the limit of {MAX_YEARS}")
        if (
            management.rule == "index"
            and (management.index or next(iter(world.surveys), "")) not in world.surveys
        ):
            raise InputError(f"management.index: {unknown('survey', management.index, world.surveys)}")
        Conditions(world, Streams.first(self.seed), 0)  # raises if the stock has no equilibrium to start from
        rule = management.rule
        if callable(rule) or names_code(rule):
            code = rule if callable(rule) else SourceCode.read(rule, self.folder)
            management = management.model_copy(update={"rule": OwnRule(code)})
        return Case(world, management)


class OwnRule:
    """A user's harvest rule in a form that can go to any worker."""

    def __init__(self, code: Any) -> None:
        self.name, self.payload = fingerprint(code), portable(code)
        self.reference = f"{code.path}:{code.name}" if isinstance(code, SourceCode) else self.name
        self.__setstate__((self.name, self.payload))
        if not callable(self.function):
            raise InputError(f"management.rule: {self.name.split()[0]} is not a function")

    def __getstate__(self) -> tuple[str, bytes]:
        return self.name, self.payload

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        self.name, self.payload = state
        code = pickle.loads(self.payload)
        self.function = code.load() if isinstance(code, SourceCode) else code

    def __call__(self, situation: Any) -> Any:
        return self.function(situation)


def _flattened(grid: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, values in grid.items():
        if isinstance(values, Mapping):
            yield from _flattened(values, f"{prefix}{key}.")
        elif isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"grid.{prefix}{key}: needs a list of values")
        else:
            yield prefix + key, list(values)


def _combinations(grid: Mapping[str, list[Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each combination with the suffix that labels it."""
    if math.prod(map(len, grid.values())) > MAX_CELLS:
        raise InputError(f"grid: has more than the limit of {MAX_CELLS:,} combinations")
    for values in itertools.product(*grid.values()):
        changes = dict(zip(grid, values, strict=True))
        yield "".join(f" {key}={value}" for key, value in changes.items()), changes
