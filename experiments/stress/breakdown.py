"""What a destructive test found, as tables and as experiment files that replay each find."""

import json
import tomllib
import zlib
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Self

import pandas as pd
import tomli_w

from experiments.running.batches import Batch
from experiments.running.storing.file_names import CRITERION
from experiments.running.storing.manifest import FORMAT_VERSION, read_versioned
from experiments.stress.criterion import Criterion
from stockcore.support.display import Tabled, listed
from stockcore.support.settings import users_subclasses
from stockcore.support.text import read_text, restored, slug, write_csv, write_whole

CAUSES = ["method", "stressor", "cause"]
CONTRADICTIONS = ["method", "stressor", "score", "dose", "value", "mcse"]
_FIRST_FORMAT_FILES = {"limits": "breakdown.csv"} | {
    name: f"{name}.csv" for name in ("curves", "pairs", "alarms", "stressors")
}
_FILES = _FIRST_FORMAT_FILES | {name: f"{name}.csv" for name in ("causes", "contradictions")}
OUTPUTS = (CRITERION, *_FILES.values(), "finds")


@dataclass(frozen=True)
class Breakdown(Tabled):
    """The result of a destructive test: the dose of each stressor, in its own unit, that breaks each method.

    Attributes:
        limits: `method, stressor, limit, low, high`. `limit` is NaN where the method held over the whole
            range, and the first dose where it was broken with no stress. Another seed's limit falls between
            `low` and `high` about 95% of the time. An end that lies beyond the range is NaN.
        curves: every dose that was measured, with its `score`, `mcse`, `failure_rate` and `severity`.
            With several criteria it has a row for each, named under `criterion`.
        pairs: `share` of the way to each one's own limit at which two stressors together break a method, with
            the doses.
        alarms: how often Mohn's rho, MASE or either objected at the limit, and with no stress.
        stressors: `stressor, unit, start, end, log`.
        left_out: why a method was not tested.
        finds: by name, the text of an experiment file that replays each limit and pair.
        other_criteria: any that were searched beside `criterion`.
        causes: `method, stressor, cause` for each limit and pair: the score that broke first, or `failed
            fits`.
        contradictions: `method, stressor, score, dose, value, mcse`, where a method held, and yet its SSB,
            Fbar, relative recruits or TAC was clearly biased by over 20%.
        no_effect: the stressors that change nothing on this stock for any method, and were not searched.
        unfelt_by: by stressor, the methods that cannot feel it. That they hold is no test of them.
        unmeasured: by method, the scores among the criteria that it does not give.
        warnings: about the stock's files, its fit and the settings.
    """

    criterion: Criterion
    limits: pd.DataFrame
    curves: pd.DataFrame
    pairs: pd.DataFrame
    alarms: pd.DataFrame
    stressors: pd.DataFrame
    left_out: dict[str, str]
    finds: dict[str, str]
    other_criteria: tuple[Criterion, ...] = ()
    causes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CAUSES))
    contradictions: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CONTRADICTIONS))
    no_effect: tuple[str, ...] = ()
    unmeasured: dict[str, list[str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    unfelt_by: dict[str, list[str]] = field(default_factory=dict)

    def is_felt(self, method: str, stressor: str) -> bool:
        """Whether the stressor changes anything that the method uses."""
        return method not in self.unfelt_by.get(stressor, ())

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        """All the criteria that were searched, with `criterion` first."""
        return self.criterion, *self.other_criteria

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `breakdown.csv`, the other tables, and the experiment files under `finds/`."""
        folder = Path(folder)
        (folder / "finds").mkdir(parents=True, exist_ok=True)
        for name, file in _FILES.items():
            write_csv(getattr(self, name), folder / file)
        for stale in (folder / "finds").glob("*-under-*-" + "[0-9a-f]" * 8 + ".toml"):
            stale.unlink()
        for name, text in self.finds.items():
            plain = slug(name, 150)
            write_whole(folder / "finds" / f"{plain}-{zlib.crc32(name.encode()):08x}.toml", text.encode())
        rest = {
            "format": FORMAT_VERSION,
            "criterion": self.criterion.model_dump(),
            "other_criteria": [criterion.model_dump() for criterion in self.other_criteria],
            "left_out": self.left_out,
            "no_effect": self.no_effect,
            "unmeasured": self.unmeasured,
            "warnings": self.warnings,
            "unfelt_by": self.unfelt_by,
        }
        write_whole(folder / CRITERION, json.dumps(rest, indent=1).encode())  # last, so it marks a whole one

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """The result that `save` wrote in this folder."""
        folder = Path(folder)
        rest = read_versioned(folder / CRITERION, ("criterion", "left_out"))
        names = dict.fromkeys(("method", "stressor", "first", "second", "unit"), restored)
        files = _FIRST_FORMAT_FILES if rest["format"] == 1 else _FILES
        tables = {name: pd.read_csv(folder / file, converters=names) for name, file in files.items()}
        texts = (read_text(path) for path in sorted((folder / "finds").glob("*.toml")))
        finds = {tomllib.loads(text)["name"]: text for text in texts}
        return cls(
            Criterion.parse(rest["criterion"]),
            left_out=rest["left_out"],
            finds=finds,
            other_criteria=tuple(map(Criterion.parse, rest.get("other_criteria", ()))),
            no_effect=tuple(rest.get("no_effect", ())),
            unmeasured=rest.get("unmeasured", {}),
            warnings=tuple(rest.get("warnings", ())),
            unfelt_by=rest.get("unfelt_by", {}),
            **tables,
        )

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: criteria, methods, stressors, limits, left out and warnings."""
        return {
            "broken by": "; ".join(
                f"{c.name} {'below' if c.below else 'beyond'} {c.threshold:g}" for c in self.criteria
            ),
            "methods": listed(self.limits["method"].unique()),
            "stressors": listed(self.stressors["stressor"]),
            "limits found": f"{self.limits['limit'].notna().sum()} of {len(self.limits)}",
            "left out": self.left_out,
            **{f"warning {i}": warning for i, warning in enumerate(self.warnings, 1)},
        }


def replay_file(name: str, label: str, batch: Batch) -> str:
    """The TOML text of an experiment that runs a batch again, with its method under `label`.

    The whole world is written out, so that the file needs nothing but the method.
    """
    case, method = batch.case, batch.method
    management = case.management.model_dump(exclude_defaults=True, exclude={"rule"})
    rule = case.management.rule
    table = {
        "name": name,
        "replicates": len(batch.replicates),
        "years": batch.years,
        "seed": batch.seed,
        "scenarios": ["control"],
        "method": {label: method.table or {"name": label}},
        "management": management | {"rule": getattr(rule, "reference", rule)},
        "stock": {"biology": {}} | case.scenario.model_dump(exclude_defaults=True),
    }
    notes = []
    if not method.table:
        notes.append("The method was a Python object: give its FILE.py:NAME as the name below.")
    if users_subclasses(case.scenario, "world") or users_subclasses(case.management, "management"):
        notes.append("A file cannot hold your own subclasses of the settings, so this one runs without them.")
    return "".join(f"# {note}\n" for note in notes) + tomli_w.dumps(table)
