"""An outside program, in R, ADMB, Fortran or anything else, as an estimator."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimators.contract import BiomassMeasure, Estimator, Needs, Traits, failed
from estimators.machine import Account, note, note_error
from estimators.plugins.file_digests import file_digest
from estimators.plugins.guard import guarded, kill_tree, scratch_prefix
from estimators.plugins.waiting import wait_in_spells
from estimators.plugins.watching import files_named
from stockcore.ageless import Data, on_years
from stockcore.assessment import BIOMASS_SERIES, Assessment
from stockcore.data import StockData
from stockcore.files.contents import single_table
from stockcore.files.options import DataSettings
from stockcore.files.pieces import Log
from stockcore.files.sheets.columns import Columns
from stockcore.files.sheets.grids import text_grid
from stockcore.files.write import write_stock
from stockcore.support.arrays import Floats
from stockcore.support.display import span
from stockcore.support.errors import InputError, MachineFault
from stockcore.support.settings import NonNegative, Positive
from stockcore.support.text import read_text

LEAST_ROOM = 2**16  # bytes
_OF_THE_MACHINE = re.compile(
    "(?i)no space|disk|quota|memory|allocat|too many open|no package called|no module named"
)


class Program(Estimator):
    """Writes the stock's files in a scratch folder, runs a command there, and reads back what it gives.

    Attributes:
        gives, needs, uses_ages, biomass, recovery: as in `Traits`. A `recovery` of 0 claims none. With ages
            the files are Lowestoft's, and without them CSV.
        result_file: where it leaves a `biomass` or a `tac`, as a table with such headings.
        command: the program and its arguments. No shell reads them, unless it is a `.bat` or `.cmd`.
        n_file, f_file: where it leaves N and F: Lowestoft files, or matrices with years and ages on their
            edges.
        time_limit: in seconds.
        files: texts to put in the folder first, by name. Experiment files fill this from the scripts that
            `command` names, so that other machines need only the program itself.
    """

    command: Annotated[tuple[str, ...], Field(min_length=1)]
    n_file: str = "n.csv"
    f_file: str = "f.csv"
    time_limit: Positive = 60.0
    files: dict[Annotated[str, Field(pattern=r"^[^/\\:]+$")], str] = {}
    gives: Literal["stock", "biomass", "tac"] = "stock"
    needs: Needs = "catches"
    uses_ages: bool = True
    biomass: BiomassMeasure = "exploitable"
    recovery: NonNegative = 0.05
    result_file: str = "result.csv"

    @property
    def traits(self) -> Traits:  # type: ignore[override]
        """The data that the program needs and the estimates that it gives, as its settings declare."""
        declared = self.model_dump(include={"gives", "needs", "uses_ages", "biomass"})
        return Traits(**declared, recovery=self.recovery or None)

    def estimate(self, data: Data, start: Assessment | None) -> Assessment:
        """The assessment that the program leaves in its files, or a failed one that says what went wrong."""
        with tempfile.TemporaryDirectory(prefix=scratch_prefix(), ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch)
            try:
                for name, text in self.files.items():
                    (folder / name).write_text(text, encoding="utf-8")
                write_stock(data, folder, "lowestoft" if self.uses_ages else "csv")
                if problem := self._run(folder):
                    return failed(problem)
                if self.gives != "stock" or not isinstance(data, StockData):
                    return _read_result(folder / self.result_file, data, self.gives)
                return Assessment(n=_read(folder / self.n_file, data), f=_read(folder / self.f_file, data))
            except (InputError, OSError) as error:
                note_error(error)
                _check_room(folder)
                return failed(str(error).replace(scratch + os.sep, ""))

    def _identity(self) -> list[Any]:
        """[command, other settings but `time_limit`, digests of the files it names, wherever they lie]."""
        files = files_named([*self.command, *self.files.values()], Path(os.devnull))
        command = [os.path.basename(word) if word in files else word for word in self.command]
        return [command, self.model_dump(exclude={"command", "time_limit"}), list(map(file_digest, files))]

    def _run(self, folder: Path) -> str | None:
        """Run the command in the folder, and return why it failed, or None if it succeeded."""
        program, *arguments = self.command
        if not os.path.dirname(program) and (on_path := shutil.which(program)):
            program = os.path.abspath(on_path)  # Windows itself would look only for an .exe, and not a .bat
        with tempfile.TemporaryFile() as output:
            process = subprocess.Popen(
                [program, *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                env=os.environ | guarded(),
            )
            try:
                status = wait_in_spells(process.wait, self.time_limit, subprocess.TimeoutExpired)
            except subprocess.TimeoutExpired:
                note(Account(faults=1))
                return f"gave no answer within the time limit of {self.time_limit:g} s"
            finally:
                kill_tree(process)
            output.seek(max(output.seek(0, os.SEEK_END) - 300, 0))
            last_words = " ".join(output.read().decode(errors="replace").split())
        if not status:
            return None
        _check_room(folder)
        # A status below 0 or from 126 up means that the program was killed, or could not be started.
        may_be_the_machine = not 0 < status < 126 or _OF_THE_MACHINE.search(last_words)
        note(Account(faults=1 if may_be_the_machine else 0))
        return f"the program ended with status {status}: {last_words}".rstrip(": ")


def _check_room(folder: Path) -> None:
    """Raise a `MachineFault` if the folder's disk is full."""
    if shutil.disk_usage(folder).free < LEAST_ROOM:
        raise MachineFault(f"{folder.parent}: the disk is full, so the program could not write its files")


def _read(path: Path, data: StockData) -> Floats:
    """A program's table of N or F, as year x age on the data's years and ages.

    Years past the last catch, where programs put their survivors, are passed over.
    """
    table = single_table(path, Log(DataSettings()))
    if (
        table.ages is None
        or not np.array_equal(table.ages, data.ages)
        or not np.isin(data.years, table.years).all()
    ):
        raise InputError(f"{path}: does not cover years {span(data.years)} and ages {span(data.ages)}")
    return np.array(table.values[np.isin(table.years, data.years)])


def _read_result(path: Path, data: Data, gives: str) -> Assessment:
    """The assessment in a program's table of a biomass or a TAC.

    A series has the years of the catch, and a biomass may have the year after. Anything else is one number.
    """
    grid = text_grid(str(path), path.stem, read_text(path))
    if len(grid.rows) < 2:
        raise InputError(f"{path}: needs a row of headings, and values under it")
    columns = Columns(grid, 0, Log(DataSettings()))
    estimates: dict[str, Any] = {}
    for name in {"tac", "bmsy", "msy"} & {*columns.names}:
        if row := columns.single(columns.rows, name, "the result"):
            estimates[name] = columns.number(row, name)
    for name in {*BIOMASS_SERIES} & {*columns.names}:
        table = columns.table(columns.rows, name, name, negative_is_missing=False)
        values = on_years(table.values[:, 0], table.years, np.append(data.years, data.years[-1] + 1))
        estimates[name] = values if name in ("biomass", "b_bmsy") and np.isfinite(values[-1]) else values[:-1]
    wanted = ["tac"] if gives == "tac" else ["biomass", "b_bmsy"]
    if not estimates.keys() & wanted:
        raise InputError(f"{path}: has no column {' or '.join(wanted)}")
    return Assessment(**estimates)
