"""Which cells share a parameter: by SAM's defaults, then by `model.cfg`, then by the plain settings."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.common.series import EXPLOITABLE, NO_FLEET, Series
from estimators.common.state_space.correlations import Form
from estimators.common.state_space.structure import (
    FleetParameters,
    Structure,
    caught_states,
    left_out_notes,
    surveyed_series,
    with_catches,
)
from estimators.sam.config import Config
from estimators.sam.settings import SAMErrors, SAMIndex, SAMSettings
from stockcore.data import StockData
from stockcore.support.arrays import Bools, Ints
from stockcore.support.errors import InputError

Keys = list[Hashable | None]  # equal keys share a parameter


@dataclass
class _Fleet:
    """The catch or an index, with a key for each of its series. A biomass index has the first age."""

    name: str
    ages: list[int]
    by_age: bool
    sd: Keys
    q: Keys
    power: Keys
    link: Keys
    distance: Keys
    correlation: Form = "none"

    @classmethod
    def by_default(cls, name: str, ages: list[int], by_age: bool, model: str) -> "_Fleet":
        """A fleet with SAM's defaults: one sd, and a q for each age, which only the two oldest share.

        An absolute `model` has None for each q, and a power model has a power for each q.
        """
        q: Keys = [(name, min(age, ages[-2:][0])) for age in ages]
        none: Keys = [None] * len(ages)
        shared: Keys = [name] * len(ages)
        return cls(
            name,
            ages,
            by_age,
            sd=shared,
            q=none if model == "absolute" else q,
            power=q if model == "power" else none,
            link=none,
            distance=shared[1:],
        )

    @property
    def is_linked(self) -> bool:
        """Whether the variance of any of its series follows the prediction."""
        return any(key is not None for key in self.link)

    def follow_file(self, config: Config, row: int, model: str) -> None:
        """Take the keys from this row of the file. An index's `model`, if not the usual one, goes over it."""
        q, power = self.q, self.power
        columns = np.array(self.ages) - config.ages[0]
        self.sd, self.q, self.power, self.link = (
            _keys(table[row, columns]) for table in (config.sd, config.q, config.power, config.link)
        )
        if model == "absolute":
            self.q = q
        elif model == "power":
            self.power = power
        self.correlation = config.correlation[row]
        if self.correlation == "distance":
            self.distance = _keys(config.distance[row, columns[:-1]])

    def follow_settings(self, settings: SAMErrors) -> None:
        """Take the keys that these settings give, and keep the rest."""
        self.correlation = settings.correlation or self.correlation
        if settings.sd_groups is not None:
            self.sd = self._grouped(settings.sd_groups)
        if settings.distance_groups is not None:
            if self.correlation != "distance":
                raise InputError(f"distance_groups needs correlation = 'distance' for {self.name}")
            self.distance = self._grouped(settings.distance_groups)[:-1]
        if settings.variance_link or (settings.variance_link is False and self.is_linked):
            self.sd = [(self.name, key) for key in self.sd]  # an alpha cannot be another fleet's sd
            self.link = self.sd if settings.variance_link else [None] * len(self.ages)
        if isinstance(settings, SAMIndex) and self.by_age:
            if settings.q_groups is not None:
                self.q = [
                    key if old is not None else None
                    for key, old in zip(self._grouped(settings.q_groups), self.q, strict=True)
                ]
            if settings.power_ages is not None:
                self.power = [(self.name, age) if age in settings.power_ages else None for age in self.ages]

    def _grouped(self, firsts: Sequence[int]) -> Keys:
        """The key (fleet's name, group's number) of each series, given the first age of each group."""
        return [(self.name, group) for group in _groups(self.ages, firsts).tolist()]


def _keys(numbers: Ints) -> Keys:
    """The file's numbers as keys, with None for -1."""
    return [number if number >= 0 else None for number in numbers.tolist()]


def _groups(ages: Sequence[int] | Ints, firsts: Sequence[int]) -> Ints:
    """Each age's group, counted from 1, given the first age of each. An age before them all has 0."""
    return np.searchsorted(sorted(firsts), ages, side="right")


def _names(what: str, fleets: Sequence[_Fleet], keys: Sequence[Keys]) -> list[list[str | None]]:
    """The parameters' names by fleet and series, such as "q trawl ages 3-5", with None where the key is None.

    Each key is named for the first fleet that has it, and for its ages there unless it has them all.
    """
    names: dict[Hashable | None, str | None] = {None: None}
    for fleet, fleet_keys in zip(fleets, keys, strict=True):
        ages = defaultdict(list)
        for key, age in zip(fleet_keys, fleet.ages, strict=False):
            ages[key].append(age)
        for key in ages.keys() - names.keys():
            whole = len(ages) == 1 and (what != "q" or len(fleet_keys) > 1 or not fleet.by_age)
            name = fleet.name.removeprefix("index ") if what in ("q", "power") else fleet.name
            names[key] = f"{what} {name}" + ("" if whole else _in_words(ages[key]))
    return [[names[key] for key in fleet_keys] for fleet_keys in keys]


def _in_words(ages: Sequence[int]) -> str:
    """The ages as the end of a name, with a leading space: " age 3", " ages 3-5" or " ages 3, 5"."""
    if len(ages) == 1:
        return f" age {ages[0]}"
    if ages[-1] - ages[0] < len(ages):
        return f" ages {ages[0]}-{ages[-1]}"
    return f" ages {', '.join(map(str, ages))}"


def structure_of(
    settings: SAMSettings, data: StockData, config: Config | None, rows: dict[str, int]
) -> tuple[Structure, list[str]]:
    """The model that the settings and `config` ask for, and notes on the data that it leaves out.

    `rows` has the row of the `config` for each index.
    """
    indices = surveyed_series(data, short_too=config is not None)
    if config:
        series_rows = np.array([rows[index.name] for index in data.indices])[indices.fleet]
        indices = indices.subset(config.sd[series_rows, indices.age] >= 0)
    f_state, f_sd = _fishing(settings, data, config)
    series = with_catches(data, indices)
    notes = left_out_notes(data, indices, f_state, power_used=True)
    unmodelled = f_state < 0
    if config:
        unmodelled |= config.sd[0] < 0
    series.values[np.flatnonzero(unmodelled)] = np.nan
    ages = data.ages[unmodelled & (data.catch_n > 0).any(axis=0)]
    if len(ages):
        notes.append(f"the catches at{_in_words(ages.tolist())} were left out, as the configuration asks")
    multiplier_keys = _multiplier_keys(settings, data, config)
    if absent := sorted(multiplier_keys.keys() - set(data.years.tolist())):
        notes.append(f"there is no catch for the multipliers of {', '.join(map(str, absent))} to act on")
    sources = _sources(_fleets(settings, data, series, config, rows))
    structure = Structure(
        series=series,
        sources=sources,
        gaps=_gaps(data, series, sources, unmodelled),
        f_state=f_state,
        f_sd=f_sd,
        f_correlation=settings.f_correlation or (config.f_correlation if config else "ar1"),
        n_sd=_process_names(data, _n_sd_keys(settings, data, config)),
        min_sd=settings.min_sd,
        recruitment=settings.recruitment or (config.recruitment if config else "random-walk"),
        multipliers=_multipliers(data, multiplier_keys),
    )
    return structure, notes


def _gaps(data: StockData, series: Series, sources: list[FleetParameters], unmodelled: Bools) -> Bools | None:
    """A mask, series x year, of the zero or missing values within each linked series' own years.

    It is None if no series has a variance link.
    """
    linked = np.array([link is not None for source in sources for link in source.link])
    linked[: len(unmodelled)] &= ~unmodelled
    if not linked.any():
        return None
    years = data.years[0] + np.arange(series.values.shape[1])
    fleet_years = [data.years if k == NO_FLEET else data.indices[k].years for k in series.fleet]
    within = np.array([np.isin(years, covered) for covered in fleet_years])
    return linked[:, None] & within & ~(series.values > 0)


def _fishing(settings: SAMSettings, data: StockData, config: Config | None) -> tuple[Ints, list[str]]:
    """Each age's F state, renumbered from 0 with -1 where F = 0, and the name of each state's sd."""
    if settings.f_groups is not None:
        keys = _groups(data.ages, settings.f_groups)
    elif config:
        keys = config.f_state
    else:
        ever_caught = (data.catch_n > 0).any(axis=0)
        keys = np.where(ever_caught, np.minimum(data.ages, data.ages[-2]) - data.ages[0], -1)
    states, firsts, f_state = np.unique(
        np.append(caught_states(data, keys), -1), return_index=True, return_inverse=True
    )
    f_state = f_state[:-1] - 1  # the -1 that was added always comes first
    firsts = firsts[states >= 0]
    if not len(firsts):
        raise InputError("there is no catch at any age that has an F")
    sd = _f_sd_keys(settings, data, config, f_state)[firsts]
    if (sd == sd[0]).all():
        return f_state, ["sd f"] * len(sd)
    groups = [data.ages[(f_state >= 0) & (sd[f_state] == key)].tolist() for key in sd]
    return f_state, [f"sd f{_in_words(ages)}" for ages in groups]


def _f_sd_keys(settings: SAMSettings, data: StockData, config: Config | None, f_state: Ints) -> Ints:
    """For each age, the key of the sd of its steps in ln F.

    An age that has none in the file takes that of the nearest that has.
    """
    if settings.f_sd_groups is not None:
        for a in np.flatnonzero(np.isin(data.ages[1:], settings.f_sd_groups)).tolist():
            if f_state[a] == f_state[a + 1] >= 0:
                raise InputError(f"f_sd_groups: age {data.ages[a + 1]} shares its F with the age before")
        return _groups(data.ages, settings.f_sd_groups)
    if config is None:
        return np.zeros(len(data.ages), dtype=np.int64)
    given = np.flatnonzero(config.f_sd >= 0)
    nearest = np.abs(np.arange(len(data.ages))[:, None] - given).argmin(axis=1)
    return config.f_sd[given[nearest]]


def _n_sd_keys(settings: SAMSettings, data: StockData, config: Config | None) -> Ints:
    """For each age, the key of the sd of its process error in ln N. By default only the recruits' differs."""
    if settings.n_sd_groups is not None:
        return _groups(data.ages, settings.n_sd_groups)
    if config:
        return config.n_sd
    return np.minimum(np.arange(len(data.ages)), 1)


def _process_names(data: StockData, keys: Ints) -> list[str]:
    """The name of each age's sd of ln N: "sd recruitment", "sd survival", or such as "sd n ages 2-4"."""
    ages = data.ages.tolist()
    names = {}
    for key in set(keys.tolist()):
        group = data.ages[keys == key].tolist()
        if group == ages[:1]:
            names[key] = "sd recruitment"
        elif group == ages[1:]:
            names[key] = "sd survival"
        else:
            names[key] = f"sd n{_in_words(group)}"
    return [names[key] for key in keys.tolist()]


def _fleets(
    settings: SAMSettings, data: StockData, series: Series, config: Config | None, rows: dict[str, int]
) -> list[_Fleet]:
    """The catch and each index that has a series, with keys from the defaults, the file and the settings."""
    fleets = []
    for k in dict.fromkeys(series.fleet.tolist()):
        index = None if k == NO_FLEET else data.indices[k]
        members = series.fleet == k
        ages = data.ages[series.target[members, 1]].tolist()
        if index:
            fleet = _Fleet.by_default(f"index {index.name}", ages, index.ages is not None, index.model)
        else:
            fleet = _Fleet.by_default("catch", ages, True, "absolute")
        if config and index:
            fleet.follow_file(config, rows[index.name], index.model)
        elif config:
            fleet.follow_file(config, 0, "absolute")
        fleet.follow_settings(settings.for_index(index.name) if index else settings.catch)
        if series.target[members, 0][0] == EXPLOITABLE and (fleet.link[0], fleet.power[0]) != (None, None):
            raise InputError(
                f"a power or a variance link is not implemented for {fleet.name}, of exploitable biomass"
            )
        fleets.append(fleet)
    return fleets


def _sources(fleets: list[_Fleet]) -> list[FleetParameters]:
    """Each fleet with names in place of its keys."""

    def sd_keys(fleet: _Fleet, linked: bool) -> Keys:
        """The sd keys of the series that are `linked`, or of those that are not. The rest are None."""
        pairs = zip(fleet.sd, fleet.link, strict=True)
        return [sd if (link is not None) == linked else None for sd, link in pairs]

    sd = _names("sd", fleets, [sd_keys(fleet, linked=False) for fleet in fleets])
    alpha = _names("alpha", fleets, [sd_keys(fleet, linked=True) for fleet in fleets])
    q = _names("q", fleets, [fleet.q for fleet in fleets])
    power = _names("power", fleets, [fleet.power for fleet in fleets])
    beta = _names("beta", fleets, [fleet.link for fleet in fleets])
    distance = _names("distance", fleets, [fleet.distance for fleet in fleets])
    return [
        FleetParameters(
            sd=[one or other for one, other in zip(sd[i], alpha[i], strict=True)],
            q=q[i],
            power=power[i],
            link=beta[i],
            correlation=fleet.correlation,
            correlation_names=_correlation_names(fleet, distance[i]),
        )
        for i, fleet in enumerate(fleets)
    ]


def _correlation_names(fleet: _Fleet, distances: list[str | None]) -> list[str]:
    """The names of the parameters of a fleet's correlations, in the order that its `Family` takes them.

    Both `equal` and `none` give the one name "correlation FLEET", though `none` does not use it.
    """
    if fleet.correlation == "distance":  # an age that is left out may have none
        fallback = next(filter(None, distances), f"distance {fleet.name}")
        return [name or fallback for name in distances]
    if fleet.correlation == "any":
        return [
            f"factor {fleet.name} age {age} with {other}"
            for age in fleet.ages
            for other in fleet.ages
            if other < age
        ]
    return [f"correlation {fleet.name}"]


def _multiplier_keys(settings: SAMSettings, data: StockData, config: Config | None) -> dict[int, Ints]:
    """For each year whose catch is scaled, the key of each age's multiplier, or -1 for none."""
    if settings.multiplier_years is not None:
        return {year: np.full(len(data.ages), year) for year in settings.multiplier_years}
    return config.multipliers if config else {}


def _multipliers(data: StockData, keys_by_year: dict[int, Ints]) -> dict[tuple[int, int], str]:
    """The name of each scaled catch's multiplier, by the positions of its year and age.

    Each is named for its first year, and for its ages there unless it has them all. A year outside the
    catch's is kept, with a position out of range.
    """
    names: dict[int, str] = {}
    cells = {}
    for year, keys in keys_by_year.items():
        for a in np.flatnonzero(keys >= 0).tolist():
            key = keys.item(a)
            if key not in names:
                ages = "" if (keys == key).all() else _in_words(data.ages[keys == key].tolist())
                names[key] = f"catch multiplier {year}{ages}"
            cells[year - data.years.item(0), a] = names[key]
    return cells
