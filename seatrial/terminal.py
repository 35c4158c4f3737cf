"""What the commands print. Users' text is never read as markup."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table

from experiments.running.storing.file_names import REPORT
from stockcore.support.errors import InputError, InputWarning, MachineFault
from stockcore.support.text import visible

if TYPE_CHECKING:
    import pandas as pd

    from experiments.scoring.results import Results
    from experiments.stress.breakdown import Breakdown

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
MOST_PRINTED = 20  # scenarios
MOST_RULES = 10


def _console(stderr: bool = False) -> Console:
    """A console that reads no markup. In a log or a pipe it is 200 characters wide."""
    console = Console(markup=False, emoji=False, highlight=False, stderr=stderr)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str = "", stderr: bool = False) -> None:
    """Print text as it is, with any control characters made visible."""
    _console(stderr).print(visible(text), soft_wrap=True)


def where_written(folder: Path) -> str:
    """The last line of a command: the path of its report, or of its folder if it wrote only tables."""
    return f"Report: {folder / REPORT}" if (folder / REPORT).exists() else f"Tables: {folder}"


def show(frame: "pd.DataFrame", title: str | None = None) -> None:
    """Print a table. Columns of numbers that do not fit the terminal go on in a second one."""
    from seatrial.wording.tables import cells

    if frame.columns.empty:  # as in a partial run that has not reached these methods
        return
    head, *rows = cells(frame)
    if title:
        _console().print(visible(title), style="bold", soft_wrap=True)
    every_column = list(range(len(head)))
    numeric = [all(_is_number_or_blank(row[i]) for row in rows) for i in every_column]
    headings = ["\n".join(name.rsplit(" ", 2)) for name in head]
    widths = [max(map(len, [*headings[i].split("\n"), *(row[i] for row in rows)])) + 1 for i in every_column]
    parts = _fitting(widths, _console().width) if all(numeric[1:]) else [every_column]
    for columns in parts:
        table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
        for i in columns:
            justify: Literal["right", "left"] = "right" if numeric[i] else "left"
            table.add_column(headings[i], justify=justify, overflow="fold", no_wrap=numeric[i] or i == 0)
        for row in rows:
            table.add_row(*(row[i] for i in columns))
        _console().print(table)
        say()


def _is_number_or_blank(cell: str) -> bool:
    """Whether the cell is empty, or starts with a digit after any +, - or >."""
    return not cell or cell.lstrip("+->")[:1].isdigit()


def _fitting(widths: list[int], room: int) -> list[list[int]]:
    """The columns' positions, split into tables that fit in `room` characters. Each starts with 0."""
    tables = [[0]]
    for column in range(1, len(widths)):
        if len(tables[-1]) > 1 and sum(widths[i] for i in (*tables[-1], column)) > room:
            tables.append([0])
        tables[-1].append(column)
    return tables


def show_run(results: "Results") -> None:
    """Print a run's design, tables of scores, failures, warnings and headline, and where it was written."""
    from experiments.running.storing.manifest import Manifest
    from experiments.scoring import reading
    from seatrial.wording import commentary
    from seatrial.wording.league import headline_table, lesson_table, shown_scenarios

    say(f"{commentary.design(results)}\n")
    scenarios = shown_scenarios(results)
    for scenario in scenarios[:MOST_PRINTED]:
        table = headline_table(results, scenario, reading.leading(results), errors=False)
        show(table, commentary.scenario_title(results, scenario))
        for failure in commentary.failures(results, scenario):
            say(f"{failure}\n")
    _show_rules(results)
    if scenarios and reading.set_apart(results):
        show(lesson_table(results, scenarios[0], errors=False), f"On catches alone, in {scenarios[0]}")
    if Manifest(results.manifest).catches_only:
        say(f"{commentary.CATCHES_ONLY}\n")
    say("\n".join([*commentary.key(results), "scores.csv has every score, with its Monte Carlo error.\n"]))
    for (method, skipped), rows in results.failures.groupby(["method", "skipped"], sort=False):
        reason = rows.groupby("message")["fits"].sum().idxmax()
        outcome = " was skipped" if skipped else f": {rows['fits'].sum()} fits failed, most often"
        say(f"{method}{outcome}: {reason}")
    for caution in commentary.cautions(results):
        say(caution)
    say(f"{commentary.answer(results)}\n{where_written(results.folder)}")


def show_breakdown(breakdown: "Breakdown", page: Path) -> None:
    """Print a destructive test's limits, remarks and headline. `page` is the path of its report."""
    from seatrial.wording.breakdown import headline, remarks, verdicts

    show(verdicts(breakdown))
    say("\n".join([*remarks(breakdown), headline(breakdown), where_written(page.parent)]))


def _show_rules(results: "Results") -> None:
    """Print a run's comparisons of harvest rules or, with none, its scores in any named periods."""
    from experiments.running.storing.manifest import Manifest
    from experiments.scoring.rules import compare_rules
    from seatrial.wording import rules as rule_words

    comparisons = compare_rules(results)
    for comparison in comparisons[:MOST_PRINTED]:
        table = rule_words.rule_table(results, comparison, errors=False)
        shown = f", the first {MOST_RULES} of {len(table)}" if len(table) > MOST_RULES else ""
        show(table.head(MOST_RULES), f"Harvest rules {rule_words.title(comparison)}{shown}")
    if comparisons:
        say(f"{rule_words.aim(results)}\n")
    elif Manifest(results.manifest).periods:
        pairs = results.periods[["scenario", "method"]].drop_duplicates()
        for scenario, method in pairs.values[:MOST_PRINTED]:
            show(rule_words.period_table(results, scenario, method), f"{method}, in {scenario}")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that shows progress: a bar, or in a log a line for each tenth."""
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
        task = bar.add_task("", total=None)
        tenths = 0

        def update(done: int, total: int) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and 10 * done // total != tenths:
                tenths = 10 * done // total
                say(f"{done / total:.0%} done", stderr=True)

        yield update


@contextmanager
def reporting_errors(resumable: bool = False) -> Iterator[None]:
    """A context that turns what can be expected to go wrong into a message and an exit status."""
    advice = " Finished work is saved: run the same command again to resume." if resumable else ""
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)  # they are part of a command's answer
        warnings.showwarning = lambda message, *args, **kwargs: say(f"warning: {message}", stderr=True)
        try:
            yield
            return
        except InputError as error:
            status, message = BAD_INPUT, f"error: {error}"
        except BrokenPipeError:
            raise
        except OSError as error:
            file = error.filename or "writing"
            status, message = BAD_INPUT, f"error: {file}: {error.strerror or error}.{advice}"
        except MachineFault as error:
            status, message = FAILED, f"error: {error}.{advice}"
        except ArithmeticError as error:
            status, message = FAILED, f"error: a number is too large or too small to work with ({error})."
        except MemoryError:
            status, message = FAILED, f"error: this machine ran out of memory.{advice}"
        except KeyboardInterrupt:
            status, message = INTERRUPTED, f"Stopped.{advice}"
    say(message, stderr=True)
    sys.exit(status)
