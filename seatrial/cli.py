"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Find out where fish stock assessment methods fail.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ExperimentFile = Annotated[Path | None, Argument(help="An experiment file, as 'seatrial init' writes.")]
Stock = Annotated[str, Argument(help="A folder, a Lowestoft index file, a table, or baltic-herring.")]
Methods = Annotated[str | None, Option(help="Names or FILE.py:NAME, with commas between.")]
Scenarios = Annotated[str | None, Option(help="Names, with commas between.")]
Replicates = Annotated[int | None, Option(help="How many replicates.")]
Years = Annotated[int | None, Option(help="Managed years. With 0, each method assesses the history once.")]
Seed = Annotated[int | None, Option(help="Fixes every random draw.")]
Workers = Annotated[int | None, Option(help="Processes. By default, one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler, to use a cluster.")]
SettingsFile = Annotated[Path | None, Option(help="A TOML file with [data] and [method].")]
Out = Annotated[Path | None, Option(help="The folder to write. By default, one under runs/.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for each fit of your own Python method.")]


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small to gain from threads
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="seatrial")


@contextmanager
def _command(resumable: bool = False) -> Iterator[Any]:
    try:
        from seatrial import terminal
    except KeyboardInterrupt:
        sys.exit(130)
    with terminal.reporting_errors(resumable):
        yield terminal


def _given(**options: Any) -> dict[str, Any]:
    """The options that were set, with lists of names split."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & {"methods", "scenarios", "stressors"}:
        given[name] = [part.strip() for part in given[name].split(",") if part.strip()]
    for i, method in enumerate(given.get("methods", ())):
        if ".py:" in method:  # relative to here, not to the experiment file
            given["methods"][i] = os.path.abspath(method)
    return given


def _folder(out: Path | None, *words: object) -> Path:
    return out or Path("runs") / "-".join(
        "".join(c if c.isalnum() else "-" for c in Path(str(word)).resolve().name) for word in words if word
    )


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(version("seatrial"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    experiment: ExperimentFile = None,
    scenarios: Scenarios = None,
    methods: Methods = None,
    replicates: Replicates = None,
    years: Years = None,
    seed: Seed = None,
    stock: Annotated[str | None, Option(help="A built-in stock, or the path of your own.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: Out = None,
) -> None:
    """Run methods through scenarios and score them. The same command again resumes."""
    with _command(resumable=True) as terminal:
        from operating_model.stocks import STOCKS
        from seatrial import jobs

        if stock and stock not in STOCKS and os.path.exists(stock):
            stock = os.path.abspath(stock)
        changes = _given(
            scenarios=scenarios,
            methods=methods,
            replicates=replicates,
            years=years,
            seed=seed,
            stock=stock,
            time_limit=time_limit,
        )
        with terminal.progress_bar() as progress:
            results = jobs.run(
                experiment, out=out, workers=workers, scheduler=scheduler, progress=progress, **changes
            )
        terminal.show_run(results)


@app.command()
def assess(
    stock: Stock,
    method: Annotated[
        str | None, Option(help="A name or FILE.py:NAME. By default the settings' one, or kalman.")
    ] = None,
    settings: SettingsFile = None,
    retro: Annotated[int | None, Option(help="Peels for Mohn's rho and MASE. By default 5.")] = None,
    out: Out = None,
) -> None:
    """Assess a real stock, with diagnostics and plots."""
    with _command() as terminal:
        from seatrial import jobs
        from seatrial.reports.assessment import headline

        folder = _folder(out, "assess", stock, method)
        assessed = jobs.assess(stock, method, settings=settings, retro=retro, out=folder)
        for note in assessed.notes:
            terminal.say(f"note: {note}")
        if not (fit := assessed.assessment).converged:
            terminal.say(
                f"{assessed.method['name']}: {fit.status}: {fit.message}. Nothing was written.", stderr=True
            )
            sys.exit(terminal.FAILED)
        terminal.show(assessed.tables.get("summary", assessed.tables["forecast"]).tail(5))
        terminal.say(f"{headline(assessed)}\nReport: {folder / 'report.html'}")


@app.command()
def refpoints(
    stock: Stock,
    method: Annotated[
        str | None, Option(help="By default the settings' one, or else given if the files hold estimates.")
    ] = None,
    settings: Annotated[
        Path | None, Option(help="A TOML file with [data], [method] and [reference_points].")
    ] = None,
    out: Out = None,
) -> None:
    """Find a real stock's stochastic Fmsy, its range and Fp05, as EqSim does."""
    with _command() as terminal:
        from seatrial import jobs
        from seatrial.reports.own_stock import points_headline

        folder = _folder(out, "refpoints", stock, method)
        points = jobs.refpoints(stock, method, settings=settings, out=folder)
        terminal.say("\n".join([*(f"note: {note}" for note in points.notes), points_headline(points)]))
        terminal.say(f"Report: {folder / 'report.html'}")


@app.command("check-stock")
def check_stock(
    source: Annotated[str, Argument(help="An experiment file, or the path of a stock.")], out: Out = None
) -> None:
    """Set the operating model of a real stock against its fit and its data."""
    with _command() as terminal:
        from seatrial import jobs
        from seatrial.reports.own_stock import check_facts, check_headline

        folder = _folder(out, "check-stock", source)
        is_file = source.lower().endswith(".toml")
        check = (
            jobs.check_stock(source, out=folder)
            if is_file
            else jobs.check_stock(stock={"path": source}, out=folder)
        )
        terminal.show(check_facts(check))
        terminal.say(f"{check_headline(check)}\nReport: {folder / 'report.html'}")


@app.command()
def inspect(stock: Stock, settings: SettingsFile = None) -> None:
    """Say what was read from a stock's files, what was assumed, and what was left unused."""
    with _command() as terminal:
        from experiments.own_stock.settings import AssessmentSettings
        from stockcore import inspect_stock

        terminal.say(str(inspect_stock(stock, AssessmentSettings.load(settings).data)))


@app.command()
def convert(
    stock: Stock,
    to: Annotated[Literal["csv", "lowestoft"], Option(help="The format to write.")],
    settings: SettingsFile = None,
    out: Out = None,
) -> None:
    """Write a stock as CSV or as Lowestoft files."""
    with _command() as terminal:
        from experiments.own_stock.settings import AssessmentSettings
        from stockcore import read_stock, write_stock

        folder = _folder(out, "convert", stock, to)
        write_stock(read_stock(stock, AssessmentSettings.load(settings).data), folder, to)
        terminal.say(f"Wrote {folder}")


@app.command()
def crosstest(
    stock: Stock,
    methods: Methods = None,
    replicates: Replicates = None,
    seed: Seed = None,
    settings: SettingsFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Make each method's fit to a real stock the truth for every method."""
    with _command(resumable=True) as terminal:
        from seatrial import jobs

        options = _given(methods=methods, replicates=replicates, seed=seed)
        with terminal.progress_bar() as progress:
            results = jobs.crosstest(
                stock,
                settings=settings,
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **options,
            )
        terminal.show_run(results)


@app.command("break")
def break_(
    experiment: ExperimentFile = None,
    methods: Methods = None,
    stressors: Annotated[str | None, Option(help="Names, or KEY=START:END for any setting.")] = None,
    score: Annotated[
        str,
        Option(help="QUANTITY:MEASURE[=THRESHOLD] as in scores.csv, or several with commas between."),
    ] = "ssb:bias",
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
) -> None:
    """Find the smallest dose of each stressor that breaks each method."""
    with _command() as terminal:
        from experiments import break_methods
        from experiments.stress.criterion import parse_criteria
        from seatrial import jobs
        from seatrial.folders import check_folder
        from seatrial.reports.breakdown import headline, remarks, verdicts

        criteria = parse_criteria(score, threshold)
        options = _given(
            methods=methods,
            stressors=stressors,
            replicates=replicates,
            years=years,
            seed=seed,
            time_limit=time_limit,
        )
        check_folder(folder := _folder(out, "break"), "a destructive test")
        folder.mkdir(parents=True, exist_ok=True)
        with terminal.progress_bar() as progress:
            found = break_methods(
                experiment,
                criterion=criteria,
                pairs=pairs,
                diagnostics=diagnostics,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **options,
            )
        page = jobs.report(found, folder)
        terminal.show(verdicts(found))
        terminal.say("\n".join([*remarks(found), headline(found), f"Report: {page}"]))


@app.command()
def check(
    method: Annotated[str, Argument(help="A name, FILE.py:NAME, or a settings file with [method].")],
    examples: Annotated[int, Option(help="Data sets to try for each property.")] = 30,
    seed: Annotated[int, Option(help="Chooses the data sets.")] = 0,
    time_limit: Annotated[float, Option(help="Seconds for each property of your own Python method.")] = 120.0,
) -> None:
    """Test an estimator's properties, and print the smallest data set that breaks one."""
    with _command() as terminal:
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


@app.command("safe-f")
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
    out: Out = None,
) -> None:
    """Find the highest target F that keeps the risk low."""
    with _command() as terminal:
        from experiments import find_safe_f
        from seatrial.tables import save_table

        changes = _given(scenarios=scenarios, methods=methods, replicates=replicates, years=years, seed=seed)
        (folder := _folder(out, "safe-f")).mkdir(parents=True, exist_ok=True)
        with terminal.progress_bar() as progress:
            table = find_safe_f(
                experiment, risk=risk, workers=workers, scheduler=scheduler, progress=progress, **changes
            )
        save_table(table, folder / "safe_f.csv")
        terminal.show(table)
        terminal.say(f"Wrote {folder / 'safe_f.csv'}")


@app.command()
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
    out: Out = None,
) -> None:
    """Find the rule settings with the best score at an acceptable risk. The same command again resumes."""
    with _command(resumable=True) as terminal:
        from seatrial import jobs

        changes = _given(scenarios=scenarios, methods=methods, replicates=replicates, seed=seed)
        with terminal.progress_bar() as progress:
            tuned = jobs.tune(
                experiment,
                cells=cells,
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **changes,
            )
        terminal.show_run(tuned.results)


@app.command()
def study(
    name: Annotated[str, Argument(help="A study from 'seatrial list', or your own FILE.py.")],
    replicates: Annotated[int | None, Option(help="Fewer replicates, for a quick version.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    runs: Annotated[Path | None, Option(help="Where to keep its runs. By default, inside --out.")] = None,
) -> None:
    """Run a published study, and write its tables, figures and page."""
    with _command(resumable=True) as terminal:
        from seatrial import jobs

        folder = _folder(out, "study", name)
        with terminal.progress_bar() as progress:
            findings = jobs.study(
                name,
                folder,
                runs=runs,
                replicates=replicates,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        terminal.say("\n\n".join([*findings.finding, f"Page: {folder / 'README.md'}"]))


@app.command()
def report(
    folder: Annotated[Path, Argument(help="A run's folder, finished or not.")],
    figures: Annotated[str | None, Option(help="Also save each figure as pdf, svg or png.")] = None,
    tables: Annotated[str | None, Option(help="Also save each table as csv, md or tex.")] = None,
) -> None:
    """Score a stored run again, and write its report."""
    with _command() as terminal:
        from experiments import Results
        from seatrial import jobs

        results = Results(folder)
        jobs.report(results, figures=figures, tables=tables)
        terminal.show_run(results)


@app.command()
def init(path: Annotated[Path, Argument(help="The file to write.")] = Path("experiment.toml")) -> None:
    """Write a commented experiment file to start from."""
    with _command() as terminal:
        with path.open("xb") as file:
            file.write((Path(__file__).parent / "experiment.toml").read_bytes())
        terminal.say(f"Wrote {path}. Run it with: seatrial run {path}")


@app.command("list")
def list_() -> None:
    """List the methods, scenarios, stocks, stressors and studies."""
    with _command() as terminal:
        from seatrial.catalogue import catalogue

        for title, table in catalogue().items():
            terminal.show(table, title)
