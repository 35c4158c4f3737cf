"""Finding SAM's `model.cfg` beside a stock's files."""

from pathlib import Path

from stockcore.files.options import DataSettings
from stockcore.files.pieces import Found, Log, usual_name
from stockcore.sam_config import SavedConfig
from stockcore.support.errors import InputError
from stockcore.support.text import read_text

CONFIG = "model.cfg"


def saved_config(folder: Path, found: Found, log: Log) -> SavedConfig | None:
    """The text of SAM's `model.cfg` for a stock's folder, with its fleets' names. None if there is no one
    such file.

    It is in the folder, or in `conf` within it or, if the folder is called `data`, beside it, as
    stockassessment.org has it. The text is empty if the file cannot be read.
    """
    places = [folder, folder / "conf"]
    if folder.resolve().name == "data":
        places.append(folder.resolve().parent / "conf")
    path = next(filter(None, (_config_in(place, log) for place in places)), None)
    if path is None:
        return None
    try:
        text = read_text(path)
    except InputError as error:
        log.warnings.append(f"{error}, so the method sam cannot use it")
        text = ""
    log.unused[:] = [line for line in log.unused if not line.startswith(f"{path}:")]
    log.read.append(f"{path}: the configuration of the method sam, which no other method uses")
    surveys = [index.name for source, index in found.indices if usual_name(Path(source).stem) == "survey"]
    return SavedConfig(
        text=text,
        source=str(path),
        fleets=tuple(surveys or [index.name for _, index in found.indices]),
        overruled=_overruled(log.settings),
    )


def _config_in(folder: Path, log: Log) -> Path | None:
    """A folder's `model.cfg`, or else the only file whose name ends so. None if there are none or several."""
    pattern = "*" + "".join(f"[{c}{c.upper()}]" for c in CONFIG)
    paths = [path for path in sorted(folder.glob(pattern)) if path.is_file() and path.name[0] != "."]
    paths = [path for path in paths if path.name.lower() == CONFIG][:1] or paths
    if len(paths) > 1:
        names = " and ".join(path.name for path in paths)
        log.warnings.append(
            f"{folder}: has {names}, so the method sam uses neither. Give one as its `config`"
        )
    return paths[0] if len(paths) == 1 else None


def _overruled(settings: DataSettings) -> tuple[str, ...]:
    """The keys that are set under `[data]` and outrank `model.cfg`, such as `fbar` or `index.NAME.ages`."""
    keys: list[str] = [key for key in ("fbar", "plus_group") if key in settings.model_fields_set]
    for name, of_index in settings.index.items():
        keys += [
            f"index.{name}.{key}" for key in ("ages", "plus_group") if getattr(of_index, key) is not None
        ]
    return tuple(keys)
