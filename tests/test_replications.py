import shutil
import subprocess
import sys

import pandas as pd

from tests.support import ROOT, SHARED, needs_shared

SCRIPTS = ROOT / "benchmarks/replications"


@needs_shared
def test_the_cod_replication_runs_without_the_answers_and_comes_near_them(tmp_path):
    """With ten replicates, a long-term median has a Monte Carlo error of about 5%."""
    folder = SHARED / "reference/mse-north-sea-cod"
    shutil.copytree(folder, tmp_path / "cod", ignore=shutil.ignore_patterns("expected*", "cases.csv"))
    (tmp_path / "cod").chmod(0o755)
    (tmp_path / "cod/cases.csv").write_text("rule,f_target,b_trigger\nF0,0.0,0\nB,0.5,190000\n")
    command = [
        sys.executable,
        SCRIPTS / "north_sea_cod.py",
        tmp_path / "cod",
        tmp_path / "out.csv",
        "--replicates",
        "10",
    ]
    subprocess.run(command, check=True)
    found, published = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(folder / "expected.csv").iloc[[0, 7]]
    assert list(found) == list(published)
    for column in ("ssb_median_long", "catch_median_long", "fbar_median_long"):
        pd.testing.assert_series_equal(
            found[column], published[column], check_index=False, check_dtype=False, rtol=0.15
        )
