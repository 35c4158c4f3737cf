import ast
import os
import shutil
import subprocess
import sys

import pytest

from stockcore.support.provenance import OWN_PACKAGES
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

    def yield_and_cache_hits(first=""):
        done = subprocess.run(
            [sys.executable, "-c", first + YIELD], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return tuple(map(float, done.stdout.split()))

    def edit(file, old, new):
        text = (package / file).read_text(encoding="utf-8")
        assert old in text
        (package / file).write_text(text.replace(old, new), encoding="utf-8")

    assert yield_and_cache_hits() == pytest.approx((0.5, 0))
    cached = len(list(package.rglob("*.nb[ic]")))
    edit("equations/lengths.py", "import numpy as np", "import numpy as np  # no kernel depends on this file")
    assert yield_and_cache_hits() == pytest.approx((0.5, 1))
    edit("equations/catch.py", "return f * mean_survival(f + m)", "return 3 * f * mean_survival(f + m)")
    assert yield_and_cache_hits() == pytest.approx((1.5, 0))
    assert len(list(package.rglob("*.nb[ic]"))) == cached

    # The kernel is imported, and its source is then edited before its first use.
    late_edit = """
import pathlib, stockcore.per_recruit
path = pathlib.Path("stockcore/equations/catch.py")
path.write_text(path.read_text().replace("return 3 * f", "return 5 * f"))
"""
    assert yield_and_cache_hits(late_edit) == pytest.approx((1.5, 0))
    assert yield_and_cache_hits() == pytest.approx((2.5, 0))


def test_no_module_takes_a_name_from_a_package_whose_imports_the_cache_cannot_follow():
    """The packages import lazily. Only the studies, which have no kernels, use them as a user would."""
    files = [file for package in OWN_PACKAGES[:-1] for file in (ROOT / package).rglob("*.py")]
    found = [
        file.name
        for file in files
        if "studies" not in file.parts
        for statement in ast.parse(file.read_bytes()).body
        if isinstance(statement, ast.ImportFrom) and statement.module in OWN_PACKAGES
    ]
    assert files and not found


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


CALLER = """
from stockcore.support.arrays import inner_kernel
from stockcore.constant import FACTOR

@inner_kernel
def scaled(x):
    return FACTOR / x
"""
CHANGES_TO_NUMBA = {
    "the module is gone": "sys.modules['numba.core.caching'] = sys.modules['numba.core.cpu'] = None",
    "names are gone": "del caching.IndexDataCacheFile._dump, cpu.CPUTargetOptions.__bases__[0]._nrt",
    "arguments differ": "caching.IndexDataCacheFile.__init__ = lambda self: None",
    "saving differs": "caching.Cache.save_overload = lambda self: None",
    "files are named otherwise": "caching.CacheImpl.filename_base = 'fixed'",
}


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_a_change_to_numbas_private_names_costs_only_a_compile(tmp_path, change):
    package = tmp_path / "stockcore"
    (package / "support").mkdir(parents=True)
    for name in ("arrays", "kernel_cache", "numba_cache", "provenance"):
        shutil.copy(ROOT / "stockcore/support" / f"{name}.py", package / "support")
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    # numba's own modules need those names, so they load first. Ours load twice, with an edit between.
    script = f"""
import pathlib, sys, numba
from numba.core import caching, cpu
numba.njit(lambda: 0)()
{CHANGES_TO_NUMBA[change]}
for factor in (1.0, 30.0):
    pathlib.Path("stockcore/constant.py").write_text(f"FACTOR = {{factor}}")
    for name in [name for name in sys.modules if name.startswith("stockcore")]:
        del sys.modules[name]
    from stockcore.caller import scaled
    print(scaled(2.0), scaled(0.0))
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["0.5", "inf", "15.0", "inf"], done.stderr
