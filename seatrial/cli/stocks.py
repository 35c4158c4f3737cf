"""The commands that work on a real stock's files."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from seatrial.cli.options import (
    Methods,
    NoReport,
    Out,
    Replicates,
    Scheduler,
    Seed,
    SettingsFile,
    Stock,
    TimeLimit,
    Workers,
    in_terminal,
    out_folder,
    those_set,
)

if TYPE_CHECKING:
    from experiments.own_stock.assessing.comparison import Compared


def assess(
    stock: Stock,
    method: Annotated[
        str | None,
        Option(help="Names or FILE.py:NAME, with commas between. By default the settings' one, or kalman."),
    ] = None,
    settings: SettingsFile = None,
    retro: Annotated[
        int | None,
        Option(
            help="How many last years to leave out in turn, to see how estimates get revised. By default 5."
        ),
    ] = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Assess a real stock, with diagnostics and plots."""
    with in_terminal() as terminal:
        from seatrial import jobs
        from seatrial.wording.assessment import headline

        folder = out_folder(out, "assess", stock, method)
        options = those_set(settings=settings, retro=retro, time_limit=time_limit, out=folder)
        methods = those_set(methods=method).get("methods", ())
        names_one_file = Path(str(method).rpartition(":")[0]).is_file()  # whose path may hold a comma
        if len(methods) > 1 and not names_one_file:
            _show_comparison(terminal, jobs.compare(stock, methods, report=not no_report, **options), folder)
            return
        assessed = jobs.assess(stock, method, report=not no_report, **options)
        for note in assessed.notes:
            terminal.say(f"note: {note}")
        fit = assessed.assessment
        if not fit.converged:
            terminal.say(
                f"{assessed.method['name']}: {fit.status}: {fit.message}. Nothing was written.", stderr=True
            )
            sys.exit(terminal.FAILED)
        shown = next(
            name for name in ("summary", "forecast", "parameters", "advice") if name in assessed.tables
        )
        table = assessed.tables[shown]
        terminal.show(table.tail(5) if shown == "summary" else table)
        terminal.say(f"{headline(assessed)}\n{terminal.where_written(folder)}")


def _show_comparison(terminal: Any, compared: "Compared", folder: Path) -> None:
    """Print several methods' notes and estimates. If none converged, exit with a failure."""
    from seatrial.wording.assessment import comparison_headline, comparison_table

    for warning in compared.warnings[len(compared.data.warnings) :]:
        terminal.say(f"warning: {warning}", stderr=True)
    for label, assessed in compared.assessed.items():
        for note in assessed.notes:
            terminal.say(f"note on {label}: {note}")
    table = comparison_table(compared)
    if table.empty:
        terminal.say(f"{comparison_headline(compared)} Nothing was written.", stderr=True)
        sys.exit(terminal.FAILED)
    terminal.show(table)
    terminal.say(f"{comparison_headline(compared)}\n{terminal.where_written(folder)}")


def refpoints(
    stock: Stock,
    method: Annotated[
        str | None,
        Option(
            help="By default the settings' one. Otherwise it is given if the files hold estimates, "
            "sam if they have a model.cfg, or else kalman."
        ),
    ] = None,
    settings: Annotated[
        Path | None, Option(help="A TOML file with [data], [method] and [reference_points].")
    ] = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find a real stock's stochastic Fmsy, its range and Fp05, as EqSim does."""
    with in_terminal() as terminal:
        from seatrial import jobs
        from seatrial.wording.own_stock import points_headline

        folder = out_folder(out, "refpoints", stock, method)
        points = jobs.refpoints(
            stock,
            method,
            settings=settings,
            out=folder,
            report=not no_report,
            **those_set(time_limit=time_limit),
        )
        for note in points.notes:
            terminal.say(f"note: {note}")
        terminal.say(f"The assessment is that of {points.method}.")
        terminal.say(points_headline(points))
        terminal.say(terminal.where_written(folder))


def check_stock(
    source: Annotated[str, Argument(help="An experiment file, or the path of a stock.")],
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Set the operating model of a real stock against its fit and its data."""
    with in_terminal() as terminal:
        from seatrial import jobs
        from seatrial.wording.own_stock import check_facts, check_headline

        folder = out_folder(out, "check-stock", source)
        if source.lower().endswith(".toml"):
            check = jobs.check_stock(source, out=folder, report=not no_report)
        else:
            check = jobs.check_stock(stock={"path": source}, out=folder, report=not no_report)
        terminal.show(check_facts(check))
        for departure in check.departures:
            terminal.say(f"warning: {departure}", stderr=True)
        terminal.say(f"{check_headline(check)}\n{terminal.where_written(folder)}")


def inspect(stock: Stock, settings: SettingsFile = None) -> None:
    """Say what was read from a stock's files, what was assumed, and what was left unused."""
    with in_terminal() as terminal:
        from experiments.own_stock.settings import AssessmentSettings
        from stockcore.files.read import inspect_any

        terminal.say(str(inspect_any(stock, AssessmentSettings.load(settings).data)))


def convert(
    stock: Stock,
    to: Annotated[Literal["csv", "lowestoft"], Option(help="The format to write.")],
    settings: SettingsFile = None,
    out: Out = None,
) -> None:
    """Write a stock as CSV or as Lowestoft files."""
    with in_terminal() as terminal:
        from experiments.own_stock.settings import AssessmentSettings
        from stockcore import write_stock
        from stockcore.files.read import read_any

        folder = out_folder(out, "convert", stock, to)
        write_stock(read_any(stock, AssessmentSettings.load(settings).data), folder, to)
        terminal.say(f"Wrote {folder}")


def crosstest(
    stock: Stock,
    methods: Methods = None,
    replicates: Replicates = None,
    seed: Seed = None,
    settings: SettingsFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    redraw: Annotated[
        bool, Option("--redraw", help="Draw each replicate's history afresh from the fitted model's process.")
    ] = False,
    no_report: NoReport = False,
) -> None:
    """Make each method's fit to a real stock the truth for every method."""
    with in_terminal(resumable=True) as terminal:
        from seatrial import jobs

        options = those_set(methods=methods, replicates=replicates, seed=seed, time_limit=time_limit)
        with terminal.progress_bar() as progress:
            results = jobs.crosstest(
                stock,
                settings=settings,
                redraw=redraw,
                report=not no_report,
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                **options,
            )
        terminal.show_run(results)
