"""Which Seatrial this process runs. It is settled on import, so that a later upgrade on disk does not change
it.
"""

import hashlib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

OWN_PACKAGES = ("stockcore", "operating_model", "estimators", "experiments", "seatrial")
LIBRARIES = ("NumPy", "SciPy", "Numba", "SimPy")  # another version of one may give other numbers
ROOT = Path(__file__).parents[2]
# These word and draw what was computed. A study's own calculations are recognised as a user's code is.
_NOT_IN_RECORDS = ("seatrial/", "experiments/studies/")


def _read_sources() -> dict[str, bytes]:
    """The content of each of our code and data files, by its path from `ROOT`."""
    patterns = [f"{package}/**/*.{kind}" for package in OWN_PACKAGES for kind in ("py", "csv")]
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    return {
        file.relative_to(ROOT).as_posix(): file.read_bytes()
        for file in files
        if not file.parent.name.startswith(".")
    }


def _source_digest() -> str:
    """A hash of all our files that can bear on a record."""
    seen = hashlib.sha256()
    for name, content in sorted(SOURCES.items()):
        if not name.startswith(_NOT_IN_RECORDS):
            seen.update(name.encode() + content.replace(b"\r\n", b"\n"))
    return seen.hexdigest()[:12]


def _version() -> str:
    """Seatrial's installed version, or `not installed`."""
    try:
        return version("seatrial")
    except PackageNotFoundError:
        return "not installed"


SOURCES = _read_sources()
VERSION = _version()
SOURCE = _source_digest()
THIS_SEATRIAL = f"{VERSION} (source {SOURCE})"
