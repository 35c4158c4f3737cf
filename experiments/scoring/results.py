"""A stored run: its scores, comparisons and records."""

import itertools
import math
import warnings
from collections.abc import Collection, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from experiments.running.planning.objective import WHOLE
from experiments.running.storing.manifest import Manifest, read_manifest, with_paths
from experiments.running.storing.store import SCHEMA, RecordStore
from experiments.running.storing.superseded import SUPERSEDED, times_set_aside
from experiments.scoring.certainty import Judgement
from experiments.scoring.comparisons import common_scores, paired_differences
from experiments.scoring.performance import Performance
from experiments.scoring.periods import MEASURES, period_key
from experiments.scoring.scores import FAILURE_RATE, FIRST_FORMAT_SCORES, SCORES, Key
from experiments.scoring.statistics import Score
from stockcore.assessment import BIOMASS_SERIES, DERIVED
from stockcore.support.display import Frames, Tabled, listed
from stockcore.support.errors import InputError, InputWarning, unknown
from stockcore.support.text import write_csv

_SCORE_COLUMNS = ["quantity", "measure", "value", "mcse", "n"]
TABLES = ("scores", "common_scores", "differences", "failures", "periods", "risks")
Row = tuple[Any, ...]


class _Scored(NamedTuple):
    """All that is worked out from a run's records, in one pass over them."""

    scores: pd.DataFrame
    common_scores: pd.DataFrame
    differences: pd.DataFrame
    failures: pd.DataFrame
    periods: pd.DataFrame
    risks: pd.DataFrame
    stored_replicates: int
    blim: dict[str, float]


class Results(Tabled):
    """The run in `folder`, finished or not. Every table is a pandas frame.

    With a grid, a table ends with a column for each of its keys, and `base_scenario` and `base_method` for
    the names without their values.

    Attributes:
        scenarios, methods: the labels, in the experiment's order.
        manifest: the resolved experiment, its seed and the package versions.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.manifest = with_paths(read_manifest(self.folder), self.folder).stored
        self._times_set_aside = times_set_aside(self.folder)
        self.scenarios = self._manifest.scenarios
        self.methods = list(self._manifest.methods)

    @property
    def _manifest(self) -> Manifest:
        """The stored description of the run: its scenarios, methods, seed and versions."""
        return Manifest(self.manifest)

    @property
    def scores(self) -> pd.DataFrame:
        """Each method's scores in each scenario: `scenario, method, quantity, measure, value, mcse, n`.

        No method's rows depend on another.
        """
        return self._scored.scores

    @property
    def common_scores(self) -> pd.DataFrame:
        """The `scores` on common replicates, for comparing methods within a scenario.

        Errors are on the replicates where every fit converged, of every method that has that score. Yield and
        risk use all replicates. A method that failed most of its fits is left out.

        The columns are `scenario, method, quantity, measure, value, mcse, n`.
        """
        return self._scored.common_scores

    @property
    def differences(self) -> pd.DataFrame:
        """The paired differences in each score, of `method` minus `other`.

        Errors are on the replicates where both always converged. Yield and risk use all replicates.

        With over 40 methods, only the first is set against the rest.
        The columns are `scenario, method, other, quantity, measure, value, mcse, n`.
        """
        return self._scored.differences

    @property
    def failures(self) -> pd.DataFrame:
        """How many fits failed with each message. A method that never applied to a scenario is `skipped`.

        The columns are `scenario, method, skipped, message, fits`.
        """
        return self._scored.failures

    @property
    def periods(self) -> pd.DataFrame:
        """The scores of management over `all` its years, and in each named period.

        The columns are `scenario, method, period, measure, value, mcse, n`.
        """
        return self._scored.periods

    @property
    def risks(self) -> pd.DataFrame:
        """The risk in each period, with its interval and its verdict against the objective's limit.

        The columns are `scenario, method, period, risk, n, risk_low, risk_high, verdict,
        replicates_to_decide`. The verdict is `safe`, `unsafe` or `undecided`.
        """
        return self._scored.risks

    @property
    def blim(self) -> dict[str, float]:
        """By scenario, the SSB in tonnes that risk is scored against. A scenario with no risk has none."""
        return self._scored.blim

    @property
    def completed(self) -> float:
        """The share of the planned replicates that are stored."""
        planned = self._manifest.planned_scenarios * len(self.methods) * self._manifest.replicates
        return float(self._scored.stored_replicates / planned)

    def records(
        self, scenario: str | None = None, method: str | None = None, replicates: int | None = None
    ) -> pd.DataFrame:
        """The stored records, with a row for each replicate and year.

        They are of one scenario or all, of one method or all, and of the first `replicates` or all.

        Beside the labels, the columns are the fit's `status`, estimates and truths such as `ssb` and
        `ssb_true`, and outcomes such as `tac` and `landings`. docs/files.md has them all.
        """
        self._refuse_if_run_again()
        for kind, label in (("scenario", scenario), ("method", method)):
            known = self._manifest.identities.fingerprints[kind]
            if label and label not in known:
                warnings.warn(
                    f"there are no records: {unknown(kind, label, known)}", InputWarning, stacklevel=2
                )
        count = min(replicates or self._manifest.replicates, self._manifest.replicates)
        pairs = itertools.product(
            [scenario] if scenario else self.scenarios, [method] if method else self.methods
        )
        tables = [table for pair in pairs for _, table in RecordStore(self.folder, *pair).tables(count)]
        return pa.concat_tables(tables or [SCHEMA.empty_table()]).to_pandas()

    def write_tables(self, folder: str | PathLike[str] | None = None) -> None:
        """Write the scores and the other tables as CSV, by default beside the run."""
        folder = Path(folder or self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in self.to_frames().items():
            write_csv(table, folder / f"{name}.csv")

    def _refuse_if_run_again(self) -> None:
        """Raise if records were set aside since this was opened, since others would pass for its own."""
        if self._times_set_aside != times_set_aside(self.folder):
            raise InputError(
                f"{self.folder}: has been run again with other code since these results were opened, "
                f"and their records are now in a folder under {SUPERSEDED}. Open the new ones with Results"
            )

    @cached_property
    def _scored(self) -> _Scored:
        """Every table of the run, from one pass over its records."""
        scores: list[Row] = []
        common: list[Row] = []
        differences: list[Row] = []
        failures: list[Row] = []
        periods: list[Row] = []
        risks: list[Row] = []
        stored = 0
        blim = {}
        keys = FIRST_FORMAT_SCORES if self._manifest.format == 1 else SCORES
        for scenario in self.scenarios:
            methods = {method: self._performance(scenario, method) for method in self.methods}
            for method, performance in methods.items():
                stored += len(performance.replicates)
                scores += [(scenario, method, *row) for row in self._score_rows(performance, keys)]
                failures += [(scenario, method, performance.skipped, *row) for row in performance.failures()]
                periods += [(scenario, method, *row) for row in self._period_rows(performance, keys)]
                risks += [(scenario, method, *row) for row in self._risk_rows(performance)]
                if not math.isnan(performance.blim):
                    blim[scenario] = performance.blim
            common += [
                (scenario, method, *_row(key, score)) for method, key, score in common_scores(methods, keys)
            ]
            differences += [
                (scenario, method, other, *_row(key, score))
                for method, other, key, score in paired_differences(methods, keys)
            ]
        return _Scored(
            self._table(scores, *_SCORE_COLUMNS),
            self._table(common, *_SCORE_COLUMNS),
            self._table(differences, "other", *_SCORE_COLUMNS),
            self._table(failures, "skipped", "message", "fits"),
            self._table(periods, "period", *_SCORE_COLUMNS[1:]),
            self._table(risks, "period", "risk", "n", *Judgement._fields),
            stored,
            blim,
        )

    def _table(self, rows: Sequence[Row], *columns: str) -> pd.DataFrame:
        """A frame of `scenario`, `method` and these columns, followed by those of any grid."""
        table = pd.DataFrame(rows, columns=["scenario", "method", *columns])
        for kind in ("scenario", "method"):
            points = self._manifest.grid(kind)
            if points:
                table[f"base_{kind}"] = [
                    points[label].name if label in points else label for label in table[kind]
                ]
            for key in dict.fromkeys(key for point in points.values() for key in point.values):
                table[key] = table[kind].map(
                    {label: point.values.get(key) for label, point in points.items()}
                )
        return table

    def _period_rows(self, performance: Performance, keys: Collection[Key]) -> list[Row]:
        """One method's rows of (period, measure, value, mcse, n). There are none if every fit failed."""
        measures = [
            measure
            for measure in MEASURES
            if ("management", measure) in keys and performance.failure_rate < 1
        ]
        return [
            _row((period, measure), score)
            for period, measure in itertools.product([WHOLE, *self._manifest.periods], measures)
            if (score := performance.score(period_key(period, measure)))
        ]

    def _risk_rows(self, performance: Performance) -> list[Row]:
        """One method's rows of (period, risk, n, risk_low, risk_high, verdict, replicates_to_decide)."""
        if performance.failure_rate == 1 and self._manifest.format > 1:
            return []
        limit = self._manifest.objective.risk
        return [
            (period, risk.value, risk.replicates, *risk.judged(limit))
            for period in [WHOLE, *self._manifest.periods]
            if (risk := performance.risk(period))
        ]

    def _score_rows(self, performance: Performance, keys: Collection[Key]) -> list[Row]:
        """One method's rows of (quantity, measure, value, mcse, n), for those `keys` that it has."""
        if performance.failure_rate == 1 and self._manifest.format > 1:
            keys = [FAILURE_RATE]  # it never set a TAC, so the yield and risk are not its own
        return [_row(key, score) for key in keys if (score := performance.score(key))]

    def _performance(self, scenario: str, method: str) -> Performance:
        """The scores of one scenario and method, read afresh from its stored records."""
        self._refuse_if_run_again()
        records = RecordStore(self.folder, scenario, method).records(self._manifest.replicates)
        return Performance(records, self._manifest.periods)

    def as_flquant(
        self, quantity: str = "stock_ssb", scenario: str | None = None, method: str | None = None
    ) -> pd.DataFrame:
        """A column of the `records` as a frame of `year, iter, data`, which FLR's `as.FLQuant` reads.

        `iter` is the replicate plus 1. An estimate or its truth is labelled by its `data_year`. The scenario
        and method may be left out where there is only one.
        """
        for kind, label, known in (("scenario", scenario, self.scenarios), ("method", method, self.methods)):
            if label not in known and (label or len(known) > 1):
                raise InputError(unknown(kind, label, known))
        records = self.records(scenario, method)
        numbers = records.select_dtypes("floating").columns
        if quantity not in numbers:
            raise InputError(unknown("quantity", quantity, numbers))
        is_estimate = quantity.startswith((*DERIVED, *BIOMASS_SERIES))
        years = records["data_year" if is_estimate else "year"]
        if quantity in ("next_ssb", "next_below_blim"):
            years = years + 1
        table = pd.DataFrame({"year": years, "iter": records["replicate"] + 1, "data": records[quantity]})
        table = table.dropna(subset="year").astype({"year": int})
        # Where a year comes twice, keep the last row that has a value.
        table = table.sort_values("data", key=pd.Series.notna, kind="stable")
        table = table.drop_duplicates(["iter", "year"], keep="last")
        return table.sort_values(["iter", "year"], ignore_index=True)

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: name, folder, scenarios, methods, replicates, years and seed."""
        return {
            "name": self._manifest.name,
            "folder": str(self.folder),
            "scenarios": listed(self.scenarios),
            "methods": listed(self.methods),
            "replicates": self._manifest.replicates,
            "years": self._manifest.years,
            "seed": self._manifest.seed,
        }

    def to_frames(self) -> Frames:
        """The tables `scores`, `common_scores`, `differences`, `failures`, `periods` and `risks`, by name."""
        return {name: getattr(self, name) for name in TABLES}


def _row(key: Key, score: Score) -> Row:
    """The key's two parts, as (quantity, measure), followed by the score's value, mcse and n."""
    return *key, score.value, score.mcse, score.n
