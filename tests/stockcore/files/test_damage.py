import contextlib
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stockcore import (
    InputError,
    inspect_stock,
    read_stock,
    read_table,
    write_stock,
)
from tests.stockcore.files.support import HERRING
from tests.support import quick

JUNK = st.one_of(
    st.text('0123456789 ,;.-+\n\t"#eNA', max_size=8),
    st.text(max_size=4),
    st.sampled_from(["1e999", "99999999999", "-1", "nan", "\n\n"]),
)


def test_a_huge_header_is_refused_without_making_room_for_it(tmp_path):
    (tmp_path / "cn.dat").write_text("x\n1 2\n1 99999\n1 99999\n3\n1\n")
    tracemalloc.start()
    with pytest.raises(InputError, match=r"line 3.*limit of 1000"):
        read_table(tmp_path / "cn.dat")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@quick(400)
@given(
    st.sampled_from(["csv", "lowestoft"]),
    st.integers(0, 20),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 40), JUNK), min_size=1, max_size=3),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(to, which, damage):
    with tempfile.TemporaryDirectory() as folder:
        write_stock(HERRING, folder, to)
        paths = sorted(Path(folder).iterdir())
        text = paths[which % len(paths)].read_text()
        for at, length, junk in damage:
            text = text[: at % (len(text) + 1)] + junk + text[at % (len(text) + 1) + length :]
        paths[which % len(paths)].write_bytes(text.encode(errors="replace"))
        with contextlib.suppress(InputError):
            assert np.isfinite(inspect_stock(folder).data.m).all()


@quick(200)
@given(st.binary(max_size=200), st.sampled_from(["cn.dat", "stock.csv", "book.xlsx"]))
def test_random_bytes_are_refused(content, name):
    with tempfile.TemporaryDirectory() as folder, pytest.raises(InputError):
        (Path(folder) / name).write_bytes(content)
        read_stock(Path(folder) / name)
