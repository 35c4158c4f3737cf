"""Draw the manual's pictures, by running the examples of each page that shows one.

python docs/pictures.py
"""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent))

from tests.manual import run_examples  # noqa: E402


def seatrial(*arguments: str) -> SimpleNamespace:
    done = subprocess.run(
        [sys.executable, "-m", "seatrial", *arguments], capture_output=True, text=True, check=False
    )
    return SimpleNamespace(exit_code=done.returncode, output=done.stdout + done.stderr)


if __name__ == "__main__":
    for page in [DOCS / name for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        if names := re.findall(r"\]\(pictures/(.+?)\)", page.read_text(encoding="utf-8")):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                run_examples(page, seatrial, Path(folder))
                for name in names:
                    shutil.copy(name, DOCS / "pictures" / name)
