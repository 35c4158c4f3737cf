"""Which of a folder's files hold what."""

import re
from functools import partial
from pathlib import Path

from stockcore.errors import InputError, unknown
from stockcore.files.grids import Grid, text_grid, workbook_grids
from stockcore.files.lowestoft import LowestoftFile
from stockcore.files.pieces import QUANTITY_NAMED, Candidate, Found, Log, Table, plain_name, usual_name
from stockcore.files.sam_config import CONFIG
from stockcore.files.series import is_yearly
from stockcore.files.tables import add_grid
from stockcore.text import read_text

MAX_FILES = 2000
QUANTITY_CODED = {
    2: "numbers",
    3: "weights",
    4: "stock_wt",
    5: "m",
    6: "mat",
    7: "f_before_spawning",
    8: "m_before_spawning",
    22: "discards_n",
    23: "discards_wt",
    25: "catch_n",
    26: "catch_wt",
}
_EXPECTED = {
    *QUANTITY_NAMED,
    "stock",
    "indices",
    "survey",
    "fleet",
    "tun",
}  # a fault in these is never passed over
_NOT_DATA = {
    ".toml",
    ".md",
    ".r",
    ".py",
    ".html",
    ".png",
    ".svg",
    ".pdf",
    ".rdata",
    ".rds",
    ".zip",
    ".parquet",
    ".bak",
}


def search(path: Path, log: Log) -> Found:
    """All that a folder holds, or the folder of an index file, or a single file."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    found = Found()
    if path.is_file() and (path.suffix.lower() == ".xlsx" or _lowestoft(path).kind != "index"):
        _add_file(path, found, log, must_read=True)
        wanted = ("indices", "lengths") if plain_name(path.stem) == "stock" or found.yearly else ()
        for file in (
            [file for file in _files(path.parent) if plain_name(file.stem) in wanted] if wanted else ()
        ):
            _add_file(file, found, log, must_read=plain_name(file.stem) == "indices")
        return found
    files = _files(path if path.is_dir() else path.parent)
    chosen = {
        _match(name, files, f"files.{quantity}"): quantity for quantity, name in log.settings.files.items()
    }
    listed = _listed_files(path, files, log)
    for file in files:
        if file.name.lower() == CONFIG:
            continue
        if file in chosen:
            found.candidates.append(
                Candidate(chosen[file], str(file), True, partial(single_table, file, log))
            )
        else:
            _add_file(
                file,
                found,
                log,
                must_read=file in listed or plain_name(file.stem) in _EXPECTED,
                listed=listed,
            )
    if listed:
        _keep_to_listed(found, {str(file) for file in (*listed, *chosen)}, log)
    picked = {str(file) for file in chosen}
    overruled = [c for c in found.candidates if c.quantity in chosen.values() and c.source not in picked]
    _drop(found, overruled, "the settings name another file", log)
    return found


def _drop(found: Found, candidates: list[Candidate], reason: str, log: Log) -> None:
    for candidate in candidates:
        found.candidates.remove(candidate)
        log.unused.append(f"{candidate.source}: {reason}")


def _keep_to_listed(found: Found, listed: set[str], log: Log) -> None:
    """Quantities come from the index file's list. Indices are often left off it, so those may come from
    outside.
    """
    _drop(found, [c for c in found.candidates if c.source not in listed], "not in the index file", log)
    if any(source in listed and index.ages is not None for source, index in found.indices):
        for source, index in list(found.indices):
            if source not in listed and index.ages is not None:
                found.indices.remove((source, index))
                log.unused.append(f"{source}, fleet '{index.name}': the index file names another tuning file")


def _files(folder: Path) -> list[Path]:
    try:
        paths = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    if len(paths) > MAX_FILES:
        raise InputError(f"{folder}: holds more than the limit of {MAX_FILES} files")
    return [p for p in paths if p.suffix.lower() not in _NOT_DATA and not p.name.endswith("~")]


def _match(name: str, files: list[Path], setting: str) -> Path:
    matches = [f for f in files if f.name == name] or [f for f in files if f.name.lower() == name.lower()]
    if not matches:
        raise InputError(f"{setting}: {unknown('file', name, (f.name for f in files))}")
    if len(matches) > 1:
        raise InputError(f"{setting}: '{name}' could be {' or '.join(f.name for f in matches)}")
    return matches[0]


def _lowestoft(path: Path, text: str | None = None) -> LowestoftFile:
    text = read_text(path) if text is None else text
    return LowestoftFile(str(path), "" if _has_yearly_header(text) else text)


def _is_index_file(path: Path, names: set[str]) -> bool:
    try:
        file = _lowestoft(path)
    except InputError:
        return False
    return file.kind == "index" and any(name.lower() in names for name in file.listed_names())


def _listed_files(path: Path, files: list[Path], log: Log) -> list[Path]:
    """The files that the index file names, if there is one, with the index file itself first."""
    names = {file.name.lower() for file in files}
    if path.is_file():
        index_files = [path]
    elif log.settings.index_file:
        index_files = [_match(log.settings.index_file, files, "index_file")]
    else:
        index_files = [file for file in files if _is_index_file(file, names)]
    if len(index_files) > 1:
        raise InputError(
            f"{path}: has {len(index_files)} index files, {' and '.join(f.name for f in index_files)}. "
            "Give the path of one, or set index_file under [data]"
        )
    listed = list(index_files)
    for name in _lowestoft(index_files[0]).listed_names() if index_files else ():
        if name.lower() in names:
            listed.append(_match(name, files, str(index_files[0])))
        else:
            log.warnings.append(f"{index_files[0]}: lists '{name}', which is not in its folder")
    log.read += [f"{file}: the index file" for file in index_files]
    return listed


def _add_file(path: Path, found: Found, log: Log, must_read: bool, listed: list[Path] | None = None) -> None:
    if listed and path == listed[0]:
        return
    try:
        grids = workbook_grids(path) if path.suffix.lower() == ".xlsx" else None
        text = "" if grids is not None else read_text(path)
    except InputError as error:
        if must_read:
            raise
        log.unused.append(str(error))
        return
    file = _lowestoft(path, text)
    if file.kind == "quantity":
        _add_quantity_file(path, file, found, log)
    elif file.kind == "tuning":
        file.fleets(found, log)
    elif file.kind == "biomass":
        file.biomass_indices(found, log)
    else:
        for grid in grids or [text_grid(str(path), path.stem, text)]:
            add_any_grid(grid, found, log, must_read and len(grids or [grid]) == 1)


def _has_yearly_header(text: str) -> bool:
    """Rows of a year and a few whole numbers can look like Lowestoft's header lines."""
    headers = (
        {plain_name(cell) for cell in re.split(r"[,;\t|]", line)} for line in text[:5000].split("\n")[:5]
    )
    return any(is_yearly(names) or {"year", "length"} <= names for names in headers)


def add_any_grid(grid: Grid, found: Found, log: Log, must_read: bool) -> None:
    outcome = add_grid(grid, found, log)
    if callable(outcome):
        log.unused.append(
            f"{grid.source}: a table whose name does not say what it holds. Name it under [data.files]"
        )
    elif not outcome and must_read:
        raise InputError(
            f"{grid.source}: has neither a Lowestoft header nor a table's. A table needs columns named "
            "year, age "
            "and its quantities; or year and catch; or years and ages along its edges"
        )
    elif not outcome:
        log.unused.append(f"{grid.source}: not a table of stock data")


def _add_quantity_file(path: Path, file: LowestoftFile, found: Found, log: Log) -> None:
    """A usual name outranks the type code, which SAM ignores and its users leave wrong."""
    named = QUANTITY_NAMED.get(name := usual_name(path.stem))
    if quantity := named or QUANTITY_CODED.get(file.type_code or 0):
        if named in ("numbers", "weights") and file.type_code in (25, 26):
            quantity = QUANTITY_CODED[file.type_code]
        load, prefixed = partial(file.quantity, log), name != plain_name(path.stem)
        found.candidates.append(Candidate(quantity, str(path), bool(named), load, prefixed))
    else:
        kind = "annual tonnage" if file.type_code in (1, 21, 24) else f"type code {file.type_code}"
        log.unused.append(f"{path}: {kind}, which no method needs")


def single_table(path: Path, log: Log) -> Table:
    """The one table in a file, whatever it is named."""
    if path.suffix.lower() == ".xlsx":
        grid = workbook_grids(path)[0]
    elif (file := _lowestoft(path)).kind == "quantity":
        return file.quantity(log)
    else:
        grid = text_grid(str(path), path.stem, read_text(path))
    found = Found()
    outcome = add_grid(grid, found, log)
    tables = [outcome()] if callable(outcome) else [candidate.load() for candidate in found.candidates]
    tables += [Table(source, index.years, index.ages, index.values) for source, index in found.indices]
    if len(tables) != 1:
        raise InputError(f"{path}: holds {len(tables)} tables of years and ages, where one is needed")
    return tables[0]
