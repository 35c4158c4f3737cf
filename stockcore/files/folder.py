"""Which of a folder's files are read, and for what."""

from functools import partial
from pathlib import Path

from stockcore.files.asap import add_asap, is_asap
from stockcore.files.contents import EXPECTED, add_file, is_workbook, lowestoft_file, single_table
from stockcore.files.flr.objects import add_flr_indices, add_flr_objects, go_together, objects_in
from stockcore.files.flr.r_files import R_SUFFIXES
from stockcore.files.pieces import Candidate, Found, Log, named_like_an_index, plain_name
from stockcore.files.sam_config import CONFIG
from stockcore.support.errors import InputError, unknown
from stockcore.support.text import read_text

MAX_FILES = 2000
_NOT_DATA = {
    ".toml",
    ".md",
    ".r",
    ".rmd",
    ".py",
    ".ipynb",
    ".html",
    ".png",
    ".svg",
    ".pdf",
    ".zip",
    ".parquet",
    ".bak",
}
_PROJECT_SUFFIXES = (
    "",
    ".rproj",
    ".bib",
    ".yml",
    ".yaml",
    ".json",
    ".cfg",
    ".lock",
    ".docx",
    ".pptx",
    ".qmd",
    ".log",
)
_PROJECT_NAMES = ("license", "licence", "readme", "news", "notes")


def search(path: Path, log: Log) -> Found:
    """All the stock data in a folder, in the folder of an index file, or in one file and those that go with
    it.

    The result holds the `candidates` for each quantity, not yet chosen between, the `indices`, and any
    `yearly` tables, `lengths` and `estimates` of N and F.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    files = _files(path if path.is_dir() else path.parent)
    found = Found()
    ignored = [file for name in log.settings.ignore for file in _matches(name, files) if file != path]
    log.unused += [f"{file}: the settings ignore it" for file in ignored]
    chosen = _chosen_files(files, log)
    others = [file for file in files if file not in (*ignored, *chosen.values())]
    if path.is_dir() or (not is_workbook(path) and not _is_r(path) and lowestoft_file(path).kind == "index"):
        _add_folder(path, others, files, found, log)
    elif log.settings.index_file:
        raise InputError(f"{path}: is not a folder, so the setting index_file cannot apply")
    else:
        _add_single_file(path, [file for file in others if file.name != path.name], found, log)
    if log.settings.object and not found.r_files and not _is_r(chosen.get("indices", Path())):
        raise InputError(f"{path}: has no R file, so the setting object cannot apply")
    for quantity, file in chosen.items():
        if quantity == "indices":
            _add_indices_file(file, found, log)
        else:
            found.candidates.append(
                Candidate(quantity, str(file), True, partial(single_table, file, log), chosen=True)
            )
    check_names_in_settings(found, files, log)
    return found


def check_names_in_settings(found: Found, files: list[Path], log: Log) -> None:
    """Raise an error if the setting `files` or `ignore` names a file or sheet that is not there."""
    names = [(f"files.{quantity}", name) for quantity, name in log.settings.files.items()]
    names += [("ignore", name) for name in log.settings.ignore]
    sheets = {sheet.strip().lower() for sheet in found.sheets}
    for setting, name in names:
        if not _matches(name, files) and name.strip().lower() not in sheets:
            kind = "file or sheet" if found.sheets else "file"
            raise InputError(
                f"{setting}: {unknown(kind, name, [*found.sheets, *(file.name for file in files)])}"
            )


def data_folder(path: Path) -> Path:
    """The path to read: `path` itself, or its folder `data` if nothing beside that could be data.

    A TAF repository, like one of stockassessment.org, keeps its tables in `data`.
    """
    if not (path / "data").is_dir() or any(_could_be_data(file) for file in _files(path)):
        return path
    return path / "data"


def _could_be_data(file: Path) -> bool:
    """Whether a file is anything but one that repositories usually have, such as a licence or a log."""
    return file.suffix.lower() not in _PROJECT_SUFFIXES and file.stem.lower() not in _PROJECT_NAMES


def _chosen_files(files: list[Path], log: Log) -> dict[str, Path]:
    """The files that the setting `files` names, by quantity.

    A name that is no file's is left out, since it may be a sheet's.
    """
    return {
        quantity: _match(name, files, f"files.{quantity}")
        for quantity, name in log.settings.files.items()
        if _matches(name, files)
    }


def _is_r(path: Path) -> bool:
    """Whether the file's name ends in `.rdata`, `.rda` or `.rds`, in any case."""
    return path.suffix.lower() in R_SUFFIXES


def _add_single_file(path: Path, beside: list[Path], found: Found, log: Log) -> None:
    """Add to `found` what one file holds, and the indices or lengths `beside` it that go with it."""
    if _is_r(path):
        partners = [file for file in beside if _is_r(file) and go_together(path, file)]
        return _add_r_files([path], [] if "indices" in log.settings.files else partners, path, found, log)
    if not is_workbook(path) and is_asap(text := read_text(path)):
        found.stated["name"] = path.stem
        return add_asap(str(path), text, found, log)
    add_file(path, found, log, must_read=True)
    if plain_name(path.stem) != "stock" and not found.yearly:
        return
    for file in beside:
        if plain_name(file.stem) in ("indices", "lengths") and not _is_r(file):
            add_file(file, found, log, must_read=plain_name(file.stem) == "indices")
        elif named_like_an_index(file.stem):
            log.pass_over(file.stem, f"{file}: only {path.name} was asked for, and not its folder")


def _add_r_files(needed: list[Path], optional: list[Path], where: Path, found: Found, log: Log) -> None:
    """Add to `found` the stock and indices in R files.

    The `optional` files are left unread if the `needed` ones hold both, and a fault in one is only logged,
    unless there is no other file.
    """
    objects = [held for file in needed for held in objects_in(file)]
    if any(held.is_stock for held in objects) and any(held.is_index for held in objects):
        log.unused += [f"{file}: {where.name} has indices of its own" for file in optional]
        optional = []
    for file in optional:
        try:
            objects += objects_in(file)
        except InputError as error:
            if len(optional) == 1 and not needed:
                raise
            log.pass_over(file.stem, str(error))
    add_flr_objects(objects, str(where), found, log, with_indices="indices" not in log.settings.files)
    found.r_files.update({held.path for held in objects})


def _add_indices_file(file: Path, found: Found, log: Log) -> None:
    """Put the indices in this file in place of any others in `found`."""
    log.unused += [
        f"{source}, fleet '{index.name}': the settings name another file" for source, index in found.indices
    ]
    found.indices.clear()
    if _is_r(file):
        add_flr_indices(objects_in(file), found, log)
    else:
        add_file(file, found, log, must_read=True, is_index=True)
    if not found.indices:
        raise InputError(f"files.indices: {file} holds no index")


def _add_folder(path: Path, wanted: list[Path], files: list[Path], found: Found, log: Log) -> None:
    """Add to `found` what the `wanted` ones among a folder's `files` hold.

    An R file or an ASAP file holds a whole stock, and is read only where the other files hold none.
    """
    if len(files) > MAX_FILES:
        raise InputError(f"{path}: holds more than the limit of {MAX_FILES} files")
    r_files = [file for file in wanted if _is_r(file)]
    texts = [file for file in wanted if not _is_r(file)]
    if log.settings.object and r_files:
        log.unused += [f"{file}: the settings name an R object" for file in texts]
        return _add_r_files([], r_files, path, found, log)
    listed = _listed_files(path, [file for file in files if not _is_r(file)], log)
    _add_texts(texts, listed, found, log)
    if not (found.has_catch or found.yearly or {"catch_n", "landings_n"} & log.settings.files.keys()):
        asap_files = [file for file in texts if _holds_asap(file)]
        if len(asap_files) > 1:
            raise InputError(
                f"{path}: has the ASAP files {' and '.join(f.name for f in asap_files)}. Give the path of one"
            )
        if asap_files:
            log.unused[:] = [line for line in log.unused if not line.startswith(f"{asap_files[0]}:")]
            add_asap(str(asap_files[0]), read_text(asap_files[0]), found, log)
        elif r_files:
            return _add_r_files([], r_files, path, found, log)
    for file in r_files:
        remedy = f'For any indices in it, set indices = "{file.name}" under [data.files]'
        log.pass_over(file.stem, f"{file}: the other files hold the stock. {remedy}")


def _holds_asap(file: Path) -> bool:
    """Whether the file is an ASAP input file, by the comments at its top. False if it cannot be read."""
    try:
        return is_asap(read_text(file))
    except InputError:
        return False


def _add_texts(files: list[Path], listed: list[Path], found: Found, log: Log) -> None:
    """Add to `found` what text files and workbooks hold.

    `listed` is the index file and the files that it names, or is empty if there is none.
    """
    files = [file for file in files if file.name.lower() != CONFIG and file not in listed[:1]]
    for file in files:
        if file in listed or not listed:
            add_file(file, found, log, must_read=file in listed or plain_name(file.stem) in EXPECTED)
    lists_tuning = any(index.ages is not None for _, index in found.indices)
    for file in files:
        if listed and file not in listed:
            _add_unlisted(file, lists_tuning, found, log)


def _add_unlisted(file: Path, lists_tuning: bool, found: Found, log: Log) -> None:
    """Add to `found` the indices in a file that the index file does not list.

    Quantities come from the index file's list. Indices are often left off it, so those may come from outside,
    but not by age if it `lists_tuning`.
    """
    in_file, file_log = Found(), Log(log.settings)
    try:
        add_file(file, in_file, file_log, must_read=False)
    except InputError as error:
        if not lists_tuning and (named_like_an_index(file.stem) or _is_tuning(file)):
            raise
        return log.pass_over(file.stem, str(error))
    log.unused += [
        f"{c.source}: not in the index file" for c in (*in_file.candidates, *in_file.tonnages) if not c.chosen
    ]
    in_file.candidates = [c for c in in_file.candidates if c.chosen]
    in_file.tonnages = []
    if lists_tuning and any(index.ages is not None for _, index in in_file.indices):
        in_file.indices = [(source, index) for source, index in in_file.indices if index.ages is None]
        log.pass_over(file.stem, f"{file}: the index file names another tuning file")
        if not in_file.indices:
            file_log.warnings = []
    found.take(in_file)
    log.unused += file_log.unused
    log.warnings += file_log.warnings


def _is_tuning(file: Path) -> bool:
    """Whether a file is a Lowestoft tuning file or ICA's file of biomass indices."""
    return not is_workbook(file) and lowestoft_file(file).kind in ("tuning", "biomass")


def _files(folder: Path) -> list[Path]:
    """A folder's files, sorted, less those that are hidden, backups, or of a type that holds no data."""
    try:
        paths = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    return [p for p in paths if p.suffix.lower() not in _NOT_DATA and not p.name.endswith("~")]


def _matches(name: str, files: list[Path]) -> list[Path]:
    """The files with exactly this name or, failing that, with this name in any case."""
    return [f for f in files if f.name == name] or [f for f in files if f.name.lower() == name.lower()]


def _match(name: str, files: list[Path], setting: str) -> Path:
    """The one file with this name. None or several is an error, which names the `setting`."""
    if not (matches := _matches(name, files)):
        raise InputError(f"{setting}: {unknown('file', name, (f.name for f in files))}")
    if len(matches) > 1:
        raise InputError(f"{setting}: '{name}' could be {' or '.join(f.name for f in matches)}")
    return matches[0]


def _is_index_file(path: Path, names: set[str]) -> bool:
    """Whether a file is a Lowestoft index file that lists any of these lower-case file `names`."""
    try:
        file = lowestoft_file(path)
    except InputError:
        return False
    return file.kind == "index" and any(name.lower() in names for name in file.listed_names())


def _listed_files(path: Path, files: list[Path], log: Log) -> list[Path]:
    """The Lowestoft index file and then the files that it names, or an empty list if there is none."""
    names = {file.name.lower() for file in files}
    if path.is_file():
        index_files = [path]
    elif log.settings.index_file:
        index_files = [_match(log.settings.index_file, files, "index_file")]
    else:
        ignored = [file for name in log.settings.ignore for file in _matches(name, files)]
        index_files = [file for file in files if file not in ignored and _is_index_file(file, names)]
    if len(index_files) > 1:
        raise InputError(
            f"{path}: has {len(index_files)} index files, {' and '.join(f.name for f in index_files)}. "
            "Give the path of one, or set index_file under [data]"
        )
    listed = list(index_files)
    for name in lowestoft_file(index_files[0]).listed_names() if index_files else ():
        if name.lower() in names:
            listed.append(_match(name, files, str(index_files[0])))
        else:
            log.warnings.append(f"{index_files[0]}: lists '{name}', which is not in its folder")
    log.read += [f"{file}: the index file" for file in index_files]
    return listed
