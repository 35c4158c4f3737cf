"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer
from typer import Option

from seatrial.cli import analyses, stocks, trials
from stockcore.support.garbage import collect_seldom

COMMANDS: dict[str, Callable[..., None]] = {
    "run": trials.run,
    "assess": stocks.assess,
    "refpoints": stocks.refpoints,
    "check-stock": stocks.check_stock,
    "inspect": stocks.inspect,
    "convert": stocks.convert,
    "crosstest": stocks.crosstest,
    "break": trials.break_,
    "check": trials.check,
    "safe-f": trials.safe_f,
    "tune": trials.tune,
    "study": trials.study,
    "report": trials.report,
    "init": trials.init,
    "list": trials.list_,
}

app = typer.Typer(
    help="Find out where fish stock assessment methods fail.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name, command in COMMANDS.items():
    app.command(name)(command)
app.add_typer(analyses.app, name="analyse")


def main() -> None:
    """Run the command that is in `sys.argv`, and exit with its status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small to gain from threads
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    collect_seldom()
    try:
        app(prog_name="seatrial")
    finally:
        gc.freeze()  # or Python searches all that was imported for garbage as it exits


def _print_version(wanted: bool) -> None:
    """Print Seatrial's version and exit, if `--version` was given."""
    if wanted:
        from importlib.metadata import version

        typer.echo(version("seatrial"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Declare the options that come before a command."""
