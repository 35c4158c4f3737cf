import os
import subprocess
import sys

import numpy as np
import pytest

from estimators.plugins.fingerprint import fingerprint

CELL = """
import dataclasses, functools, logging, os, threading
import numpy as np, pandas as pd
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
    factor = 11

    def fit(self, data):
        return self.inner(data)

class Mine(Estimator):
    depth: float = 13.0

def closing(value):
    return lambda data: value

METHOD = Holder(functools.partial(fit, level=0.5)), Mine, closing(17), VPA(terminal_f=0.19).fit
"""


def digest(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return fingerprint(names["METHOD"]).digest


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
        ("self.inner(data)", "self.inner(data, 1)"),
    ],
)
def test_anything_that_a_method_can_use_changes_it(old, new):
    assert old in CELL and digest(CELL) != digest(CELL.replace(old, new))


def test_what_it_cannot_use_does_not_but_the_environment_does(monkeypatch):
    assert digest(CELL) == digest("\n\n" + CELL.replace("0.3, 1,", "0.3, 2,").replace("a comment", "another"))
    before = digest(CELL)
    monkeypatch.setenv("MY_LEVEL", "2")
    assert digest(CELL) != before


def test_it_is_the_same_in_another_process():
    script = (
        f"{CELL}\nfrom estimators.plugins.fingerprint import fingerprint\nprint(fingerprint(METHOD).digest)"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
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
