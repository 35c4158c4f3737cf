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


def replicated(name, folder, tmp_path, *options):
    shutil.copytree(
        folder, tmp_path / "data", ignore=shutil.ignore_patterns("expected*"), copy_function=shutil.copyfile
    )
    (tmp_path / "data").chmod(0o755)
    if name == "data_limited":
        pd.read_csv(folder / "stocks.csv").query("stock == 'ple'").to_csv(tmp_path / "data/stocks.csv")
    subprocess.run(
        [sys.executable, SCRIPTS / f"{name}.py", tmp_path / "data", tmp_path / "out.csv", *options],
        check=True,
    )
    return pd.read_csv(tmp_path / "out.csv")


@needs_shared
def test_catch_at_age_meets_bam(tmp_path):
    folder = SHARED / "reference/four-models-li-2021"
    found = replicated("four_models", folder, tmp_path, "--replicates", "3").query("method == 'catch-at-age'")
    both = found.merge(pd.read_csv(folder / "expected.csv"))
    assert len(both) and (both["ssb"] / both["ssb_bam"] - 1).abs().max() < 0.003
    assert (both["recruits"] / both["recruits_bam"] - 1).abs().median() < 0.003


@needs_shared
def test_the_rules_meet_fischers_on_plaice(tmp_path):
    """With 500 replicates, a risk has a Monte Carlo error of 0.015."""
    folder = SHARED / "reference/data-limited-stocks"
    published = folder / "expected_closed_loop.csv"
    assert list(replicated("data_limited", folder, tmp_path)) == list(pd.read_csv(published))
    subprocess.run([sys.executable, SCRIPTS / "compare.py", tmp_path / "out.csv", published], check=True)
