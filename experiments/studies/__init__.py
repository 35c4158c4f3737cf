"""The published studies. Each is one file with a function `study(bench) -> Findings`, which you can copy."""

from importlib import import_module
from pathlib import Path
from typing import Any

from estimators.plugins.loading import SourceCode
from experiments.running.batches import Progress
from experiments.running.workers.executors import executor
from experiments.scoring.paired import Measured, Paired
from experiments.scoring.wording import percent
from experiments.studies.findings import Bench, Chart, ErrorMap, Findings, mean_with_error, pick, quoted
from stockcore.support.errors import InputError, unknown

__all__ = [
    "Bench",
    "Chart",
    "ErrorMap",
    "Findings",
    "Measured",
    "Paired",
    "mean_with_error",
    "percent",
    "pick",
    "quoted",
]

STUDIES = {
    "league": "all methods in all scenarios on four stocks, in closed loop",
    "breakdown": "what breaks each method, and whether the diagnostics would show it",
    "tuning": "the whole ad hoc tuning family, with and without drift in catchability",
    "natural-mortality": "what a wrong M does to forecasts and to long-term advice",
    "discards": "when discards matter, and when noisy discard data do harm",
    "baltic-mortality": "Sparholt's estimate of M, and whether his design could have found a higher one",
    "baltic-migration": "Lassen and Sjöstrand's migration rates, and what ignoring them does to VPA",
    "market-sampling": "the share of an assessment's uncertainty that comes from sampling the catch",
    "shortcut": "when a shortcut in place of the assessment chooses the wrong harvest rule",
    "replications": "three published experiments, run again",
}


def run_study(
    name: str,
    folder: Path,
    replicates: int | None,
    workers: int | None,
    scheduler: Any,
    progress: Progress | None,
) -> Findings:
    """Run the study of this name, or the `study` function of this `.py` file, and keep its runs in `folder`.
    With `replicates`, it is a quick version that has no more than so many.

    The result has the study's question, design and `finding` in words, and its `tables` and `charts` by name.
    """
    if replicates is not None and replicates < 2:
        raise InputError(f"replicates: a study needs at least 2 (got {replicates})")
    if name.endswith(".py"):
        study = SourceCode.read(f"{name}:study", Path()).load()
    elif name in STUDIES:
        study = import_module(f"{__name__}.{name.replace('-', '_')}").study
    else:
        raise InputError(unknown("study", name, STUDIES))
    with executor(workers, scheduler, keep=True):
        try:
            return study(Bench(folder, replicates, workers, scheduler, progress))
        except SystemExit as error:
            raise InputError(f"the study called sys.exit({error.code!r})") from None
