import re

import numpy as np
import pandas as pd
import pytest

from experiments import run_experiment
from experiments.scoring.paired import clearly_above
from experiments.studies import STUDIES, Measured, Paired, breakdown, league, pick, replications, shortcut
from tests.support import needs_shared

# The three largest are cut down to what their sentences need.
FEWER = {
    "league": {
        league: {
            "STOCKS": {name: league.STOCKS[name] for name in ("haddock", "depleted cod")},
            "SCENARIOS": ("control", "q-drift"),
            "DRIFTING": ("q-drift",),
        }
    },
    "breakdown": {breakdown: {"SEARCHED": ("xsa", "laurec-shepherd"), "DRIFTING": ("xsa",)}},
    "shortcut": {shortcut: {"METHODS": ("xsa",), "SCENARIOS": ("q-drift",)}},
    "replications": {replications: {"PARTS": {"four_models": replications.PARTS["four_models"]}}},
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_version_of_each_study(cli, tmp_path, monkeypatch, name):
    for module, constants in FEWER.get(name, {}).items():
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
    result = cli("study", name, "--replicates", 3, "--out", "out", "--workers", 1)
    assert result.exit_code == 0, result.output
    page = (tmp_path / "out/README.md").read_text()
    assert re.findall("^## (.*)", page, re.M) == ["Question", "Design", "Finding", "Limits"]
    assert "at most 3 replicates" in page and "{" not in page
    assert all((tmp_path / "out" / link).stat().st_size > 20 for link in re.findall(r"\]\((\w.*?)\)", page))
    if name == "natural-mortality":
        assert "by +12.6% with F adjusted, by +1.3% with" in page or "were not found" in page
    if name == "baltic-mortality":
        estimates = pd.read_csv(tmp_path / "out/estimates.csv")
        assert estimates.to_numpy().tolist() == [
            pytest.approx(row, rel=4e-3) for row in ([0, 0.175, 0.666, 10.48], [0.75, 0.252, 0.584, 10.58])
        ]
    if name == "baltic-migration":
        published = pd.read_csv(tmp_path / "out/estimates.csv").query("variant == 'published'")
        assert published["m"].tolist() == pytest.approx([0.45, 0.40, 0.34, 0.37, 0.48, 0.33], abs=0.005)
        assert published["emigration"].tolist() == pytest.approx(
            [0.09, 0.08, 0.44, 0.39, 0.35, 0.45], abs=0.005
        )


def test_the_replications_say_what_they_lack(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(replications, "REFERENCE", tmp_path)
    assert "could not run without them" in " ".join(
        cli("study", "replications", "--out", "out").output.split()
    )


@needs_shared
@pytest.mark.parametrize(
    ("script", "column", "said"),
    [
        ("north_sea_cod", "risk3_long", "by at most 3.0 points"),
        ("data_limited", "risk_blim", "a median of 3.0 points"),
    ],
)
def test_a_replication_reports_a_known_gap(script, column, said):
    folder, file, _, compare = replications.PARTS[script]
    theirs = pd.read_csv(replications.REFERENCE / folder / file)
    assert said in compare(theirs.assign(**{column: theirs[column] + 0.03})[::-1], theirs).text


def test_only_a_clear_difference_is_worded_as_one():
    words = "larger", "smaller", "alike"
    assert [Measured(value, 1.0).worded(*words) for value in (2.1, -2.1, 1.9, np.nan)] == [*words, "alike"]


def test_the_error_of_a_paired_rmse_is_its_spread_over_samples():
    """400 samples give that spread to 3.5%."""
    generator = np.random.default_rng(1)
    shared, own = generator.normal(size=(2, 400, 200))
    gaps = [Measured.rmse(pd.Series(a + 0.5 * b), pd.Series(a)) for a, b in zip(shared, own, strict=True)]
    values, errors = np.transpose(gaps)
    assert values.mean() == pytest.approx(1.25**0.5 - 1, abs=0.006)
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_a_gap_between_scenarios_is_that_of_the_records(tmp_path):
    run = run_experiment(scenarios=["control", "q-drift"], methods=["xsa"], years=0, out=tmp_path, workers=1)
    errors = run.records().eval("error = ssb / ssb_true - 1")
    drifting, steady = (pick(errors, scenario=name)["error"].to_numpy() for name in ("q-drift", "control"))
    gap = Paired(run).gap(("ssb", "bias"), [("q-drift", "xsa")], [("control", "xsa")])
    assert gap == pytest.approx(Measured.mean(drifting - steady))


def test_calibrating_a_shortcut_to_a_shortcut_gives_its_settings_back(tmp_path):
    """With 300 replicates of 10 years, each has a Monte Carlo error of about 0.01."""
    settings = {"bias": 0.2, "sigma": 0.3, "autocorrelation": 0.6}
    run = run_experiment(
        scenarios=["control"],
        method={"own": {"name": "shortcut", **settings}},
        replicates=300,
        out=tmp_path,
        workers=1,
    )
    assert shortcut._calibrated(run.records()) == pytest.approx(settings, abs=0.04)


def test_one_wild_fit_does_not_hide_that_a_method_is_worse():
    better, alike = pd.DataFrame(np.random.default_rng(1).normal(0, 0.1, (100, 2))).T.to_numpy()

    def is_worse(errors):
        own, other = pd.Series([50.0, *errors[1:]]), pd.Series(better)
        assert Measured.rmse(own, other).sign == 0
        return clearly_above(Measured.rmse(own, other), own.abs() - other.abs())

    assert is_worse(1.5 * better) and not is_worse(alike)
