"""A search or a study that is stopped does only the rest when it is run again."""

import shutil

import pandas as pd
import pytest

from experiments import Breakdown, break_methods, find_safe_f
from experiments.running.storing import journal
from experiments.studies import Bench
from stockcore import InputWarning
from tests.support import ROOT

BREAK = {"methods": ["xsa"], "stressors": ["q-drift", "ageing-error"], "replicates": 12, "workers": 1}
SAFE_F = {"scenarios": ["control"], "methods": ["perfect"], "replicates": 5, "years": 3, "workers": 1}


class Stopped(BaseException):
    pass


@pytest.fixture
def pieces(monkeypatch):
    """The work that was started. Setting `most` stops it there."""

    class Counted(list):
        most = None

    started, accounted = Counted(), journal._accounted

    def counting(task):
        started.append(task[2])
        if len(started) == started.most:
            raise Stopped
        return accounted(task)

    monkeypatch.setattr(journal, "_accounted", counting)
    return started


def of_each(replicates, scale):
    return pd.DataFrame({"value": [scale * r for r in replicates]})


SEARCHES = {
    "break": lambda out: pd.concat(break_methods(out=out, **BREAK).to_frames()),
    "safe-f": lambda out: find_safe_f(out=out, **SAFE_F),
    "study": lambda out: Bench(out, workers=1).by_replicate(of_each, 420, 2.0),
}


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_only_the_piece_in_progress_is_repeated(tmp_path, pieces, search):
    unbroken, count = search(tmp_path / "whole"), len(pieces)
    pieces.clear()
    pieces.most = count // 2
    with pytest.raises(Stopped):
        search(tmp_path / "stopped")
    pd.testing.assert_frame_equal(search(tmp_path / "stopped"), unbroken, check_exact=True)
    assert len(pieces) == count + 1 > 5
    (first,) = tmp_path.glob(f"stopped/work/*/{pieces[0]}")
    first.write_bytes(first.read_bytes()[:-1] + b"?")
    pd.testing.assert_frame_equal(search(tmp_path / "stopped"), unbroken, check_exact=True)
    assert len(pieces) == count + 2


def test_a_studys_pieces_follow_their_function_and_its_arguments(tmp_path):
    bench = Bench(tmp_path, workers=1)
    assert [bench.by_replicate(of_each, 60, scale)["value"].iloc[-1] for scale in (1, 2)] == [59, 118]
    assert bench.by_replicate(lambda r, scale: -of_each(r, scale), 60, 1)["value"].iloc[-1] == -59


def test_report_opens_a_search_and_says_when_it_is_not_finished(cli, tmp_path, pieces):
    pieces.most = 2
    with pytest.raises(Stopped):
        find_safe_f(out="safe", **SAFE_F)
    assert "is not finished" in cli("report", "safe").output
    find_safe_f(out="safe", **SAFE_F)
    assert "target_f" in cli("report", "safe").output and (tmp_path / "safe/report.html").exists()


def test_a_search_of_the_first_release_opens_unchanged_and_is_kept_when_run_again(cli, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1-search", tmp_path / "search")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert "2 of 2 searches found a dose" in cli("report", folder).output
    assert all(path.read_bytes() == content for path, content in before.items())
    limits = Breakdown.load(folder).limits
    with pytest.warns(InputWarning, match="held a search by an earlier Seatrial"):
        break_methods(out=folder, pairs="none", diagnostics=False, **BREAK)
    pd.testing.assert_frame_equal(Breakdown.load(folder / "superseded/1").limits, limits)
