"""The ways in: a whole stock, an account of its reading, or a single table."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, cast

from stockcore.ageless import AgelessData, Data, without_ages
from stockcore.data import StockData
from stockcore.files.assembling.ageless import assemble_ageless, has_no_ages
from stockcore.files.assembling.assemble import assemble
from stockcore.files.contents import add_sheets, single_table
from stockcore.files.folder import check_names_in_settings, data_folder, search
from stockcore.files.options import DataSettings
from stockcore.files.pieces import (
    QUANTITY_NAMED,
    Candidate,
    Found,
    Log,
    Table,
    in_own_units,
    plain_name,
)
from stockcore.files.sam_config import saved_config
from stockcore.files.sheets.grids import frame_grid
from stockcore.files.units import DIMENSIONS
from stockcore.published import baltic_herring
from stockcore.support.display import (
    Frames,
    Tabled,
    span,
)
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.settings import merged, read_toml

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame | Mapping[str, pd.DataFrame]"
SIDECAR = "seatrial.toml"  # `[data]` settings that travel with a folder


Kind = TypeVar("Kind", bound=Data, covariant=True)


@dataclass(frozen=True)
class Reading(Tabled, Generic[Kind]):
    """A stock with the account of how it was read: one sentence for each file, assumption or warning."""

    data: Kind
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    unused: tuple[str, ...]
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        """A line on the stock, then what was read, assumed and unused, and the warnings, under headings."""
        data = self.data
        ages = "no ages"
        if isinstance(data, StockData):
            plus = "+" if data.plus_group else ""
            ages = f"ages {span(data.ages)}{plus}, Fbar {data.fbar[0]}-{data.fbar[1]}"
        lines = [f"{data.name}: years {span(data.years)}, {ages}, {len(data.indices)} indices"]
        for title in ("read", "assumed", "unused", "warnings"):
            if entries := getattr(self, title):
                lines += ["", f"{title.capitalize()}:", *(f"  {entry}" for entry in entries)]
        return "\n".join(lines)

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: the stock's `name`, `years` and so on, then each `assumed N`."""
        return self.data._facts() | {f"assumed {i}": line for i, line in enumerate(self.assumed, 1)}

    def to_frames(self) -> Frames:
        """One table, `account`, of each `line` and its `kind`: `warnings`, `assumed`, `unused` or `read`."""
        import pandas as pd

        lines = [
            (kind, line) for kind in ("warnings", "assumed", "unused", "read") for line in getattr(self, kind)
        ]
        return {"account": pd.DataFrame(lines, columns=["kind", "line"])}


def read_stock(source: Source, settings: DataSettings | None = None, **changes: Any) -> StockData:
    """Read a folder, a Lowestoft index file, a table, a workbook, an R file, an ASAP file, data frames by
    name, or `baltic-herring`.

    Keyword arguments are `DataSettings`. What is irregular but clear gives an `InputWarning`, and what is
    not gives an `InputError`.
    """
    return _with_warnings(inspect_stock(source, settings, **changes))


def read_ageless(source: Source, settings: DataSettings | None = None, **changes: Any) -> AgelessData:
    """Read a table of yearly catches and indices, with any lengths beside it. A stock with ages is summed
    over them. The arguments are as for `read_stock`.
    """
    return without_ages(_with_warnings(inspect_any(source, settings, **changes)))


def read_any(source: "Data | Source", settings: DataSettings | None = None) -> Data:
    """The stock in a source, with or without ages, as its files have it.

    Data already read are returned as is.
    """
    return source if isinstance(source, Data) else _with_warnings(inspect_any(source, settings))


def _with_warnings(reading: Reading[Kind]) -> Kind:
    """A reading's stock, after each of its warnings is issued as an `InputWarning`."""
    for message in reading.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return reading.data


def inspect_stock(source: Source, settings: DataSettings | None = None, **changes: Any) -> Reading[StockData]:
    """The stock that `read_stock` gives, as `data`, with an account of its reading.

    The account is the sentences in `read`, `assumed`, `unused` and `warnings`.
    """
    reading = inspect_any(source, settings, **changes)
    if not isinstance(reading.data, StockData):
        where = source if isinstance(source, str | PathLike) else "the data frames"
        raise InputError(
            f"{where}: has no ages, and this needs catches at age. "
            "seatrial assess takes it with the method production, rfb, rb or chr, and read_ageless reads it"
        )
    return cast("Reading[StockData]", reading)


def inspect_any(source: Source, settings: DataSettings | None = None, **changes: Any) -> Reading[Data]:
    """A stock with or without ages, as `data`, with an account of its reading.

    The account is the sentences in `read`, `assumed`, `unused` and `warnings`. The arguments are as for
    `read_stock`.
    """
    given = merged(settings.model_dump(exclude_unset=True) if settings else {}, changes)
    config = None
    folder = Path()
    if not isinstance(source, str | PathLike):
        name, where = "stock", "the data frames"
        log = Log(DataSettings.parse(given))
        found = Found()
        frames = source if isinstance(source, Mapping) else {name: source}
        for key, frame in frames.items():
            add_sheets([frame_grid(key, frame)], found, log, must_read=True)
        _refuse_settings_for_files(found, where, log)
    elif source == "baltic-herring" and not Path(source).exists():
        name = where = "baltic-herring"
        log = Log(DataSettings.parse({"plus_group": False, "fbar": baltic_herring().fbar} | given))
        found = _published(log)
        _refuse_settings_for_files(found, where, log)
    else:
        path = data_folder(Path(source))
        folder = path if path.is_dir() else path.parent
        named = folder if path == Path(source) else Path(source)
        saved = _over(_sidecar(named), _sidecar(folder))
        log = Log(DataSettings.parse(_over(saved, given)))
        found = search(path, log)
        name, where = named.resolve().name, str(path)
        config = saved_config(folder, found, log)
    data: Data
    if has_no_ages(found):
        data = assemble_ageless(found, name, where, log)
    else:
        data = assemble(found, name, where, log)
        if config:
            data = replace(data, sam_config=config)
    _refuse_idle_units(where, log)
    read, assumed, unused, warned = (
        tuple(dict.fromkeys(lines)) for lines in (log.read, log.assumed, log.unused, log.warnings)
    )
    return Reading(replace(data, warnings=_portable(warned, folder)), read, assumed, unused, warned)


def _portable(messages: tuple[str, ...], folder: Path) -> tuple[str, ...]:
    """The messages without the folder's path, so that they read the same wherever the stock was named."""
    if folder == Path():
        return tuple(re.sub(r"^\.: ", "", message) for message in messages)
    place = re.escape(str(folder))
    return tuple(
        re.sub(rf"^{place}: |(?<!\S){place}{re.escape(os.sep)}", "", message) for message in messages
    )


def _refuse_settings_for_files(found: Found, where: str, log: Log) -> None:
    """Raise an error for a setting that needs files, where the stock does not come from any."""
    check_names_in_settings(found, [], log)
    for key in ("object", "index_file"):
        if getattr(log.settings, key):
            raise InputError(f"{where}: there are no files, so the setting {key} cannot apply")


def _refuse_idle_units(where: str, log: Log) -> None:
    """Raise an error if the setting `units` names a quantity that no file held."""
    applied = log.units_applied | {DIMENSIONS[quantity] for quantity in log.units_applied}
    if idle := [key for key in log.settings.units if key not in applied]:
        raise InputError(f"{where}: no file holds {idle[0]}, so the setting units.{idle[0]} cannot apply")


def read_table(path: str | PathLike[str], **settings: Any) -> Table:
    """One quantity from one file, with `values` as `years` x `ages` and NaN where missing.

    The file may be Lowestoft, a matrix either way up, or a long table. Its units are converted to ours only
    if the file's name is that of a quantity.
    """
    log = Log(DataSettings.parse(settings))
    table = single_table(Path(path), log)
    if quantity := QUANTITY_NAMED.get(plain_name(Path(path).stem)):
        quantity = {"numbers": "catch_n", "weights": "catch_wt"}.get(quantity, quantity)
        table = in_own_units(table, quantity, log)
    _refuse_idle_units(str(path), log)
    for message in log.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    return table


def _sidecar(folder: Path) -> dict[str, Any]:
    """The `[data]` settings in a folder's `seatrial.toml`, or an empty dict if it has none."""
    in_any_case = "".join(f"[{c}{c.upper()}]" for c in SIDECAR)
    paths = sorted(folder.glob(in_any_case))
    if not paths:
        return {}
    values = read_toml(paths[-1]).get("data", {})
    return DataSettings.parse(values, f"{paths[-1]}: [data]").model_dump(exclude_unset=True)


def _over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings `base` with `changes` laid over them.

    Tables merge key by key, so that one unit or one index's setting does not erase the others.
    """
    settings = dict(base)
    for key, value in changes.items():
        if value and isinstance(value, Mapping) and isinstance(base.get(key), Mapping):
            settings[key] = _over(base[key], value)
        else:
            settings[key] = value
    return settings


def _published(log: Log) -> Found:
    """The tables and indices of the built-in Baltic herring, as if they had been found in files."""
    data = baltic_herring()
    source = "Sparholt (1990), Tables 3 and 4"
    found = Found(indices=[(source, index) for index in data.indices])
    for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat"):
        load = partial(Table, source, data.years, data.ages, getattr(data, name))
        found.candidates.append(Candidate(name, source, True, load))
    log.assumed.append("the weights and maturity, which the paper does not give")
    return found
