"""The commands that put methods and rules on trial."""

import os
import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from seatrial.cli.options import (
    ExperimentFile,
    Methods,
    NoReport,
    Out,
    Replicates,
    Scenarios,
    Scheduler,
    Seed,
    TimeLimit,
    Workers,
    Years,
    in_terminal,
    out_folder,
    those_set,
)

USUAL_SCORE = "ssb:bias"

StockName = Annotated[str | None, Option(help="A built-in stock, or the path of your own.")]


def _located(stock: str | None) -> str | None:
    """The `--stock` as an absolute path if that exists and is no built-in name, and otherwise as given.

    A path on the command line is from here, and not from the experiment file's folder.
    """
    from operating_model.built_in.stocks import STOCKS

    return os.path.abspath(stock) if stock and stock not in STOCKS and os.path.exists(stock) else stock


def run(
    experiment: ExperimentFile = None,
    scenarios: Scenarios = None,
    methods: Methods = None,
    replicates: Replicates = None,
    years: Years = None,
    seed: Seed = None,
    stock: StockName = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Run methods through scenarios and score them. The same command again resumes."""
    with in_terminal(resumable=True) as terminal:
        from seatrial import jobs

        changes = those_set(
            scenarios=scenarios,
            methods=methods,
            replicates=replicates,
            years=years,
            seed=seed,
            stock=_located(stock),
            time_limit=time_limit,
        )
        with terminal.progress_bar() as progress:
            results = jobs.run(
                experiment,
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                report=not no_report,
                **changes,
            )
        terminal.show_run(results)


def break_(
    experiment: ExperimentFile = None,
    methods: Methods = None,
    stressors: Annotated[
        str | None, Option(help="Names, or KEY=START:END for a number in the world's settings.")
    ] = None,
    score: Annotated[
        str,
        Option(
            help="QUANTITY:MEASURE[=THRESHOLD] as in scores.csv, or several with commas between. If no "
            "method gives an SSB, the default is the bias of what they do give."
        ),
    ] = USUAL_SCORE,
    threshold: Annotated[float, Option(help="The size of that score which counts as broken.")] = 0.2,
    replicates: Annotated[
        int | None, Option(help="The most replicates for one dose. By default 100.")
    ] = None,
    years: Years = None,
    seed: Seed = None,
    pairs: Annotated[
        Literal["none", "best", "all"], Option(help="Which pairs of stressors to search.")
    ] = "best",
    diagnostics: Annotated[bool, Option(help="Count how often Mohn's rho and MASE raise an alarm.")] = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    stock: StockName = None,
    no_report: NoReport = False,
) -> None:
    """Find the smallest dose of each stressor that breaks each method. The same command again resumes."""
    with in_terminal(resumable=True) as terminal:
        from experiments import break_methods
        from experiments.running.planning.experiment import as_experiment
        from experiments.running.storing.file_names import REPORT
        from experiments.stress.campaign import usual_criteria
        from experiments.stress.criterion import parse_criteria
        from seatrial import jobs
        from seatrial.folders import check_folder, remove_report

        options = those_set(
            methods=methods,
            stressors=stressors,
            stock=_located(stock),
            replicates=replicates,
            years=years,
            seed=seed,
            time_limit=time_limit,
        )
        if score != USUAL_SCORE:
            criteria = parse_criteria(score, threshold)
        else:
            named = {key: options[key] for key in options.keys() & {"methods", "time_limit"}}
            criteria = usual_criteria(as_experiment(experiment, named), threshold)
        folder = out_folder(out, "break")
        check_folder(folder, "a destructive test")
        with terminal.progress_bar() as progress:
            breakdown = break_methods(
                experiment,
                criterion=criteria,
                pairs=pairs,
                diagnostics=diagnostics,
                out=folder,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **options,
            )
        if no_report:
            remove_report(folder)
        else:
            jobs.report(breakdown, folder)
        terminal.show_breakdown(breakdown, folder / REPORT)


def check(
    method: Annotated[str, Argument(help="A name, FILE.py:NAME, or a settings file with [method].")],
    examples: Annotated[int, Option(help="Data sets to try for each property.")] = 30,
    seed: Annotated[int, Option(help="Chooses the data sets.")] = 0,
    time_limit: Annotated[float, Option(help="Seconds for each property of your own Python method.")] = 120.0,
) -> None:
    """Test an estimator's properties, and print the smallest data set that breaks one."""
    with in_terminal() as terminal:
        from experiments.own_stock.settings import AssessmentSettings
        from experiments.properties.checking import verdicts

        file = Path(method) if method.endswith(".toml") else None
        resolved = AssessmentSettings.load(file).method_for(None, method, file, time_limit)
        results = verdicts(resolved, examples=examples, seed=seed)
        for verdict in results:
            terminal.say(str(verdict))
        if failed := [verdict.name for verdict in results if verdict.outcome == "failed"]:
            terminal.say(f"\nFailed: {', '.join(failed)}")
            sys.exit(terminal.FAILED)


def safe_f(
    experiment: ExperimentFile = None,
    scenarios: Scenarios = None,
    methods: Methods = None,
    replicates: Replicates = None,
    years: Years = None,
    seed: Seed = None,
    risk: Annotated[float, Option(help="The highest chance of SSB below Blim in any one year.")] = 0.05,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: Out = None,
) -> None:
    """Find the highest target F that keeps the risk low. The same command again resumes."""
    with in_terminal(resumable=True) as terminal:
        from experiments import find_safe_f
        from seatrial.folders import check_folder

        changes = those_set(
            scenarios=scenarios,
            methods=methods,
            replicates=replicates,
            years=years,
            seed=seed,
            time_limit=time_limit,
        )
        folder = out_folder(out, "safe-f")
        check_folder(folder, "a search for a safe F")
        with terminal.progress_bar() as progress:
            table = find_safe_f(
                experiment,
                risk=risk,
                out=folder,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **changes,
            )
        terminal.show(table)
        terminal.say(f"Wrote {folder / 'safe_f.csv'}")


def tune(
    experiment: Annotated[Path, Argument(help="An experiment file whose [grid] has keys of management.")],
    scenarios: Scenarios = None,
    methods: Methods = None,
    replicates: Replicates = None,
    seed: Seed = None,
    cells: Annotated[
        int | None, Option(help="The most rules to run. By default a quarter of the grid, or 12.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the rule settings with the best score at an acceptable risk. The same command again resumes."""
    with in_terminal(resumable=True) as terminal:
        from seatrial import jobs

        changes = those_set(
            scenarios=scenarios, methods=methods, replicates=replicates, seed=seed, time_limit=time_limit
        )
        with terminal.progress_bar() as progress:
            tuned = jobs.tune(
                experiment,
                cells=cells,
                report=not no_report,
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **changes,
            )
        terminal.show_run(tuned.results)


def study(
    name: Annotated[str, Argument(help="A study from 'seatrial list', or your own FILE.py.")],
    replicates: Annotated[int | None, Option(help="Fewer replicates, for a quick version.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    runs: Annotated[Path | None, Option(help="Where to keep its runs. By default, inside --out.")] = None,
    no_report: NoReport = False,
) -> None:
    """Run a published study, and write its tables, figures and page."""
    with in_terminal(resumable=True) as terminal:
        from seatrial import jobs

        folder = out_folder(out, "study", name)
        with terminal.progress_bar() as progress:
            findings = jobs.study(
                name,
                folder,
                runs=runs,
                report=not no_report,
                replicates=replicates,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        written = f"Tables: {folder}" if no_report else f"Page: {folder / 'README.md'}"
        terminal.say("\n\n".join([*findings.finding, written]))


def report(
    folder: Annotated[Path, Argument(help="The folder of a run, finished or not, or of a search.")],
    figures: Annotated[str | None, Option(help="Also save each figure as pdf, svg or png.")] = None,
    tables: Annotated[str | None, Option(help="Also save each table as csv, md or tex.")] = None,
) -> None:
    """Score a stored run again, or open a search, and write its report."""
    with in_terminal() as terminal:
        from experiments import Breakdown, Results
        from seatrial import jobs
        from seatrial.folders import opened

        stored = opened(folder)
        page = jobs.report(stored if isinstance(stored, Results) else folder, figures=figures, tables=tables)
        if isinstance(stored, Results):
            terminal.show_run(stored)
        elif isinstance(stored, Breakdown):
            terminal.show_breakdown(stored, page)
        else:
            terminal.show(stored)
            terminal.say(f"Report: {page}")


def init(path: Annotated[Path, Argument(help="The file to write.")] = Path("experiment.toml")) -> None:
    """Write a commented experiment file to start from."""
    with in_terminal() as terminal:
        with path.open("xb") as file:
            file.write((Path(__file__).parents[1] / "experiment.toml").read_bytes())
        terminal.say(f"Wrote {path}. Run it with: seatrial run {path}")


def list_() -> None:
    """List the methods, scenarios, stocks, stressors and studies."""
    with in_terminal() as terminal:
        from seatrial.wording.catalogue import catalogue

        for title, table in catalogue().items():
            terminal.show(table, title)
