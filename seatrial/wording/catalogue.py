"""Everything that can be asked for by name."""

import pandas as pd

from estimators.plugins.loading import installed
from estimators.registry import BUILT_IN
from experiments.loop.yardsticks import YARDSTICKS
from experiments.stress.stressors import built_in_stressors
from experiments.studies import STUDIES
from operating_model.built_in.scenarios import SCENARIOS, scenario
from operating_model.built_in.stocks import STOCKS
from operating_model.settings.world import Scenario


def _outline(world: Scenario) -> str:
    """A stock's ages, fleets and indices, in one line."""
    ages = f"{world.biology.first_age}-{world.biology.last_age}+"
    return f"ages {ages}; fleets {', '.join(world.fleets)}; indices {', '.join(world.surveys)}"


def catalogue() -> dict[str, pd.DataFrame]:
    """Tables of `name` and `about`, under `Methods`, `Scenarios`, `Stocks`, `Stressors` and `Studies`."""
    methods = {name: entry[1] for name, entry in (BUILT_IN | YARDSTICKS).items()}
    stocks = {name: scenario("control", name) for name in STOCKS}
    lists = {
        "Methods": methods | {name: f"installed: {point.value}" for name, point in installed().items()},
        "Scenarios": {name: summary for name, (summary, _) in SCENARIOS.items()},
        "Stocks": {name: _outline(world) for name, world in stocks.items()},
        "Stressors": {
            name: f"{stressor.unit}, from {stressor.start:g} to {stressor.end:g}"
            for name, stressor in built_in_stressors(stocks["haddock"]).items()
        },
        "Studies": STUDIES,
    }
    return {
        title: pd.DataFrame(entries.items(), columns=["name", "about"]) for title, entries in lists.items()
    }
