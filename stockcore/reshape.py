"""The same stock on other years or ages."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from stockcore.ageless import TONNES, Data
from stockcore.data import BIOLOGY, CATCHES, TABLES, StockData
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError

Kind = TypeVar("Kind", bound=Data)


def select_years(data: Kind, first: int, last: int) -> Kind:
    """The data from the year `first` on, as they stood when `last` was the last catch year.

    An index that runs past the catch keeps that lead, as it would have had at the time. One with no year left
    is dropped, and so is the advice if the last year is cut.
    """
    if not data.years[0] <= first <= last <= data.years[-1]:
        raise InputError(
            f"years: {first}-{last} are not a rising range within the data's {data.years[0]}-{data.years[-1]}"
        )
    rows = slice(first - data.years[0], last - data.years[0] + 1)
    indices = (
        index.between(first, last + max(0, index.years[-1] - data.years[-1])) for index in data.indices
    )
    changes: dict[str, Any] = {
        "indices": tuple(index for index in indices if index),
        "lengths": data.lengths.between(first, last) if data.lengths else None,
        "advice": data.advice if last == data.years[-1] else None,
    }
    names: tuple[str, ...] = TONNES
    if isinstance(data, StockData):
        names = (*TABLES, "sample_size")
        lead = max((len(table) for table in data.ahead.values()), default=0)
        changes["ahead"] = {
            name: data.extended(name, lead)[rows.stop : rows.stop + lead] for name in data.ahead
        }
    changes |= {name: table[rows] for name in ("years", *names) if (table := getattr(data, name)) is not None}
    return replace(data, **changes)


def with_plus_group(data: StockData, age: int) -> StockData:
    """The data with `age` as the plus group, whose catches are summed and whose weights and biology are means
    weighted by the catch.

    Fbar's ages are capped at `age`, and the indices keep their own ages.
    """
    if not data.ages[0] < age <= data.ages[-1]:
        raise InputError(f"plus_group: {age} is not within ages {data.ages[0] + 1}-{data.ages[-1]}")
    column = age - data.ages[0]
    tables: dict[str, Any] = {}
    for numbers, weights in CATCHES.items():
        if (caught := getattr(data, numbers)) is not None:
            tables[numbers] = np.column_stack([caught[:, :column], caught[:, column:].sum(axis=1)])
            if getattr(data, weights) is not None:
                tables[weights] = _pooled(getattr(data, weights), caught, column)
    tables |= {name: _pooled(getattr(data, name), data.catch_n, column) for name in BIOLOGY}
    fbar = (min(data.fbar[0], age), min(data.fbar[1], age))
    ahead = {name: _pooled(table, data.catch_n[-1:], column) for name, table in data.ahead.items()}
    return replace(data, ages=data.ages[: column + 1], plus_group=True, fbar=fbar, ahead=ahead, **tables)


def widened(data: StockData, first_year: int, first_age: int) -> StockData | None:
    """The data extended back to earlier years, whose catch is missing, and younger ages, which are not
    caught.

    None if the biology does not go back so far, or if the data already start before either.
    """
    added_years = data.years[0] - first_year
    added_ages = data.ages[0] - first_age
    if added_years < 0 or added_ages < 0:
        return None
    before = data.before
    if before is None or first_year < before.first_year or first_age < before.first_age:
        return None
    added = (added_years, 0), (added_ages, 0)
    tables: dict[str, Any] = {}
    for name in TABLES:
        if (table := getattr(data, name)) is None:
            continue
        if name in BIOLOGY:
            tables[name] = np.pad(table, added, constant_values=np.nan)
            known = before.tables[name][first_year - before.first_year :, first_age - before.first_age :]
            known = known[: len(tables[name]), : tables[name].shape[1]]
            tables[name] = np.where(np.isnan(tables[name]), known, tables[name])
        elif name in CATCHES:
            longer = np.pad(table, ((added_years, 0), (0, 0)), constant_values=np.nan)
            tables[name] = np.pad(longer, ((0, 0), (added_ages, 0)))
        else:
            tables[name] = np.pad(table, added, mode="edge")
    if any(np.isnan(tables[name]).any() for name in BIOLOGY):
        return None
    ahead = {
        name: np.hstack([np.tile(tables[name][-1, :added_ages], (len(rows), 1)), rows])
        for name, rows in data.ahead.items()
    }
    if data.sample_size is not None:
        tables["sample_size"] = np.pad(data.sample_size, (added_years, 0), constant_values=np.nan)
    tables |= {
        "years": np.arange(first_year, data.years[-1] + 1),
        "ages": np.arange(first_age, data.ages[-1] + 1),
    }
    return replace(data, ahead=ahead, **tables)


def given_tables(data: StockData, years: int, draw: int | None = None) -> tuple[Floats, Floats]:
    """The working group's (N, F) as year x age, on the stock's ages and so many `years` from its first.

    They are those of the iteration `draw`, or else the medians, with NaN where none is given. Ages from the
    plus group up are summed, and their F is the mean over their fish.
    """
    assert data.given
    first_year, first_age, *medians, draws = data.given
    given: Any = medians if draw is None or draws is None else draws[draw]
    ages = max(first_age + given[0].shape[1] - data.ages.item(0), len(data.ages))
    rows = np.arange(years) + data.years[0] - first_year
    columns = np.arange(ages) + data.ages[0] - first_age
    has_row = (rows >= 0) & (rows < len(given[0]))
    has_column = (columns >= 0) & (columns < given[0].shape[1])
    n, f = tables = np.full((2, years, ages), np.nan)
    for table, values in zip(tables, given, strict=True):
        table[np.ix_(has_row, has_column)] = values[np.ix_(rows[has_row], columns[has_column])]
    last = len(data.ages) - 1
    if data.plus_group and ages > last + 1:
        total = n[:, last:].sum(axis=1)
        f[:, last] = (n * f)[:, last:].sum(axis=1) / np.maximum(total, 1e-300)
        n[:, last] = total
    return n[:, : last + 1], f[:, : last + 1]


def _pooled(values: Floats, caught: Floats, column: int) -> Floats:
    """A year x age table whose ages from `column` up become one: their mean, weighted by numbers caught."""
    share = np.nan_to_num(caught[:, column:])
    share[share.sum(axis=1) == 0, 0] = 1.0  # with no catch to weight by, the youngest age stands for all
    old = values[:, column:]
    mean = (old * share).sum(axis=1) / share.sum(axis=1)
    return np.column_stack([values[:, :column], np.clip(mean, old.min(axis=1), old.max(axis=1))])
