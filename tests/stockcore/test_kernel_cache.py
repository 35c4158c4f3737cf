import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

# One age with Z = 1, of which F is half. Its kernel calls `caught_fraction`, which is in another file.
YIELD = """
from stockcore import PerRecruit, per_recruit
print(PerRecruit(selection=[1.0], m=0.5, stock_wt=1, mat=1, catch_wt=1).yield_at(0.5))
print(sum(per_recruit._per_recruit.stats.cache_hits.values()))
"""


def test_an_edit_to_a_kernel_reaches_its_callers_in_other_files(tmp_path):
    package = shutil.copytree(
        ROOT / "stockcore", tmp_path / "stockcore", ignore=shutil.ignore_patterns("__pycache__")
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def yield_and_cache_hits():
        done = subprocess.run(
            [sys.executable, "-c", YIELD], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return tuple(map(float, done.stdout.split()))

    def edit(file, old, new):
        text = (package / file).read_text(encoding="utf-8")
        assert old in text
        (package / file).write_text(text.replace(old, new), encoding="utf-8")

    assert yield_and_cache_hits() == pytest.approx((0.5, 0))
    cached = len(list(package.rglob("*.nb[ic]")))
    edit("lengths.py", "import numpy as np", "import numpy as np  # no kernel depends on this file")
    assert yield_and_cache_hits() == pytest.approx((0.5, 1))
    edit("equations.py", "return f * mean_survival(f + m)", "return 3 * f * mean_survival(f + m)")
    assert yield_and_cache_hits() == pytest.approx((1.5, 0))
    assert len(list(package.rglob("*.nb[ic]"))) == cached


def test_a_cache_that_is_damaged_or_cannot_be_written_costs_only_a_compile(tmp_path):
    def run(script=YIELD):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()

    assert run() == ["0.5", "0"]
    for position, path in enumerate(sorted(tmp_path.rglob("*.nb[ic]"))):
        content = path.read_bytes()
        middle = len(content) // 2
        path.write_bytes(content[:middle] + (b"" if position % 3 else bytes(64) + content[middle + 64 :]))
    assert (run(), run()) == (["0.5", "0"], ["0.5", "1"])
    read_only = f"""
import os, tempfile
made = os.makedirs
def refusing(path, **options):
    if "seatrial-kernels" not in str(path):
        raise PermissionError(path)
    made(path, **options)
os.makedirs = refusing
{YIELD}"""
    assert run(read_only) == ["0.5", "0"] and list(tmp_path.glob("seatrial-kernels-*/*/*.nbc"))
