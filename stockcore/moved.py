"""Modules that have moved, by the paths that a release gave them. Users' programs import those."""

import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# A module that was split has several homes. So has one that became a package of the same name.
MOVED: dict[str, tuple[str, ...]] = {
    "estimators.cohorts": (
        "estimators.common.cohorts",
        "estimators.common.catch_gaps",
        "estimators.common.starting_values",
    ),
    "estimators.discard_rates": ("estimators.analyses.discard_rates",),
    "estimators.fixed_point": ("estimators.numerics.fixed_point",),
    "estimators.kalman.banded": ("estimators.numerics.banded",),
    "estimators.kalman.equations": ("estimators.common.state_space.rows",),
    "estimators.kalman.estimation": ("estimators.common.state_space.fitting",),
    "estimators.kalman.model": ("estimators.common.state_space.model", "estimators.kalman.settings"),
    "estimators.kalman.results": ("estimators.kalman.uncertainty",),
    "estimators.kalman.smoother": ("estimators.common.state_space.mode",),
    "estimators.least_squares": ("estimators.numerics.least_squares",),
    "estimators.length": ("estimators.analyses.length",),
    "estimators.length.mixture": ("estimators.analyses.length.mixture",),
    "estimators.length.vpa": ("estimators.analyses.length.vpa",),
    "estimators.long_term": ("estimators.analyses.long_term",),
    "estimators.market": ("estimators.analyses.market",),
    "estimators.market.raising": ("estimators.analyses.market.raising",),
    "estimators.market.replicates": ("estimators.analyses.market.replicates",),
    "estimators.migration": ("estimators.analyses.migration",),
    "estimators.multispecies": ("estimators.analyses.multispecies",),
    "estimators.recruit_surveys": ("estimators.analyses.recruit_surveys",),
    "estimators.series": ("estimators.common.series", "estimators.common.predictions", "estimators.contract"),
    "estimators.sparse": ("estimators.numerics.sparse",),
    "estimators.starting_values": ("estimators.common.starting_values",),
    "estimators.taper": ("estimators.common.taper",),
    "estimators.terminal_level": ("estimators.common.terminal_level",),
    "experiments.advice": ("experiments.advice.own_rule", "experiments.advice.rules"),
    "experiments.assessing": ("experiments.own_stock.assessment",),
    "experiments.assessors": ("experiments.loop.yardsticks", "experiments.advice.estimates"),
    "experiments.conditioning": ("experiments.own_stock.conditioning", "experiments.own_stock.settings"),
    "experiments.crosstest": ("experiments.running.crosstest", "experiments.own_stock.crosstest"),
    "experiments.executors": ("experiments.running.executors",),
    "experiments.experiment": ("experiments.running.experiment",),
    "experiments.loop": ("experiments.loop.case", "experiments.loop.records"),
    "experiments.management": ("experiments.advice.settings",),
    "experiments.outlook": (
        "experiments.advice.targets",
        "experiments.advice.forecast",
        "experiments.advice.projection",
    ),
    "experiments.properties.laws": ("experiments.properties.definitions",),
    "experiments.records": ("experiments.loop.records", "experiments.loop.recorder"),
    "experiments.results": ("experiments.scoring.results",),
    "experiments.running": ("experiments.run", "experiments.running.batches"),
    "experiments.sampling_share": ("experiments.running.sampling_share",),
    "experiments.scoring": ("experiments.scoring.statistics", "experiments.scoring.scores"),
    "experiments.store": ("experiments.running.store", "experiments.running.manifest"),
    "experiments.trials": ("experiments.running.batches",),
    "experiments.wording": ("experiments.scoring.wording",),
    "operating_model.dynamics": ("stockcore.dynamics",),
    "operating_model.sampling": ("operating_model.error_models", "operating_model.ageing"),
    "operating_model.sea": ("operating_model.population",),
    "operating_model.snapshot": ("stockcore.observations",),
}


def keep_old_paths(package: str) -> None:
    """Called by each package that modules have left, or that was once a module itself."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)  # first, or a moved package's modules would be loaded a second time
    vars(sys.modules[package])["__getattr__"] = partial(_old_attribute, package)


def _old_attribute(path: str, name: str) -> Any:
    if f"{path}.{name}" in MOVED:
        return import_module(f"{path}.{name}")
    if name == "__all__" and path in MOVED:  # for `import *`
        return [key for home in MOVED[path] for key in vars(import_module(home)) if not key.startswith("_")]
    if not name.startswith("_") and not _is_submodule(path, name):
        for home in MOVED.get(path, ()):
            if name in vars(import_module(home)):
                return getattr(import_module(home), name)
    raise AttributeError(f"module '{path}' has no attribute '{name}'")


def _is_submodule(package: str, name: str) -> bool:
    return name.isidentifier() and importlib.util.find_spec(f"{package}.{name}") is not None


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        in_place = PathFinder.find_spec(name, path)
        if in_place and (in_place.origin or "").endswith("__init__.py"):  # it became a package
            return in_place
        return ModuleSpec(name, self)

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in MOVED[module.__name__]]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update(
                {name: value for name, value in vars(home).items() if not name.startswith("__")}
            )


_FINDER = _Finder()
