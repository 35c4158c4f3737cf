import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from filelock import FileLock

from experiments import Results, run_experiment
from experiments.running.storing.locking import locked
from experiments.running.storing.manifest import FORMAT_VERSION
from experiments.running.storing.store import RecordStore, encoded
from experiments.scoring.performance import Performance
from operating_model import Scenario
from stockcore import InputError, InputWarning
from tests.experiments.running.support import SMALL, scores, units
from tests.experiments.support import made_up_records
from tests.support import ROOT, simulated


def test_more_replicates_or_methods_compute_only_what_is_new(folder, tmp_path):
    before, more = units(folder), SMALL | {"replicates": 25, "methods": ["vpa", "xsa", "integrated"]}
    results = run_experiment(out=folder, **more)
    assert before.items() < units(folder).items()
    assert scores(folder) == scores(run_experiment(out=tmp_path / "fresh", **more).folder)
    alone = run_experiment(out=tmp_path / "alone", **more | {"methods": ["xsa"]})
    pd.testing.assert_frame_equal(
        alone.scores, results.scores.query("method == 'xsa'").reset_index(drop=True), check_exact=True
    )


def test_fewer_replicates_are_scored_from_what_is_stored(folder, tmp_path):
    before = units(folder)
    run_experiment(out=folder, **SMALL | {"replicates": 7})
    assert units(folder) == before
    assert scores(folder) == scores(
        run_experiment(out=tmp_path / "fresh", **SMALL | {"replicates": 7}).folder
    )


def test_a_damaged_unit_makes_the_run_partial_and_is_done_again(folder, finished):
    first, second = sorted(units(folder))[:2]
    first.write_bytes(first.read_bytes()[:-1])
    second.write_bytes(second.read_bytes().replace(b"\0", b"\1", 1))
    assert 0 < Results(folder).completed < 1
    run_experiment(out=folder, **SMALL)
    assert scores(folder) == scores(finished)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"years": 3},
        {"world": {"biology.m": 0.3}},
        {"method": {"xsa": {"min_se": 0.1}}},
        {"management.spr": 0.5},
    ],
)
def test_a_folder_with_another_experiment_is_left_untouched(folder, change):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="holds a different experiment"):
        run_experiment(out=folder, **SMALL | change)
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_in_use_or_with_other_files_or_from_a_later_release_is_refused(folder, tmp_path):
    with FileLock(folder / ".lock"), pytest.raises(InputError, match="in use by another run"):
        run_experiment(out=folder, **SMALL)
    with pytest.raises(InputError, match="is not empty, and holds no run"):
        run_experiment(out=tmp_path, **SMALL)
    (folder / "manifest.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match=r"has format 99.*Upgrade"):
        Results(folder)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_locks_a_killed_run_leaves_a_file_that_the_error_names(folder, finished, monkeypatch, code):
    def no_flock(*arguments):
        raise OSError(code, os.strerror(code))

    (folder / ".lock").unlink(missing_ok=True)
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    with locked(folder):
        left = list(folder.glob(".lock*"))
    for file in left:
        file.write_text("1\nanother-machine\n")
    with pytest.raises(InputError, match=r"If none is running.*delete ") as refusal:
        run_experiment(out=folder, **SMALL)
    Path(str(refusal.value).partition("delete ")[2]).unlink()
    assert scores(run_experiment(out=folder, **SMALL).folder) == scores(finished)


def test_a_full_disk_loses_no_finished_work(tmp_path, finished, monkeypatch):
    def fills_up(descriptor):
        if len(units(tmp_path)) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fills_up)
        run_experiment(out=tmp_path, **SMALL)
    saved = units(tmp_path)
    run_experiment(out=tmp_path, **SMALL)
    assert len(saved) == 3 and saved.items() < units(tmp_path).items()
    assert scores(tmp_path) == scores(finished)


@pytest.fixture
def first_format(tmp_path):
    """The folder was written by release 0.1.0, and must never be made again."""
    return Path(shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "run"))


def test_a_run_stored_in_format_1_keeps_its_scores_and_its_report_says_so(first_format, cli):
    stored = pd.read_csv(first_format / "scores.csv")
    pd.testing.assert_frame_equal(Results(first_format).scores, stored, check_dtype=False)
    assert "keeps that release's risk" in cli("report", first_format).output
    assert "stored by release 0.1.0" in (first_format / "report.html").read_text(encoding="utf-8")


def test_the_first_formats_risk_counts_every_year_that_has_a_blim(tmp_path):
    records = made_up_records(range(2), 3, landings=1, stock_ssb=[[1, 1, 3], [1, 3, 3]], blim=[np.nan, 2, 2])
    store = RecordStore(tmp_path, "control", "xsa")
    table = pq.read_table(pa.BufferReader(encoded(records, "control", "xsa"))).drop_columns(
        ["below_blim", "next_below_blim"]
    )
    pq.write_table(table, sink := pa.BufferOutputStream())
    store.write(range(2), sink.getvalue().to_pybytes())
    assert Performance(store.records(2)).score(("management", "prob1")).value == 0.25


def test_running_a_first_format_folder_again_mixes_nothing_and_loses_nothing(first_format, tmp_path):
    options = {"scenarios": ["migration"], "methods": ["xsa"], "replicates": 3, "years": 2, "workers": 1}
    before = Results(first_format).scores
    with pytest.warns(InputWarning, match="is being run again"):
        run_experiment(out=first_format, **options)
    assert scores(first_format) == scores(run_experiment(out=tmp_path / "fresh", **options).folder)
    (kept,) = (first_format / "superseded").iterdir()
    pd.testing.assert_frame_equal(Results(kept).scores, before)


@pytest.mark.parametrize("number", range(2, FORMAT_VERSION + 1))
def test_a_run_stored_in_a_later_format_keeps_its_scores(tmp_path, number):
    folder = Path(shutil.copytree(ROOT / f"tests/stored/format-{number}", tmp_path / "run"))
    stored = pd.read_csv(folder / "scores.csv")
    found = stored[["scenario", "method", "quantity", "measure"]].merge(Results(folder).scores)
    pd.testing.assert_frame_equal(found, stored, check_dtype=False)


def test_a_real_stocks_draws_are_stored_once_and_more_replicates_resume(tmp_path):
    options = {
        "stock": simulated().data(),
        "scenarios": ["control", "q-drift"],
        "methods": ["perfect"],
        "years": 1,
        "workers": 1,
    }
    run_experiment(out=tmp_path, replicates=2, **options)
    assert len(list(tmp_path.glob("paths-*.json"))) == 1
    results = run_experiment(out=tmp_path, replicates=101, **options)
    assert len(Scenario.parse(results.manifest["scenarios"]["control"]["world"]).history.past.paths) == 101
    assert scores(tmp_path) == scores(
        run_experiment(out=tmp_path / "fresh", replicates=101, **options).folder
    )
