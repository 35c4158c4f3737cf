"""The options that commands share, and how they are read."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ExperimentFile = Annotated[Path | None, Argument(help="An experiment file, as 'seatrial init' writes.")]
Stock = Annotated[
    str, Argument(help="A folder, a Lowestoft index file, a table, an R or ASAP file, or baltic-herring.")
]
Methods = Annotated[str | None, Option(help="Names or FILE.py:NAME, with commas between.")]
Scenarios = Annotated[str | None, Option(help="Names, with commas between.")]
Replicates = Annotated[int | None, Option(help="How many replicates.")]
Years = Annotated[int | None, Option(help="Managed years. With 0, each method assesses the history once.")]
Seed = Annotated[int | None, Option(help="Fixes every random draw.")]
Workers = Annotated[int | None, Option(help="Processes. By default, one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler, to use a cluster.")]
SettingsFile = Annotated[Path | None, Option(help="A TOML file with [data] and [method].")]
Out = Annotated[Path | None, Option(help="The folder to write. By default, one under runs/.")]
NoReport = Annotated[bool, Option("--no-report", help="Write only the tables, which is quicker.")]
TimeLimit = Annotated[
    float | None, Option(help="Seconds for each fit of your own method. With 0 there is no limit.")
]


@contextmanager
def in_terminal(resumable: bool = False) -> Iterator[Any]:
    """Yield the module `seatrial.terminal`, and turn expected errors into a message and an exit status.

    If the command is `resumable`, the message says how to resume it.
    """
    try:
        from seatrial import terminal
    except KeyboardInterrupt:
        sys.exit(130)
    with terminal.reporting_errors(resumable):
        yield terminal


def those_set(**options: Any) -> dict[str, Any]:
    """The options that are not None, with `methods`, `scenarios` and `stressors` split at their commas.

    A method given as `FILE.py:NAME` gets an absolute path.
    """
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & {"methods", "scenarios", "stressors"}:
        given[name] = [part.strip() for part in given[name].split(",") if part.strip()]
    for i, method in enumerate(given.get("methods", ())):
        if ".py:" in method:  # relative to here, not to the experiment file
            given["methods"][i] = os.path.abspath(method)
    return given


def out_folder(out: Path | None, *words: object) -> Path:
    """The folder to write: `out`, or else runs/WORD-WORD.

    A path gives only its last part, and anything but a letter or digit becomes `-`.
    """
    if out:
        return out
    name = "-".join(Path(str(word)).resolve().name for word in words if word)
    return Path("runs") / "".join(character if character.isalnum() else "-" for character in name)
