"""Everything that can be asked for by name."""

import pandas as pd

from estimators.plugins.loading import installed
from estimators.registry import BUILT_IN
from experiments.loop.yardsticks import YARDSTICKS
from experiments.stress.stressors import built_in_stressors
from experiments.studies import STUDIES
from operating_model.built_in.scenarios import SCENARIOS, scenario
from operating_model.built_in.stocks import STOCKS


def catalogue() -> dict[str, pd.DataFrame]:
    methods = {name: entry[1] for name, entry in (BUILT_IN | YARDSTICKS).items()}
    stocks = {name: scenario("control", name) for name in STOCKS}
    lists = {
        "Methods": methods | {name: f"installed: {point.value}" for name, point in installed().items()},
        "Scenarios": {name: summary for name, (summary, _) in SCENARIOS.items()},
        "Stocks": {
            name: (
                f"ages {s.biology.first_age}-{s.biology.last_age}+; fleets {', '.join(s.fleets)}; indices "
                f"{', '.join(s.surveys)}"
            )
            for name, s in stocks.items()
        },
        "Stressors": {
            name: f"{s.unit}, from {s.start:g} to {s.end:g}"
            for name, s in built_in_stressors(stocks["haddock"]).items()
        },
        "Studies": STUDIES,
    }
    return {
        title: pd.DataFrame(entries.items(), columns=["name", "about"]) for title, entries in lists.items()
    }
