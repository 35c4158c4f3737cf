"""A run's records, as one file for each batch. Each is written whole or not at all."""

import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimators.machine import CHANGING
from experiments.loop.records import LABELS, NUMBERS, SERIES, TEXTS, Records
from experiments.running.storing.arrow_columns import as_column
from experiments.running.storing.files_read import FilesRead
from experiments.running.storing.identity import digest
from stockcore.support.errors import MachineFault
from stockcore.support.text import write_whole

_BATCH_FILE = re.compile(r"(\d+)-(\d+)-([0-9a-f]{8})(-retry)?\.parquet")
_FILES_READ = "files.json"
SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("scenario", "method")]
    + [(name, pa.int64()) for name in LABELS]
    + [(name, pa.string()) for name in TEXTS]
    + [(name, pa.float64()) for name in NUMBERS]
    + [(name, pa.list_(pa.float64())) for name in SERIES]
)

ScenarioAndMethod = tuple[str, str]  # their labels


class StoredBatch(NamedTuple):
    """A batch's file. One `to_retry` has a fit that may have failed through a fault of the machine."""

    replicates: range
    path: Path
    checksum: str
    to_retry: bool


class RecordStore:
    """The stored records of one scenario and method. Their names never become part of a path."""

    def __init__(self, folder: Path, scenario: str, method: str) -> None:
        self.scenario, self.method = scenario, method
        self.folder = folder / "records" / digest([scenario, method])

    def _batches(self) -> list[StoredBatch]:
        """All the batches' files in order of replicate, damaged or not."""
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        batches = []
        for match in filter(None, map(_BATCH_FILE.fullmatch, names)):
            start, stop, checksum, retry_mark = match.groups()
            batches.append(
                StoredBatch(range(int(start), int(stop)), self.folder / match[0], checksum, bool(retry_mark))
            )
        return sorted(batches, key=lambda stored: (stored.replicates.start, stored.replicates.stop))

    def _valid_batches(
        self, replicates: int, repair: bool = False, retry: bool = False
    ) -> Iterator[tuple[range, bytes]]:
        """The (replicates, content) of each undamaged batch that holds any of the first `replicates`.

        With `retry`, those marked to be tried again count as damaged. With `repair`, the damaged are deleted.
        """
        reached = 0
        for stored in self._batches():
            if stored.replicates.start >= replicates:
                return
            content = stored.path.read_bytes()
            is_whole = f"{zlib.crc32(content):08x}" == stored.checksum and stored.replicates.start >= reached
            if is_whole and not (retry and stored.to_retry):
                reached = stored.replicates.stop
                yield stored.replicates, content
            elif repair:
                stored.path.unlink()

    def gaps(self, replicates: int, retry: bool = True) -> list[range]:
        """The ranges of replicates still to do, among the first `replicates`.

        Damaged batches are deleted and count among them, as do those marked for it if `retry`.
        """
        done = [held for held, _ in self._valid_batches(replicates, repair=True, retry=retry)]
        starts = [0, *(held.stop for held in done)]
        stops = [*(held.start for held in done), replicates]
        return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]

    def awaits_retry(self, replicates: int) -> bool:
        """Whether a batch with any of the first `replicates` is marked to be tried again."""
        return any(stored.to_retry and stored.replicates.start < replicates for stored in self._batches())

    def _readings(self) -> list[FilesRead]:
        """The files that a user's code read for these records, in each place that the project has been.

        If that list is damaged, there is one entry, which always counts as changed.
        """
        file = self.folder / _FILES_READ
        try:
            return [FilesRead(**reading) for reading in json.loads(file.read_bytes())]
        except FileNotFoundError:
            return []
        except (ValueError, TypeError):
            return [FilesRead({str(file): "damaged"}, [], os.getcwd())]

    def changed_file(self, folders: Sequence[str]) -> str | None:
        """The path of the first file that a user's code read for these records and has changed, or None.

        That code is now in these `folders`.
        """
        return next(filter(None, (reading.changed(folders) for reading in self._readings())), None)

    def _add_reading(self, new: FilesRead) -> None:
        """Add to the stored list of files that were read. Raises if one has changed between batches."""
        readings = self._readings()
        places = (new.folders, new.working_folder)
        known = next((old for old in readings if (old.folders, old.working_folder) == places), None)
        digests = known.digests if known else {}
        for path, file_digest in new.digests.items():
            if digests.get(path, file_digest) != file_digest or file_digest == CHANGING:
                raise MachineFault(
                    f"{path} changed while '{self.method}' was reading it, so its fits would not be alike"
                )
        if not new.digests.keys() <= digests.keys():
            kept = [
                *(old for old in readings if old is not known),
                new._replace(digests=digests | new.digests),
            ]
            content = json.dumps([reading._asdict() for reading in kept], indent=1)
            write_whole(self.folder / _FILES_READ, content.encode())

    def write(
        self, replicates: range, content: bytes, read: Iterable[FilesRead] = (), retry: bool = False
    ) -> None:
        """Store a batch, with the files that were `read` for it, and whether it is to be tried again."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for reading in read:
            self._add_reading(reading)
        ending = "-retry.parquet" if retry else ".parquet"
        name = f"{replicates.start:07}-{replicates.stop:07}-{zlib.crc32(content):08x}{ending}"
        write_whole(self.folder / name, content)

    def lacks(self, other: "RecordStore", replicates: int) -> list[range]:
        """The replicates of each finished batch that the `other` has, and this store has none of.

        Only batches that hold any of the first `replicates` count.
        """
        held = {replicate for stored in self._batches() for replicate in stored.replicates}
        theirs = (stored.replicates for stored in other._batches() if not stored.to_retry)
        return [batch for batch in theirs if batch.start < replicates and held.isdisjoint(batch)]

    def take_from(self, other: "RecordStore", replicates: int) -> None:
        """Copy the `other` store's undamaged batches that this one `lacks`."""
        lacking = set(self.lacks(other, replicates))
        readings = other._readings()
        for batch, content in other._valid_batches(replicates, retry=True):
            if batch in lacking:
                self.write(batch, content, readings)

    def tables(self, replicates: int, columns: list[str] | None = None) -> Iterator[tuple[int, pa.Table]]:
        """The first `replicates`, batch by batch in order, as (number of replicates, table of records)."""
        for held, content in self._valid_batches(replicates):
            file = pq.ParquetFile(pa.BufferReader(content))
            present = set(file.schema_arrow.names)  # an earlier format has fewer
            wanted = None if columns is None else [name for name in columns if name in present]
            table = file.read(wanted, use_threads=False)
            kept = min(held.stop, replicates) - held.start
            yield kept, table.slice(0, kept * (table.num_rows // len(held)))

    def records(self, replicates: int) -> Iterator[Records]:
        """The records of the first `replicates`, batch by batch, without the whole histories."""
        for count, table in self.tables(replicates, [*LABELS, *TEXTS, *NUMBERS]):
            yield _as_records(table, count)


def encoded(records: Records, scenario: str = "", method: str = "") -> bytes:
    """The records as a Parquet file, with a row for each replicate and year."""
    labels = {"scenario": scenario, "method": method}
    columns = vars(records) | {
        name: np.full(records.year.shape, text, object) for name, text in labels.items()
    }
    arrays = [as_column(columns[field.name].ravel(), field.type) for field in SCHEMA]
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.Table.from_arrays(arrays, schema=SCHEMA), sink, compression="zstd", use_dictionary=False
    )
    return sink.getvalue().to_pybytes()


def decoded(content: bytes, replicates: int) -> Records:
    """The records in a Parquet file of so many replicates, without the whole histories."""
    table = pq.ParquetFile(pa.BufferReader(content)).read([*LABELS, *TEXTS, *NUMBERS], use_threads=False)
    return _as_records(table, replicates)


def _as_records(table: pa.Table, count: int) -> Records:
    """A table of `count` replicates as records, each replicate x year. A column that it lacks is empty."""
    stored = {name: np.asarray(table[name]).reshape(count, -1) for name in table.column_names}
    records = replace(Records.empty(range(count), stored["year"][0]), **stored)
    return records if "below_blim" in stored else _from_first_format(records)


def _from_first_format(records: Records) -> Records:
    """Records of format 1, with `below_blim` filled in.

    Its risk counted the SSB of every year that has a Blim. It did not keep the SSB after the last TAC.
    """
    return replace(
        records, below_blim=np.where(np.isnan(records.blim), np.nan, records.stock_ssb < records.blim)
    )
