"""An experiment as the user writes it."""

import warnings
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from estimators.contract import Traits
from experiments.advice.own_rule import OwnRule
from experiments.advice.settings import Management
from experiments.loop.case import Case
from experiments.methods import DEFAULT_TIME_LIMIT, Method, method_label, resolve_method
from experiments.running.planning.cases import (
    Stocks,
    changed,
    check,
    check_periods,
    in_words,
    keys_of_stock,
    stock_name,
    whole_world_in_words,
    with_own_rule_loaded,
)
from experiments.running.planning.cautions import cautions_about, cautions_about_world
from experiments.running.planning.effect import Trial, same_in_effect
from experiments.running.planning.grid import (
    MAX_COMBINATIONS,
    Grid,
    combinations,
    count_combinations,
    flattened,
)
from experiments.running.planning.idle import idle_settings
from experiments.running.planning.objective import WHOLE, Objective
from experiments.running.planning.plan import About, GridPoint, Plan, Resolved
from operating_model.built_in.scenarios import SCENARIOS, scenario
from operating_model.settings.world import Scenario
from operating_model.simulation import MAX_SEED
from stockcore.support.display import brief, in_a_sentence
from stockcore.support.errors import InputError, InputWarning, located, unknown
from stockcore.support.limits import MAX_YEARS
from stockcore.support.settings import Positive, Settings, dotted, first_name, layered, merged, read_toml

DEFAULT_SCENARIOS = ("control", "predation", "migration", "discards", "poor-sampling")
DEFAULT_METHODS = (
    *("vpa-tuned", "xsa", "separable-tuned", "integrated", "multiplicative-tuned", "kalman"),
    "kalman-year-effects",
    *("vpa", "separable", "multiplicative"),  # on catches alone, which the report sets apart
)
MAX_REPLICATES, MAX_REPLICATE_YEARS = 1_000_000, 5_000_000


class _Recipe(NamedTuple):
    """How a scenario is made: a stock, a built-in `base`, its own table's changes and the grid's."""

    stock: Any
    base: str
    own_changes: dict[str, Any]
    grid_changes: dict[str, Any]


class Experiment(Settings):
    """Methods x scenarios x replicates. An experiment file holds these keys.

    Attributes:
        name: its title.
        stock: a built-in stock, the path of your own, a table of `OwnStock` settings, a `life_history`, or a
            whole `Scenario`. In Python also a `StockData`, whose `kalman` fit becomes the truth.
        scenarios, methods: which to run, by name. By default those defined below, or else five scenarios, a
            tuned form of each of the six families of method, and the three forms on catches alone. In Python
            `methods` may hold estimators too, or map names to them.
        replicates, years, seed: `years` counts the TACs. With 0, each method assesses the history once.
        world: changes to the stock's `Scenario`, for all scenarios.
        management: for all scenarios.
        scenario: your own, by name: a named `base`, changes to it, and changes under `management`.
        method: your own, by name: a method's `name` and its settings.
        grid: lists of values by dotted key, run in every combination. A key is one of `world`'s, `stock`,
            `management.KEY` or `method.NAME.KEY`.
        periods: by name, the [first, last] calendar years of each period that is scored apart.
        objective: how the report and `tune` choose among harvest rules.
        time_limit: seconds for each fit of a user's method. With 0 it has none and shares the worker's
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
    periods: dict[str, tuple[int, int]] = {}
    objective: Objective = Objective()

    _source: Path | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        """The experiment itself, or a `ValueError` if it is too large or its periods are wrongly named."""
        if self.replicates * self.years > MAX_REPLICATE_YEARS:
            raise ValueError(f"replicates x years is above the limit of {MAX_REPLICATE_YEARS:,}")
        if WHOLE in self.periods:
            raise ValueError(f"periods: '{WHOLE}' is the name of all the managed years. Choose another")
        for period in self.objective.periods_among(self.periods):
            if period != WHOLE and period not in self.periods:
                raise ValueError(f"objective: {unknown('period', period, [*self.periods, WHOLE])}")
        return self

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read an experiment file. Paths in it are relative to it."""
        experiment = cls.parse({"name": Path(path).stem} | read_toml(Path(path)), str(path))
        experiment._source = Path(path)
        return experiment

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with these changes, whose keys may be dotted."""
        values = {key: getattr(self, key) for key in self.model_fields_set}
        values["management"] = self.management
        plain: dict[str, Any] = {}
        for key, value in {**(changes or {}), **named}.items():
            head, _, rest = key.partition(".")
            if key in ("stock", "methods", "grid", "scenario", "method", "periods"):
                values[key] = value
            elif head in ("world", "grid") and (rest or isinstance(value, Mapping)):
                values[head] = layered(values.get(head, {}), {rest: value} if rest else value)
            elif head == "scenario":
                values[head] = _with_scenario_changed(values.get(head, {}), rest, value)
            else:
                plain[key] = value
        experiment = self.parse(merged(values, plain))
        experiment._source = self._source
        return experiment

    @property
    def folder(self) -> Path:
        """The folder that its paths are relative to: that of its file, or else the working folder."""
        return self._source.parent if self._source else Path()

    def control(self) -> Scenario:
        """The stock, with the changes under `world`."""
        with located(str(self._source or "")):
            return self._stocks().control(self.stock)

    def _stocks(self) -> Stocks:
        """A new, empty cache of this experiment's stocks."""
        return Stocks(
            self.folder, self.world, self.replicates, "stock" in self.model_fields_set, self.time_limit
        )

    def plan(self) -> Plan:
        """The plan, with every name and setting resolved, so that any fault shows before anything runs."""
        return next(self._plans())

    def _plans(self, most_at_once: int = MAX_COMBINATIONS) -> Iterator[Plan]:
        """Yield the whole plan, after a plan of the first scenario if there are over `most_at_once`."""
        with located(str(self._source or "")):
            methods, method_points = self._methods(self._grid(of_methods=True))
            points = self._scenario_points(len(methods))
        trial = Trial(methods, self.replicates, self.years, self.seed)
        waiting = self._resolved(points, trial, has_control="control" in self._scenario_names())
        first = next(waiting)
        if len(points) > most_at_once:
            yield self._plan_of(trial, method_points, len(points), [first])
        yield self._plan_of(trial, method_points, len(points), [first, *waiting])

    def _grid(self, of_methods: bool) -> Grid:
        """The grid's values by dotted key: those that vary the methods, or else the scenarios."""
        grid = flattened(self.grid)
        return {key: values for key, values in grid.items() if key.startswith("method.") == of_methods}

    def _scenario_names(self) -> tuple[str, ...]:
        """The names of the scenarios to run, before the grid multiplies them."""
        return self.scenarios or tuple(self.scenario) or DEFAULT_SCENARIOS

    def _scenario_points(self, methods: int = 1) -> dict[str, GridPoint]:
        """Each scenario's place in the grid, by label. Raises if they are too many for so many `methods`."""
        names = self._scenario_names()
        grid = self._grid(of_methods=False)
        if methods * len(names) * count_combinations(grid) > MAX_COMBINATIONS:
            raise InputError(f"scenarios x methods is above the limit of {MAX_COMBINATIONS:,}")
        return {
            name + suffix: GridPoint(name, changes)
            for name in names
            for suffix, changes in combinations(grid)
        }

    def _resolved(
        self, points: Mapping[str, GridPoint], trial: Trial, has_control: bool
    ) -> Iterator[Resolved]:
        """Yield each checked scenario in order: label, case, description, grid point and keys set."""
        stocks = self._stocks()
        rules: dict[Any, OwnRule] = {}
        first_of_kind: dict[str, Resolved] = {}  # it speaks for the rest: a grid may have thousands of rules
        for label, point in points.items():
            with located(str(self._source or "")):
                case = self._case(*point, stocks)
                with located(self._error_location(*point)):
                    loaded = with_own_rule_loaded(case, self.folder, rules)
                kind = point.kind
                if kind not in first_of_kind:
                    about = self._about(point, case, stocks, has_control, trial)
                    first_of_kind[kind] = Resolved(label, loaded, about, point, self._written(point, stocks))
                first = first_of_kind[kind]
                cautions = [*first.about.cautions, *cautions_about(case, trial.methods, self.years)]
            yield Resolved(label, loaded, first.about._replace(cautions=cautions), point, first.written)

    def _plan_of(
        self, trial: Trial, method_points: dict[str, GridPoint], planned: int, cases: list[Resolved]
    ) -> Plan:
        """The plan of these `cases`. If they are all that were `planned`, its cautions are also warned of."""
        is_whole = len(cases) == planned
        idle = idle_settings(cases, trial, self.years) if is_whole else []
        about = {each.label: each.about._replace(cautions=[*each.about.cautions, *idle]) for each in cases}
        if is_whole:
            for caution in dict.fromkeys(caution for each in about.values() for caution in each.cautions):
                warnings.warn(caution, InputWarning, stacklevel=2)
        return Plan(
            self.name,
            {each.label: each.case for each in cases},
            dict(trial.methods),
            self.replicates,
            self.years,
            self.seed,
            about,
            self.periods,
            self.objective,
            {"scenario": {each.label: each.point for each in cases}, "method": method_points},
            planned_cases=None if is_whole else planned,
        )

    def method_traits(self) -> list[Traits]:
        """The traits of each method in order, without the grid's changes."""
        with located(str(self._source or "")):
            methods, _ = self._methods({})
        return [method.traits for method in methods.values()]

    def _methods(self, grid: Grid) -> tuple[dict[str, Method], dict[str, GridPoint]]:
        """(methods, their places in the grid), both by label, with a label for each combination."""
        chosen = self._chosen_methods()
        for key in grid:
            if not any(key.startswith(f"method.{label}.") for label in chosen):
                raise InputError(f"grid: {unknown('method', key.split('.')[1], chosen)}")
        methods, points = {}, {}
        for label, spec in chosen.items():
            table = self._method_table(label, spec)
            prefix = f"method.{label}."
            varied = {
                key.removeprefix(prefix): values for key, values in grid.items() if key.startswith(prefix)
            }
            for suffix, changes in combinations(varied):
                has_settings = len(table | changes) > 1
                with located(f"method.{label}" if has_settings else ""):
                    methods[label + suffix] = resolve_method(
                        table | changes, self.folder, self.time_limit or None
                    )
                points[label + suffix] = GridPoint(
                    label, {prefix + key: value for key, value in changes.items()}
                )
        return methods, points

    def _chosen_methods(self) -> Mapping[str, Any]:
        """Each method as the user gave it, by its label."""
        chosen = self.methods
        if chosen is None:
            chosen = tuple(self.method) or DEFAULT_METHODS
        if not isinstance(chosen, Mapping):
            specs = chosen if isinstance(chosen, list | tuple) else [chosen]
            chosen = {method_label(spec): spec for spec in specs}
            if len(chosen) < len(specs):
                raise InputError("methods: two have the same name. Give each its own under [method.NAME]")
        if not chosen:
            raise InputError("methods: there are none")
        return chosen

    def _method_table(self, label: str, spec: Any) -> dict[str, Any]:
        """A method's settings with its `name` or `command`, however the user gave it."""
        if isinstance(spec, str):
            spec = self.method.get(spec, spec)
        if not isinstance(spec, Mapping):
            return {"name": spec}
        return dict(spec) if "command" in spec else {"name": label, **spec}

    def _case(self, label: str, from_grid: Mapping[str, Any], stocks: Stocks) -> Case:
        """The checked world and management of the scenario of this name, with the grid's changes.

        Settings apply in this order: the stock, `world`, the named scenario, its own table, the grid.
        """
        own = self.scenario.get(label)
        recipe = self._recipe(label, from_grid)
        control = stocks.control(recipe.stock)
        with located(self._error_location(label, from_grid)):
            key = (label, id(control))
            if key not in stocks.cases:
                world = own if isinstance(own, Scenario) else scenario(recipe.base, control)
                stocks.cases[key] = changed(Case(world, self.management), recipe.own_changes)
            case = changed(stocks.cases[key], recipe.grid_changes)
            check(case, self.years, self.seed)
        check_periods(case, self.years, self.periods)
        return case

    def _recipe(self, label: str, from_grid: Mapping[str, Any]) -> _Recipe:
        """The stock, base and changes that make the scenario of this name. Raises if it is unknown."""
        own = self.scenario.get(label)
        if own is None and label not in SCENARIOS:
            raise InputError(unknown("scenario", label, [*self.scenario, *SCENARIOS]))
        own_changes = dict(own) if isinstance(own, Mapping) else {}
        grid_changes = dict(from_grid)
        stock = own_changes.pop("stock", self.stock)
        base = own_changes.pop("base", label if label in SCENARIOS else "control")
        return _Recipe(grid_changes.pop("stock", stock), base, own_changes, grid_changes)

    def _written(self, point: GridPoint, stocks: Stocks) -> dict[str, Scenario | None]:
        """Each dotted key that was set for a scenario, with the world that it changed, or else None."""
        recipe = self._recipe(*point)
        management = dotted(self.management.model_dump(exclude_defaults=True), "management.")
        written: dict[str, Scenario | None] = dict.fromkeys(management)
        if isinstance(own := self.scenario.get(point.name), Scenario):
            return written | dict.fromkeys(dotted(recipe.grid_changes), own)
        written |= keys_of_stock(recipe.stock)
        written |= dict.fromkeys(dotted(self.world), stocks.as_defined(recipe.stock))
        base = scenario(recipe.base, stocks.control(recipe.stock))
        return written | dict.fromkeys([*dotted(recipe.own_changes), *dotted(recipe.grid_changes)], base)

    def _error_location(self, label: str, from_grid: Mapping[str, Any]) -> str:
        """The part of the experiment to name in an error about this scenario, such as `grid`."""
        if label in self.scenario:
            return f"scenario.{label}"
        return "grid" if from_grid.keys() - {"stock"} else f"scenario {label}"

    def _about(self, point: GridPoint, case: Case, stocks: Stocks, has_control: bool, trial: Trial) -> About:
        """A scenario's summary, the cautions about its world, and whether it differs from `control`."""
        recipe = self._recipe(*point)
        of_world = [
            f"{key} = {brief(value)}"
            for key, value in point.values.items()
            if not key.startswith("management.")
        ]
        cautions = cautions_about_world(case.scenario, ", ".join([point.name, *of_world]), self.seed)
        if isinstance(self.scenario.get(point.name), Scenario):
            if self.world:
                cautions.append(
                    f"the changes under world do nothing in {point.name}, since it was given whole"
                )
            return About(None, whole_world_in_words(case.scenario), no_effect=False, cautions=cautions)
        summary = in_words(recipe.base, recipe.own_changes)
        about = About(stock_name(recipe.stock), summary, no_effect=False, cautions=cautions)
        # With no control in the run, a scenario of the user's own that is just like it stands in for it.
        if point.name == "control" or (recipe.base == "control" and not has_control):
            return about
        try:
            control = self._case("control", point.values, stocks)
        except InputError:  # the grid may name something that only this scenario has
            return about
        under_same_rule = Case(control.scenario, case.management)
        unfelt = trial.unfelt_stress(under_same_rule, case)
        if case.management == control.management:
            return about._replace(no_effect=same_in_effect(under_same_rule, case, trial), unfelt_by=unfelt)
        if unfelt:
            cautions.append(
                f"{in_a_sentence(unfelt)} cannot feel how the world of {point.name} differs from control"
            )
        return about


def _with_scenario_changed(scenarios: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of the scenario tables with one value set.

    `key` is a scenario's name or `*` for all, with any dotted key after it.
    """
    name, rest = first_name(key, scenarios)
    if name == "*":
        if not scenarios:
            raise InputError(f"scenario.{key}: matches nothing, since the experiment has no scenario tables")
        for each in scenarios:
            scenarios = _with_scenario_changed(scenarios, f"{each}.{rest}".rstrip("."), value)
        return dict(scenarios)
    own = scenarios.get(name, {})
    change = {rest: value} if rest else value
    if not isinstance(change, Mapping):
        return merged(scenarios, {name: change})
    return {**scenarios, name: own.replace(change) if isinstance(own, Scenario) else layered(own, change)}


def as_experiment(experiment: Experiment | str | PathLike[str] | None, changes: dict[str, Any]) -> Experiment:
    """An experiment, that of a file, or for None the default one, with these `changes`."""
    if not isinstance(experiment, Experiment):
        experiment = Experiment() if experiment is None else Experiment.load(experiment)
    return experiment.replace(changes)
