"""Scores with Monte Carlo errors that treat the replicate as the unit.

Each score comes with every replicate's influence on it. Their spread gives its Monte Carlo error, and the
spread of their differences gives the error of a paired comparison.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.series import DERIVED
from experiments.records import FORECASTS, Records
from stockcore.arrays import Bools, Floats
from stockcore.assessment import Status

Key = tuple[str, str]  # quantity, measure
QUANTITIES = (*DERIVED, "ssb_hindcast", *FORECASTS, "realised_f")
MANAGEMENT = ("yield", "yield_change", "discards", "shortfall", "prob1", "prob2", "prob3")
KEYS: tuple[Key, ...] = (
    *(
        (q, m)
        for q in QUANTITIES
        for m in ("bias", "median_bias", "rmse", "coverage")
        if m != "coverage" or q in QUANTITIES[:4]
    ),
    ("fit", "failure_rate"),
    *(("management", measure) for measure in MANAGEMENT),
)


class Score(NamedTuple):
    value: float
    influence: Floats
    n: int

    @property
    def mcse(self) -> float:
        return math.sqrt(self.n / (self.n - 1) * (self.influence**2).sum()) if self.n > 1 else math.nan

    def minus(self, other: "Score") -> "Score":
        """The paired difference. Both must be over the same replicates."""
        return Score(self.value - other.value, self.influence - other.influence, min(self.n, other.n))


class Tally:
    """What scoring needs of one scenario and method, by replicate.

    Attributes:
        errors: replicate x year of estimate / truth - 1, by quantity.
        succeeded: whether all of a replicate's fits converged.
        messages: how many fits ended with each message.
    """

    def __init__(self, batches: Iterable[Records]) -> None:
        parts: dict[object, list[np.ndarray]] = defaultdict(list)
        self.messages: Counter[str] = Counter()
        self.skipped = True
        for records in batches:
            with np.errstate(all="ignore"):
                for key, values in _reduce(records):
                    parts[key].append(values)
            self.messages.update(filter(None, records["message"].ravel().tolist()))
            self.skipped &= set(records["status"].ravel().tolist()) <= {None, Status.SKIPPED}
        self._parts = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
        self.replicates = self._parts.get("replicate", np.empty(0, dtype=np.int64))
        self.errors = {name: self._parts[name] for name in QUANTITIES if name in self._parts}
        self.succeeded = (
            self._parts["fit", "failure_rate"][:, 0] == 0 if len(self.replicates) else np.empty(0, dtype=bool)
        )

    def score(self, key: Key, among: Bools | None = None) -> Score | None:
        """Over all replicates or those marked in `among`. None if there is nothing to score."""
        if self.skipped:
            return None
        (quantity, measure), rows = key, slice(None) if among is None else among
        if measure == "median_bias":
            return _median(self.errors[quantity][rows])
        if measure == "prob3":
            below = self._parts["below"][rows]
            worst = below[:, [below.sum(axis=0).argmax()]] if below.size else below
            return _ratio(_sums(worst.astype(float)))
        score = _ratio(self._parts[key][rows])
        if score and measure == "rmse":
            root = math.sqrt(score.value)
            return Score(root, score.influence / (2 * root or 1.0), score.n)
        return score


def _sums(values: Floats) -> Floats:
    """Replicate x (sum, count) of the finite values."""
    finite = np.isfinite(values)
    return np.column_stack([np.where(finite, values, 0.0).sum(axis=1), finite.sum(axis=1)])


def _reduce(records: Records) -> Iterable[tuple[object, np.ndarray]]:
    yield "replicate", records["replicate"][:, 0].copy()
    errors = {name: records[name] / records[f"{name}_true"] - 1 for name in (*DERIVED, *FORECASTS)}
    errors |= {
        "ssb_hindcast": records["ssb_hindcast_error"],
        "realised_f": records["intended_f"] / records["realised_f"] - 1,
    }
    for name, error in errors.items():
        yield name, np.where(np.isfinite(error), error, np.nan)
        yield (name, "bias"), _sums(error)
        yield (name, "rmse"), _sums(records["ssb_hindcast_square"] if name == "ssb_hindcast" else error**2)
    for name in DERIVED:
        low, true, high = (records[f"{name}_{part}"] for part in ("low", "true", "high"))
        yield (name, "coverage"), _sums(np.where(np.isnan(low), np.nan, (low <= true) & (true <= high)))
    yield ("ssb_hindcast", "coverage"), _sums(records["ssb_hindcast_coverage"])
    attempted = np.isfinite(records["data_year"])
    yield (
        ("fit", "failure_rate"),
        _sums(np.where(attempted, records["status"] != Status.CONVERGED.value, np.nan)),
    )
    managed, at_risk = np.isfinite(records["landings"][0]), np.isfinite(records["blim"][0])
    landings, below = records["landings"][:, managed], (records["stock_ssb"] < records["blim"])[:, at_risk]
    change = np.abs(np.diff(landings, axis=1)).sum(axis=1) / landings[:, 1:].sum(axis=1)
    yield "below", below
    for measure, values in {
        "yield": landings,
        "yield_change": change[:, None],
        "discards": records["discards"][:, managed],
        "shortfall": 1.0 * (records["shortfall"][:, managed] > 0),
        "prob1": 1.0 * below,
        "prob2": np.where(below.size, below.any(axis=1, keepdims=True), np.nan),
    }.items():
        yield ("management", measure), _sums(values)


def _ratio(sums: Floats) -> Score | None:
    total, count = np.ascontiguousarray(sums.T)
    if not count.any():
        return None
    value = total.sum() / count.sum()
    return Score(float(value), (total - value * count) / count.sum(), int((count > 0).sum()))


def _median(errors: Floats) -> Score | None:
    """Its error is that of the share of values below it, turned into a distance by the quantiles (Woodruff
    1952).
    """
    values = errors[np.isfinite(errors)]
    if not len(values):
        return None
    median = float(np.median(values))
    share = _ratio(_sums(0.5 * np.sign(errors - median)))
    assert share
    width = min(2 * share.mcse, 0.5) if share.mcse > 0 else 0.5
    low, high = np.quantile(values, [0.5 - width, 0.5 + width])
    return Score(median, share.influence * (high - low) / (2 * width), share.n)
