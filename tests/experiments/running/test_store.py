import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock

from experiments import Results, run_experiment
from stockcore import InputError
from tests.experiments.running.support import SMALL, scores, units
from tests.support import ROOT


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
    (folder / "manifest.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match=r"has format 2.*Upgrade"):
        Results(folder)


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


def test_a_run_stored_in_format_1_opens_and_resumes(tmp_path):
    """The folder was written by release 0.1.0, and must never be made again."""
    folder = Path(shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "run"))
    pd.testing.assert_frame_equal(
        Results(folder).scores, pd.read_csv(folder / "scores.csv"), check_dtype=False
    )
    before = units(folder)
    assert (
        run_experiment(
            out=folder, scenarios=["migration"], methods=["xsa"], replicates=3, years=2, workers=1
        ).completed
        == 1
    )
    assert before.items() < units(folder).items()
