"""What the commands print. Users' text is never read as markup."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table

from stockcore.errors import InputError, WorkersLost

if TYPE_CHECKING:
    import pandas as pd

    from experiments.scoring.results import Results

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
MOST_PRINTED = 20  # scenarios


def _console(stderr: bool = False) -> Console:
    console = Console(markup=False, emoji=False, highlight=False, stderr=stderr)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str = "", stderr: bool = False) -> None:
    _console(stderr).print(text, soft_wrap=True)


def show(frame: "pd.DataFrame", title: str | None = None) -> None:
    from seatrial.tables import cells

    head, *rows = cells(frame)
    table = Table(
        title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, padding=0, show_edge=False
    )
    for i, name in enumerate(head):
        numeric = all(not row[i] or row[i].lstrip("+->")[:1].isdigit() for row in rows)
        table.add_column(
            name.replace(" ", "\n", 1),
            justify="right" if numeric else "left",
            overflow="fold",
            no_wrap=numeric or i == 0,
        )
    for row in rows:
        table.add_row(*row)
    _console().print(table)
    say()


def show_run(results: "Results") -> None:
    from seatrial.league import answer, headline_table, scenario_title
    from seatrial.reports.run import CATCHES_ONLY

    scenarios = results.scores["scenario"].unique()
    for scenario in scenarios[:MOST_PRINTED]:
        show(headline_table(results, scenario, errors=False), scenario_title(results, scenario))
    say(
        "A bias is the median of estimate / truth - 1. scores.csv has every score, with its Monte Carlo "
        "error."
    )
    if results.manifest["catches_only"]:
        say(CATCHES_ONLY)
    for (method, skipped), rows in results.failures.groupby(["method", "skipped"], sort=False):
        reason = rows.groupby("message")["fits"].sum().idxmax()
        say(
            f"{method} was skipped: {reason}"
            if skipped
            else f"{method}: {rows['fits'].sum()} fits failed, most often: {reason}"
        )
    if results.completed < 1:
        say(f"This run is partial: {results.completed:.1%} of it is done.")
    say(f"\n{answer(results)}\nReport: {results.folder / 'report.html'}")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """On a terminal, a bar. In a log, a line for each tenth."""
    console = _console(stderr=True)
    with Progress(
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        refresh_per_second=2,
    ) as bar:
        task, tenths = bar.add_task("", total=None), 0

        def update(done: int, total: int) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and 10 * done // total != tenths:
                tenths = 10 * done // total
                say(f"{done / total:.0%} done", stderr=True)

        yield update


@contextmanager
def reporting_errors(resumable: bool = False) -> Iterator[None]:
    """Turn what can be expected to go wrong into a message and an exit status."""
    advice = " Finished work is saved: run the same command again to resume." * resumable
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *args, **kwargs: say(f"warning: {message}", stderr=True)
        try:
            yield
            return
        except InputError as error:
            status, message = BAD_INPUT, f"error: {error}"
        except BrokenPipeError:
            raise
        except OSError as error:
            status, message = (
                BAD_INPUT,
                f"error: {error.filename or 'writing'}: {error.strerror or error}.{advice}",
            )
        except WorkersLost as error:
            status, message = FAILED, f"error: {error}.{advice}"
        except KeyboardInterrupt:
            status, message = INTERRUPTED, f"Stopped.{advice}"
    say(message, stderr=True)
    sys.exit(status)
