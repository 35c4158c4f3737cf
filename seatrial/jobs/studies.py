"""The job that runs a study."""

from pathlib import Path
from typing import Any

from experiments.running.batches import Progress
from experiments.studies import Findings, run_study
from seatrial.folders import Where, remove_study_page
from seatrial.saving import save_findings


def study(
    name: str,
    out: Where,
    *,
    runs: Where | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    report: bool = True,
) -> Findings:
    """Run a published study, or your own as `FILE.py`, and return its findings.

    The findings have the `question`, `design`, `finding` and `limits` in words, and the `tables` and `charts`
    by file name.

    Its tables, figures and `README.md` are written in `out`. `replicates` gives a quick version. Its runs are
    kept under `runs`, by default `out/runs`, so that it resumes.
    """
    findings = run_study(name, Path(runs or Path(out) / "runs"), replicates, workers, scheduler, progress)
    if report:
        from seatrial.reports.study import write_study_page

        write_study_page(findings, Path(out), replicates)
    else:
        save_findings(findings, Path(out))
        remove_study_page(Path(out))
    return findings
