import ast
import importlib
import linecache
import os
import subprocess
import sys
import uuid

import numpy as np
import pytest

from estimators.plugins.fingerprint import fingerprint

CELL = """
import dataclasses, enum, functools, logging, os, threading, typing
import numba, numpy as np, pandas as pd
from estimators import VPA, Estimator

LEVEL, UNUSED, LOG, LOCK = 0.3, 1, logging.getLogger("mine"), threading.Lock()
TABLE, FRAME, NAMES = np.zeros(5000), pd.DataFrame({"a": [1.5]}), {"x", "y", "z"}

@functools.lru_cache
def helper(n=7):
    return helper(n - 1) if n else LEVEL

def fit(data, level=0.25):
    # a comment
    LOG.info(LOCK, TABLE, FRAME, NAMES, os.environ.get("MY_LEVEL"), [helper() for _ in "a"])
    return VPA(terminal_f=level).fit(data)

@dataclasses.dataclass
class Holder:
    inner: object
    extra: list = dataclasses.field(default_factory=lambda: [23])
    factor = 11

    @functools.cached_property
    def kept(self):
        return 27

    @functools.cache
    def __call__(self):
        return 31

    def fit(self, data):
        return self.inner(data)

class Mine(Estimator):
    depth: float = 13.0

def closing(value):
    return lambda data: value

class Row(typing.NamedTuple):
    weight: float = 21.0

class Kind(enum.Enum):
    B = 25

@numba.njit
def compiled(x):
    return np.sqrt(x * 29)

PAIR = lambda x: x + 1, lambda x: x - 1
NAMED = functools.update_wrapper(functools.partial(fit, level=0.7), fit)
METHOD = Holder(functools.partial(fit, level=0.5)), Mine, closing(17), VPA(terminal_f=0.19).fit
METHOD += Row, Kind, compiled, PAIR[0], NAMED, np.linalg.norm
"""


def run_cell(text):
    """As a notebook does: it keeps the text under a new name, and compiles each statement apart."""
    names, file = {"__name__": "__main__"}, f"<cell {uuid.uuid4()}>"
    linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
    for statement in ast.parse(text).body:
        exec(compile(ast.Module([statement], []), file, "exec"), names)
    return names["METHOD"]


def digest(text):
    return fingerprint(run_cell(text)).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("level=0.5", "level=0.6"),
        ("level=0.25", "level=0.26"),
        ("= 0.3,", "= 0.4,"),
        ("n - 1", "n - 2"),
        ("np.zeros(5000)", "np.eye(1, 5000, 2500)[0]"),
        ("[1.5]", "[1.6]"),
        ('"z"}', '"w"}'),
        ("11", "12"),
        ("13.0", "14.0"),
        ("17", "18"),
        ("0.19", "0.18"),
        ("level=0.7", "level=0.8"),
        ("weight: float = 21.0", "weight: float = 22.0"),
        ("[23]", "[24]"),
        ("B = 25", "B = 26"),
        ("return 27", "return 28"),
        ("x * 29", "x * 30"),
        ("return 31", "return 32"),
        ("PAIR[0]", "PAIR[1]"),
        ("np.linalg.norm", "np.linalg.det"),
        ("self.inner(data)", "self.inner(data, 1)"),
    ],
)
def test_anything_that_a_method_can_use_changes_it(old, new):
    assert old in CELL and digest(CELL) == digest(CELL) != digest(CELL.replace(old, new))


def test_what_it_cannot_use_does_not_but_the_environment_does(monkeypatch):
    assert digest(CELL) == digest("\n\n" + CELL.replace("0.3, 1,", "0.3, 2,").replace("a comment", "another"))
    before = digest(CELL)
    monkeypatch.setenv("MY_LEVEL", "2")
    assert digest(CELL) != before


def test_it_is_the_same_in_another_process(tmp_path):
    ending = "from estimators.plugins.fingerprint import fingerprint\nprint(fingerprint(METHOD).digest)"
    (script := tmp_path / "script.py").write_text(f"{CELL}\n{ending}")
    printed = {
        subprocess.check_output(
            [sys.executable, script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        )
        for seed in "12"
    }
    assert len(printed) == 1 and "unsure" not in printed.pop()


def test_what_cannot_be_followed_is_never_the_same_unless_it_has_a_version():
    text = "def METHOD(data):\n    return eval('LEVEL')\n"
    assert digest(text) != digest(text)
    assert (
        digest(f"{text}METHOD.__version__ = 1")
        == digest(f"{text}METHOD.__version__ = 1")
        != digest(f"{text}METHOD.__version__ = 2")
    )


def test_an_environment_variable_read_through_a_helper_counts_and_a_pattern_is_no_doubt(monkeypatch):
    text = (
        "import os, re\nfrom scipy import stats\nPRIOR, WORD = stats.norm(), re.compile('a')\n"
        "def setting(name): return os.environ.get(name)\n"
        "def METHOD(data): return setting('LEVEL_OF_F'), PRIOR, WORD\n"
    )
    before = digest(text)
    np.random.random()
    assert digest(text) == before
    monkeypatch.setenv("LEVEL_OF_F", "2")
    assert digest(text) != before


def test_it_is_the_same_in_every_version_of_python():
    """The digest was found with Python 3.11 and 3.14. It changes only if the way of making it does."""
    text = (
        "LEVELS = {'low': 0.1}\n"
        "class METHOD:\n"
        "    times: int = 2\n"
        "    def __init__(self, name='low'): self.level = LEVELS[name]\n"
        "    def fit(self, data): return [self.times * self.level * x for x in data]\n"
    )
    assert digest(text) == "69e3c896514ca90b"


def test_code_with_no_source_is_never_the_same_even_with_a_version():
    names = {"__name__": "__main__"}
    exec("def fit(data): pass\nfit.__version__ = 1", names)
    assert "source of fit is not to be found" in fingerprint(names["fit"]).doubt


def test_a_file_that_was_edited_after_it_was_imported_is_not_taken_for_what_runs(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "edited_later.py").write_text("def fit(data):\n    return 1\n")
    module = importlib.import_module("edited_later")
    first = fingerprint(module.fit)
    file.write_text("def fit(data):\n    return 1000\n")
    assert "is not what was loaded" in fingerprint(module.fit).doubt
    second = fingerprint(importlib.reload(module).fit)
    assert not first.doubt and not second.doubt and first.digest != second.digest


@pytest.mark.parametrize(
    "text",
    [
        "LEVEL = 17\ndef METHOD(data): return data.query('age > @LEVEL')",
        "class Meta(type): level = 17\nclass METHOD(metaclass=Meta): pass",
        "import numpy as np\nMETHOD = np.frompyfunc(lambda x: 17 * x, 1, 1)",
    ],
)
def test_values_that_are_reached_by_no_variable_count(text):
    assert digest(text) != digest(text.replace("17", "18"))


@pytest.mark.parametrize("name", ["environ", "getenv"])
def test_the_environment_counts_under_another_name(name, monkeypatch):
    text = f"from os import {name} as setting\ndef METHOD(data): return setting, 'LEVEL_OF_F'"
    before = digest(text)
    monkeypatch.setenv("LEVEL_OF_F", "2")
    assert digest(text) != before
