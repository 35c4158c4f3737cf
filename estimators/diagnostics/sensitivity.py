"""Relative sensitivity (ICES Cooperative Research Report 157, section 3.2).

With u(p) the relative change in input p, a result changes relatively by

    sum of A(p) u(p)  +  sum of A(p, p) u(p)^2  +  sum over pairs of A(p, q) u(p) u(q)
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fits, fit_safely
from estimators.registry import by_name
from stockcore.assessment import DERIVED, Assessment
from stockcore.data import PROPORTIONS, TABLES, StockData
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputError, unknown
from stockcore.support.settings import Settings

Input = str | tuple[str, int | None, int | None]


@dataclass(frozen=True)
class Sensitivity(Tabled):
    """The relative sensitivities of a result to its inputs. `first` is A(p) by input, and `second` is A(p, q)
    by pair, in either order. Each has the result's shape, whose axes may have `labels`.
    """

    first: dict[Any, Floats]
    second: dict[tuple[Any, Any], Floats]
    labels: Mapping[str, Any] | None = None

    def to_frames(self) -> Frames:
        """Two tables of relative sensitivities: `first` order, with a column for each input, and `second`
        order, with one for each pair, named "P x Q". Each has a row for each element of the result.
        """
        import pandas as pd

        shape = np.shape(next(iter(self.first.values())))
        if self.labels:
            labels = self.labels
        elif shape:
            labels = {f"axis {i}": range(size) for i, size in enumerate(shape)}
        else:
            labels = {"result": [0]}
        index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        if len(labels) == 1:
            index = index.get_level_values(0)
        first = {input_name(p): np.ravel(values) for p, values in self.first.items()}
        pairs = itertools.combinations_with_replacement(self.first, 2)
        second = {f"{input_name(p)} x {input_name(q)}": np.ravel(self.second[p, q]) for p, q in pairs}
        return {"first": pd.DataFrame(first, index), "second": pd.DataFrame(second, index)}


def input_name(which: Any) -> str:
    """An input in words, such as `m in 1990 at age 2`."""
    if not isinstance(which, tuple):
        return str(which)
    name, year, age = which
    if year is not None:
        name += f" in {year}"
    if age is not None:
        name += f" at age {age}"
    return name


def sensitivity(
    function: Callable[..., ArrayLike], inputs: Mapping[str, Any], step: float = 1e-3
) -> Sensitivity:
    """The relative sensitivity of `function(**inputs)` to each input, by central differences. An input that
    is an array changes as a whole.

    `first[name]` is the result's relative change over the input's, and `second[name, other]` is the
    coefficient of the product of two inputs' relative changes. Each has the result's shape, with NaN where
    the result is 0.
    """

    def evaluate(factors: dict[Any, float]) -> ArrayLike:
        """The function's result with each input multiplied by its factor, if it has one."""
        return function(**{name: value * factors.get(name, 1.0) for name, value in inputs.items()})

    return _differences(evaluate, list(inputs), step)


def assessment_sensitivity(
    estimator: Fits | str,
    data: StockData,
    inputs: Sequence[Input],
    result: str | Callable[[StockData, Assessment], ArrayLike] = "ssb",
    step: float = 1e-2,
) -> Sensitivity:
    """The relative sensitivity of any estimator's result, with the assessment done again for each change.

    `first[input]` is the result's relative change over the input's, and `second[input, other]` is the
    coefficient of the product of two inputs' relative changes. Each has the result's shape, with NaN where
    the result is 0.

    An input is a table of the data (such as `m`), `index:NAME`, or a numeric setting of the estimator. As
    (input, year, age) it is one cell, or with None one year or one age. The `result` is `ssb`, `fbar`,
    `recruits`, `n`, `f`, or your own function of the data and the assessment.
    """
    if not callable(result) and result not in (*DERIVED, "n", "f"):
        raise InputError(unknown("result", result, (*DERIVED, "n", "f")))

    for which in inputs:
        name = which if isinstance(which, str) else which[0]
        proportions = getattr(data, name) if name in PROPORTIONS else None
        if proportions is not None and proportions.max() > 1 - 2 * step:
            data = replace(data, **{name: proportions * (1 - 2 * step)})  # so that it has room to rise

    def evaluate(factors: dict[Any, float]) -> ArrayLike:
        """The chosen `result` of a new fit, with these inputs multiplied by their factors."""
        method, changed = by_name(estimator), data
        for which, factor in factors.items():
            method, changed = _scaled(method, changed, which, factor)
        fit = fit_safely(method, changed)
        if not fit.converged:
            raise InputError(f"a fit with {factors or 'nothing'} changed did not converge: {fit.message}")
        if callable(result):
            return result(changed, fit)
        series = fit.series(changed)
        n, f = fit.stock()
        return (series | {"n": n, "f": f})[result]

    sensitivities = _differences(evaluate, list(inputs), step)
    if callable(result):
        return sensitivities
    labels = {"year": data.years, "age": data.ages} if result in ("n", "f") else {"year": data.years}
    return replace(sensitivities, labels=labels)


def _scaled(method: Fits, data: StockData, which: Input, factor: float) -> tuple[Fits, StockData]:
    """The method and the data, with one input multiplied by `factor`."""
    name, year, age = (which, None, None) if isinstance(which, str) else which

    def factors(years: np.ndarray, ages: np.ndarray | None) -> Floats:
        """Year x age: `factor` in the input's cells, and 1 elsewhere."""
        in_years = (years == year) | (year is None)
        in_ages = True if ages is None else (ages == age) | (age is None)
        cells = np.outer(in_years, in_ages)
        if not cells.any():
            raise InputError(f"{name} has no cell in year {year} at age {age}")
        return np.where(cells, factor, 1.0)

    tables = [table for table in TABLES if getattr(data, table) is not None]
    fleets = {f"index:{index.name}": index for index in data.indices}
    settings = {}
    if isinstance(method, Settings):
        settings = {key: value for key, value in dict(method).items() if isinstance(value, float | tuple)}
    if name in tables:
        return method, replace(data, **{name: getattr(data, name) * factors(data.years, data.ages)})
    if index := fleets.get(name):
        changed = replace(index, values=index.values * factors(index.years, index.ages))
        indices = tuple(changed if other is index else other for other in data.indices)
        return method, replace(data, indices=indices)
    if name in settings and isinstance(method, Settings):
        return method.replace({name: np.multiply(settings[name], factor).tolist()}), data
    raise InputError(unknown("input", name, [*tables, *fleets, *settings]))


def _differences(
    evaluate: Callable[[dict[Any, float]], ArrayLike], names: list[Any], step: float
) -> Sensitivity:
    """The `first` (by input) and `second` (by pair) relative sensitivities, by central differences.
    `evaluate` gives the result when the inputs that it is passed are multiplied by their factors.
    """
    base = np.array(evaluate({}), dtype=float)

    def change(signs: dict[Any, int]) -> Floats:
        """The relative change in the result when these inputs go a step up or down. NaN where it was 0."""
        value = np.asarray(evaluate({name: 1 + sign * step for name, sign in signs.items()}), dtype=float)
        return value / np.where(base != 0, base, np.nan) - 1

    first: dict[Any, Floats] = {}
    second: dict[tuple[Any, Any], Floats] = {}
    for name in names:
        up, down = change({name: 1}), change({name: -1})
        first[name] = (up - down) / (2 * step)
        second[name, name] = (up + down) / (2 * step**2)
    for p, q in itertools.combinations(names, 2):
        corners = sum(i * j * change({p: i, q: j}) for i in (1, -1) for j in (1, -1))
        second[p, q] = second[q, p] = np.asarray(corners) / (4 * step**2)
    return Sensitivity(first, second)
