import pytest

from stockcore import (
    write_stock,
)
from tests.stockcore.files.support import HERRING


@pytest.fixture
def folders(tmp_path):
    for to in ("csv", "lowestoft"):
        write_stock(HERRING, tmp_path / to, to)
    return tmp_path / "csv", tmp_path / "lowestoft"
