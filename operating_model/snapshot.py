"""The analyst's data at one moment, cut from an observer's samples at almost no cost."""

from typing import TYPE_CHECKING, Any

from stockcore.arrays import Floats, read_only
from stockcore.data import Index, StockData, unchecked

if TYPE_CHECKING:
    from operating_model.observer import Observer


class Snapshot:
    """What the analyst has at one moment. `data` gives one replicate's, as read-only views."""

    def __init__(self, observer: "Observer", lag: int) -> None:
        conditions, scenario = observer.conditions, observer.scenario
        self.rows = rows = slice(observer.first, observer.caught_until - lag)
        self.shared: dict[str, Any] = {
            name: read_only(table[rows]) for name, table in conditions.tables.items()
        }
        self.shared |= {"years": read_only(conditions.years[rows]), "ages": read_only(conditions.ages)}
        self.shared |= {"plus_group": True, "fbar": scenario.biology.fbar, "ahead": {}, "name": "simulated"}
        self.own = {"catch_n": observer.catch, "m": observer.m}
        self.shared |= dict.fromkeys(("landings_n", "landings_wt", "discards_n", "discards_wt"))
        if scenario.analyst.sees_discards:
            self.own |= {"landings_n": observer.landings, "discards_n": observer.discards}
            self.shared |= dict.fromkeys(("landings_wt", "discards_wt"), self.shared["catch_wt"])
        self.own = {name: read_only(table[:, rows]) for name, table in self.own.items()}
        self.indices = []
        for name, survey in scenario.surveys.items():
            years, ages = slice(observer.first, observer.surveyed_until[name] - lag), observer.ages_of(survey)
            fields = {
                "name": name,
                "years": read_only(conditions.years[years]),
                "ages": None if ages is None else read_only(ages),
                "start": survey.window[0],
                "end": survey.window[1],
                "effort": None,
                "weight": None,
                "model": "absolute" if survey.kind == "acoustic" else "linear",
                "plus_group": ages is not None and bool(survey.plus_group or ages[-1] == conditions.ages[-1]),
                "measure": survey.measure,
            }
            own = {"values": observer.indices[name]} | (
                {"effort": observer.efforts[name]} if survey.fleet else {}
            )
            self.indices.append((fields, {key: read_only(table[:, years]) for key, table in own.items()}))

    def last_catch(self) -> Floats:
        """In tonnes, by replicate."""
        return (self.own["catch_n"][:, -1] * self.shared["catch_wt"][-1]).sum(axis=-1)

    def data(self, position: int) -> StockData:
        indices = tuple(
            unchecked(Index, fields | {key: table[position] for key, table in own.items()})
            for fields, own in self.indices
        )
        own = {name: table[position] for name, table in self.own.items()}
        return unchecked(StockData, self.shared | own | {"indices": indices})
