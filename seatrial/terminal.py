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
    console = Console(markup=False, emoji=False, highlight=False, stderr=stderr)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str = "", stderr: bool = False) -> None:
    _console(stderr).print(visible(text), soft_wrap=True)


def where_written(folder: Path) -> str:
    """The last line of a command: the path of its report, or of its folder if it wrote only tables."""
    return f"Report: {folder / REPORT}" if (folder / REPORT).exists() else f"Tables: {folder}"


def show(frame: "pd.DataFrame", title: str | None = None) -> None:
    """Columns of numbers that do not fit the terminal go on in a second table."""
    from seatrial.wording.tables import cells

    if frame.columns.empty:  # as in a partial run that has not reached these methods
        return
    head, *rows = cells(frame)
    if title:
        _console().print(visible(title), style="bold", soft_wrap=True)
    numeric = [
        all(not row[i] or row[i].lstrip("+->")[:1].isdigit() for row in rows) for i in range(len(head))
    ]
    headings = ["\n".join(name.rsplit(" ", 2)) for name in head]
    widths = [
        max(map(len, [*headings[i].split("\n"), *(row[i] for row in rows)])) + 1 for i in range(len(head))
    ]
    for columns in _fitting(widths, _console().width) if all(numeric[1:]) else [list(range(len(head)))]:
        table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
        for i in columns:
            justify: Literal["right", "left"] = "right" if numeric[i] else "left"
            table.add_column(headings[i], justify=justify, overflow="fold", no_wrap=numeric[i] or i == 0)
        for row in rows:
            table.add_row(*(row[i] for i in columns))
        _console().print(table)
        say()


def _fitting(widths: list[int], room: int) -> list[list[int]]:
    """The columns of each table. All start with the first."""
    tables = [[0]]
    for column in range(1, len(widths)):
        if len(tables[-1]) > 1 and sum(widths[i] for i in (*tables[-1], column)) > room:
            tables.append([0])
        tables[-1].append(column)
    return tables


def show_run(results: "Results") -> None:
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


def show_breakdown(found: "Breakdown", page: Path) -> None:
    from seatrial.wording.breakdown import headline, remarks, verdicts

    show(verdicts(found))
    say("\n".join([*remarks(found), headline(found), where_written(page.parent)]))


def _show_rules(results: "Results") -> None:
    from experiments.running.storing.manifest import Manifest
    from experiments.scoring.rules import compare_rules
    from seatrial.wording import rules as rule_words

    comparisons = compare_rules(results)
    for comparison in comparisons[:MOST_PRINTED]:
        table = rule_words.rule_table(results, comparison, errors=False)
        shown = f", the first {MOST_RULES} of {len(table)}" * (len(table) > MOST_RULES)
        show(table.head(MOST_RULES), f"Harvest rules {rule_words.title(comparison)}{shown}")
    if comparisons:
        say(f"{rule_words.aim(results)}\n")
    elif Manifest(results.manifest).periods:
        for scenario, method in (
            results.periods[["scenario", "method"]].drop_duplicates().values[:MOST_PRINTED]
        ):
            show(rule_words.period_table(results, scenario, method), f"{method}, in {scenario}")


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
            status, message = (
                BAD_INPUT,
                f"error: {error.filename or 'writing'}: {error.strerror or error}.{advice}",
            )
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
