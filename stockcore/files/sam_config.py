"""Finding SAM's `model.cfg` beside a stock's files."""

from pathlib import Path

from stockcore.errors import InputError
from stockcore.files.pieces import Found, Log, usual_name
from stockcore.sam_config import SavedConfig
from stockcore.text import read_text

CONFIG = "model.cfg"


def saved_config(folder: Path, found: Found, log: Log) -> SavedConfig | None:
    """In the folder, or in `conf` within it or, if it is called `data`, beside it, as stockassessment.org has
    it.
    """
    places = [
        folder,
        folder / "conf",
        *[folder.resolve().parent / "conf"] * (folder.resolve().name == "data"),
    ]
    pattern = "".join(f"[{c}{c.upper()}]" for c in CONFIG)
    path = next((path for place in places for path in sorted(place.glob(pattern)) if path.is_file()), None)
    if path is None:
        return None
    try:
        text = read_text(path)
    except InputError as error:
        log.warnings.append(f"{error}, so the method sam cannot use it")
        text = ""
    log.read.append(f"{path}: the configuration of the method sam, which no other method uses")
    surveys = [index.name for source, index in found.indices if usual_name(Path(source).stem) == "survey"]
    return SavedConfig(
        text=text,
        source=str(path),
        fleets=tuple(surveys or [index.name for _, index in found.indices]),
        overruled=tuple(key for key in ("fbar", "plus_group") if key in log.settings.model_fields_set),
    )
