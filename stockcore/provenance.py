"""Which Seatrial this process runs. It is settled on import, so that a later upgrade on disk does not change
it.
"""

import hashlib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

OWN_PACKAGES = ("stockcore", "operating_model", "estimators", "experiments", "seatrial")
LIBRARIES = ("NumPy", "SciPy", "Numba", "SimPy")  # another version of one may give other numbers
ROOT = Path(__file__).parents[1]
# These word and draw what was computed. A study's own calculations are recognised as a user's code is.
_NOT_IN_RECORDS = ("seatrial/", "experiments/studies/")


def _source_digest() -> str:
    seen = hashlib.sha256()
    files = (
        file
        for package in OWN_PACKAGES
        for kind in ("py", "csv")
        for file in (ROOT / package).rglob(f"*.{kind}")
    )
    for name in sorted(
        file.relative_to(ROOT).as_posix() for file in files if not file.parent.name.startswith(".")
    ):
        if not name.startswith(_NOT_IN_RECORDS):
            seen.update(name.encode() + (ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return seen.hexdigest()[:12]


def _version() -> str:
    try:
        return version("seatrial")
    except PackageNotFoundError:
        return "not installed"


VERSION, SOURCE = _version(), _source_digest()
THIS_SEATRIAL = f"{VERSION} (source {SOURCE})"
