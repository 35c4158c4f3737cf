"""A command loads only what it needs, and with `--no-report` it writes only its tables."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import seatrial
from experiments.running.storing.arrow_columns import as_column
from stockcore import Assessment, InputWarning

PLOTTING = {"matplotlib", "seaborn"}
SMALL = ("--scenarios", "control", "--replicates", 3, "--workers", 1)
TUNING = 'methods = ["shortcut"]\nyears = 3\ngrid.management.target_f = [0.1, 0.2]'
STUDY = """
import pandas as pd
from experiments.studies import Findings

def study(bench):
    tables = {"third": pd.DataFrame({"value": [1 / 3]})}
    return Findings(title="t", question="q", design="d", finding=["f"], limits=["l"], tables=tables)
"""
COMMANDS = {
    "run": ("run", "--methods", "xsa", "--years", 2, *SMALL),
    "tune": ("tune", "tuning.toml", *SMALL),
    "break": ("break", "--methods", "xsa", "--stressors", "high-m", "--no-diagnostics", *SMALL[2:]),
    "crosstest": ("crosstest", "baltic-herring", "--methods", "xsa", *SMALL[2:]),
    "assess": ("assess", "baltic-herring", "--method", "xsa", "--retro", 0),
    "compare": ("assess", "baltic-herring", "--method", "xsa,vpa", "--retro", 0),
    "refpoints": ("refpoints", "baltic-herring", "--method", "xsa", "--settings", "points.toml"),
    "check-stock": ("check-stock", "stock.toml"),
    "analyse": ("analyse", "long-term-yield", "baltic-herring"),
    "study": ("study", "study.py"),
}


def loaded_by(code, folder):
    """The libraries that a new process has loaded once it has run this code."""
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_numerical_library(tmp_path):
    assert not loaded_by("import seatrial.cli", tmp_path) & {"numpy", "numba", "pandas", "pydantic"}


@pytest.mark.parametrize(
    ("flags", "wanted"), [([], {"matplotlib"}), (["--no-report"], set())], ids=["report", "tables"]
)
def test_an_assessment_loads_no_more_plotting_than_it_uses(tmp_path, flags, wanted):
    arguments = [*map(str, COMMANDS["assess"]), *flags]
    code = f"from seatrial.cli import app; app({arguments}, standalone_mode=False)"
    assert loaded_by(code, tmp_path) & PLOTTING == wanted


def test_a_worker_loads_neither_pandas_nor_plotting(tmp_path):
    code = """
import seatrial
import experiments.running.workers.executors
from experiments import Management
from experiments.loop.case import Case
from experiments.methods import resolve_method
from experiments.running.batches import Batch, stored_form
from operating_model import scenario
stored_form(("a", "b", Batch(Case(scenario(), Management()), resolve_method("xsa"), range(2), 2, 1)))
"""
    assert not loaded_by(code, tmp_path) & {"pandas", *PLOTTING}


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (np.array([1.5, np.nan, -np.inf])[::-1], pa.float64()),
        (np.arange(3), pa.int64()),
        (np.array(["é", None, "", "abc"] * 3, dtype=object), pa.string()),
        (np.array([None, np.array([1.0, 2.0]), np.zeros(0), None], dtype=object), pa.list_(pa.float64())),
    ],
)
def test_a_column_is_what_arrow_itself_makes(values, kind):
    column = as_column(values, kind)
    column.validate(full=True)
    assert str(column.to_pylist()) == str(pa.array(values, kind).to_pylist())


@pytest.mark.parametrize("command", COMMANDS)
def test_with_no_report_a_command_writes_its_tables_and_leaves_no_earlier_report(cli, tmp_path, command):
    (tmp_path / "tuning.toml").write_text(TUNING)
    (tmp_path / "study.py").write_text(STUDY)
    (tmp_path / "points.toml").write_text("[reference_points]\ndraws = 20\nyears = 5")
    (tmp_path / "stock.toml").write_text('[stock]\npath = "herring"\nmethod = "xsa"')
    cli("convert", "baltic-herring", "--to", "csv", "--out", "herring")
    result = cli(*COMMANDS[command], "--out", "out", "--no-report")
    assert result.exit_code == 0, result.output
    assert result.output.endswith("Tables: out\n")
    kinds = {path.suffix for path in (tmp_path / "out").rglob("*")}
    assert ".csv" in kinds and not kinds & {".html", ".png", ".md"}
    if command != "study":  # whose page may be a README of the user's
        (tmp_path / "out/report.html").touch()
        assert cli(*COMMANDS[command], "--out", "out", "--no-report").output.endswith("Tables: out\n")


@pytest.mark.parametrize("command", ["assess", "analyse"])
def test_no_report_deletes_the_earlier_figures_but_not_the_users(cli, tmp_path, command):
    cli(*COMMANDS[command], "--out", "out")
    figures = tmp_path / "out/figures"
    assert list(figures.glob("*.png"))
    (figures / "mine.png").write_bytes(b"\x89PNG")
    cli(*COMMANDS[command], "--out", "out", "--no-report")
    assert [path.name for path in figures.iterdir()] == ["mine.png"]


def test_no_report_deletes_a_studys_earlier_page_but_not_the_users_readme(cli, tmp_path):
    (tmp_path / "study.py").write_text(STUDY)
    page = tmp_path / "out/README.md"
    cli(*COMMANDS["study"], "--out", "out")
    page.write_text(page.read_text(encoding="utf-8") + "![a chart](a-chart.png)", encoding="utf-8")
    for name in ("a-chart.png", "mine.png"):
        page.with_name(name).touch()
    cli(*COMMANDS["study"], "--out", "out", "--no-report")
    assert not page.exists()
    assert [path.name for path in page.parent.glob("*.png")] == ["mine.png"]
    page.write_text("My notes")
    cli(*COMMANDS["study"], "--out", "out", "--no-report")
    assert page.exists()


def test_with_no_report_a_comparison_warns_of_a_failed_methods_earlier_fit(tmp_path):
    def broken(data) -> Assessment:
        raise ValueError("no fit")

    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/report.html").touch()
    with pytest.warns(InputWarning, match="holds an earlier fit of broken"):
        seatrial.compare("baltic-herring", ["xsa", broken], retro=0, out=tmp_path, report=False)
    assert (tmp_path / "broken/report.html").exists()
