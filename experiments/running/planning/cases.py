"""The steps from an experiment's stock and settings to a case that is ready to run."""

import os
import reprlib
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from estimators.catch_rules.base import CatchRule
from estimators.contract import fit_safely
from estimators.kalman import Kalman
from estimators.plugins.loading import SourceCode, names_code
from experiments.advice.own_rule import OwnRule
from experiments.advice.rules import RULES
from experiments.loop.case import Case, followed_index
from experiments.own_stock.conditioning.truth import OwnStock, for_replicates
from experiments.running.planning.objective import Periods
from operating_model.built_in.life_history import LifeHistory
from operating_model.built_in.scenarios import SCENARIOS, scenario
from operating_model.built_in.stocks import STOCKS
from operating_model.dynamics.conditions import Conditions
from operating_model.settings.world import Scenario
from operating_model.simulation import run_history
from operating_model.streams import Streams
from stockcore.assessment import Status
from stockcore.data import StockData
from stockcore.support.display import full_repr, in_a_sentence
from stockcore.support.errors import InputError, InputWarning, located, unknown
from stockcore.support.limits import MAX_YEARS
from stockcore.support.settings import dotted, merged


class Stocks:
    """The worlds of an experiment's stocks. Each is made once, since a real one has to be fitted."""

    def __init__(
        self,
        folder: Path,
        world: Mapping[str, Any],
        replicates: int,
        warn_of_namesakes: bool,
        time_limit: float,
    ) -> None:
        self.folder = folder
        self.world = world
        self.replicates = replicates
        self.warn_of_namesakes = warn_of_namesakes
        self.time_limit = time_limit
        # By scenario's name and stock, before the grid's changes, so that a grid's rules can share a world.
        self.cases: dict[tuple[str, int], Case] = {}
        self._resolved: dict[str, tuple[Scenario, Scenario]] = {}

    def control(self, stock: Any) -> Scenario:
        """The stock's world, with the changes under `world`."""
        return self._defined_and_control(stock)[1]

    def as_defined(self, stock: Any) -> Scenario:
        """The stock's world, without the changes under `world`."""
        return self._defined_and_control(stock)[0]

    def _defined_and_control(self, stock: Any) -> tuple[Scenario, Scenario]:
        """The stock's world without the changes under `world`, and with them."""
        key = str(id(stock)) if isinstance(stock, StockData | Scenario) else full_repr(stock)
        if key not in self._resolved:
            base = self._resolve(stock)
            with located("world"):
                self._resolved[key] = base, base.replace(self.world)
        return self._resolved[key]

    def _resolve(self, stock: Any) -> Scenario:
        """The world of a stock, given in any of the forms that `Experiment.stock` takes."""
        if isinstance(stock, Scenario):
            return stock
        if isinstance(stock, str) and stock in STOCKS:
            if self.warn_of_namesakes and (self.folder / stock).exists():
                message = f"'{stock}' is the built-in stock. For your own files, write './{stock}'"
                warnings.warn(message, InputWarning, stacklevel=2)
            return scenario("control", stock)
        if isinstance(stock, str | PathLike):
            if not (self.folder / stock).exists():
                raise InputError(f"{unknown('stock', stock, STOCKS)} It is not a path either")
            stock = {"path": str(stock)}
        with located("stock"):
            if isinstance(stock, StockData):
                world = for_replicates(stock, fit_safely(Kalman(), stock), self.replicates, curve=None)
                return world.replace({"history.past.method": "kalman"})
            if isinstance(stock, LifeHistory):
                return stock.scenario()
            if isinstance(stock, Mapping) and "life_history" in stock:
                changes = dict(stock)
                life_history = LifeHistory.parse(changes.pop("life_history"), "life_history")
                return life_history.scenario().replace(changes)
            if isinstance(stock, Mapping) and stock.keys() & Scenario.model_fields.keys():
                return Scenario.parse(stock)
            return OwnStock.parse(stock).conditioned(self.folder, self.replicates, self.time_limit)


def keys_of_stock(stock: Any) -> dict[str, Scenario | None]:
    """The dotted keys of a stock that is written out, each with its life history's world, or else None."""
    if not isinstance(stock, Mapping):
        return {}
    keys = dotted(
        {key: value for key, value in stock.items() if key.partition(".")[0] in Scenario.model_fields}
    )
    life = stock.get("life_history")
    return dict.fromkeys(keys, LifeHistory.parse(life).scenario() if life and keys else None)


def whole_world_in_words(world: Scenario) -> str:
    """A summary of a world that was given whole. That of a method's fit says which histories it has."""
    past = world.history.past
    if past and past.process:
        return f"the fit of {past.method or 'a model'}, with {in_a_sentence(past.process.parts)} redrawn"
    if past and past.method and len(past.paths) == 1:
        return f"the fit of {past.method}, as one fixed history"
    return "a world that was given whole"


def stock_name(stock: Any) -> str | None:
    """The name of a stock's data, file or built-in stock. None if it is given only by its settings."""
    if isinstance(stock, StockData):
        return stock.name
    path = stock.get("path") if isinstance(stock, Mapping) else stock
    return Path(os.path.abspath(path)).name if isinstance(path, str | PathLike) else None


def in_words(base: str, changes: Mapping[str, Any]) -> str:
    """A summary of the built-in scenario `base` with these changes."""
    listed = ", ".join(
        f"{key} = {getattr(value, '__name__', None) or reprlib.repr(value)}"
        for key, value in dotted(changes).items()
    )
    if not listed:
        return SCENARIOS[base][0]
    return f"the stock with {listed}" if base == "control" else f"{SCENARIOS[base][0]}; also {listed}"


def changed(case: Case, changes: Mapping[str, Any]) -> Case:
    """A copy of the case, whose management takes the keys under `management`, and whose world the rest."""
    to_management = {key: value for key, value in changes.items() if key.partition(".")[0] == "management"}
    to_world = {key: value for key, value in changes.items() if key not in to_management}
    world = case.scenario.replace(to_world) if to_world else case.scenario
    table = merged({}, to_management).get("management", {})
    with located("management"):
        if not isinstance(table, Mapping):
            raise InputError(f"should be a table (got {table!r})")
        return Case(world, case.management.replace(table))


def check(case: Case, years: int, seed: int) -> None:
    """Raise if the world, its management and the number of years do not go together."""
    world, management = case.scenario, case.management
    if (world.analyst.years or world.history.years) - management.data_lag < 2:
        raise InputError(f"management.data_lag: {management.data_lag} leaves fewer than three years of data")
    if world.history.years + years > MAX_YEARS:
        raise InputError(f"the history and the managed years are more than the limit of {MAX_YEARS}")
    rule = RULES.get(management.rule) if isinstance(management.rule, str) else None
    if rule and rule.uses_index and followed_index(case) not in world.surveys:
        raise InputError(f"management.index: {unknown('survey', management.index, world.surveys)}")
    if rule and rule.needs_blim and not (management.blim or management.blim_ssb):
        raise InputError(
            f"management.rule: '{management.rule}' needs management.blim_ssb, or management.blim"
        )
    if (management.forecast.recruits_from or 0) > world.history.last_year + 1 - management.data_lag:
        raise InputError("management.forecast.recruits_from: is after the first assessment's last catch")
    catch_rule = management.catch_rule()
    if catch_rule and (reason := _why_inapplicable(catch_rule, world, seed)):
        raise InputError(f"management.rule: '{management.rule}' {reason}")
    Conditions(world, Streams.first(seed), 0)  # raises if the stock has no equilibrium to start from


def _why_inapplicable(rule: CatchRule, world: Scenario, seed: int) -> str | None:
    """The reason why a catch rule cannot be applied to this world's data, or None if it can."""
    fit = rule.fit(run_history(world, 1, seed).data(lengths=True))
    return fit.message if fit.status == Status.SKIPPED else None


def check_periods(case: Case, years: int, periods: Periods) -> None:
    """Raise if a period is not within the years that have a TAC."""
    first = case.scenario.history.last_year + 1 + case.management.management_lag
    for name, (start, end) in periods.items():
        if years and not first <= start <= end < first + years:
            raise InputError(
                f"periods.{name}: {start}-{end} is not within the years that have a TAC, "
                f"{first}-{first + years - 1}"
            )


def with_own_rule_loaded(case: Case, folder: Path, loaded: dict[Any, OwnRule]) -> Case:
    """The case, with any user's harvest rule loaded as an `OwnRule`. `loaded` is a cache of those."""
    rule = case.management.rule
    if isinstance(rule, str) and not names_code(rule):
        return case
    key = rule if isinstance(rule, str) else id(rule)
    if key not in loaded:
        loaded[key] = OwnRule(rule if callable(rule) else SourceCode.read(rule, folder))
    return Case(case.scenario, case.management.model_copy(update={"rule": loaded[key]}))
