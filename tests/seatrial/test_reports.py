from html.parser import HTMLParser

import pandas as pd
import pytest

import seatrial
from estimators import XSA
from experiments import run_experiment
from experiments.running.planning import experiment
from operating_model import scenario, simulate
from seatrial import figures
from seatrial.wording import commentary
from seatrial.wording.league import headline_table, weak_spots, winners
from stockcore import Assessment, Status
from tests.support import FAULTS

HOSTILE = ["<script>alert(1)</script>", "=1+1", "../x", r"$\bad{$ [bold]"]


def test_users_names_stay_text_everywhere(tmp_path):
    folder = tmp_path / "deep" / "run"
    results = seatrial.run(
        name=HOSTILE[0],
        scenario={name: {} for name in HOSTILE},
        methods=dict.fromkeys(HOSTILE[:2], "xsa"),
        replicates=3,
        years=1,
        workers=1,
        out=folder,
    )
    for kind in ("md", "tex"):
        seatrial.report(results, tables=kind, figures="pdf" if kind == "md" else None)
    assert all(folder in path.parents for path in tmp_path.rglob("*") if path.is_file())
    tags, sources = set(), []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            sources.extend(value for name, value in attributes if name in ("src", "href"))

    Reader().feed((folder / "report.html").read_text())
    assert "script" not in tags and sources and all(source.startswith("data:") for source in sources)
    assert "'=1+1" in set(pd.read_csv(folder / "scores.csv")["scenario"])
    assert r"\<script\>" in (folder / "tables/best.md").read_text()
    assert r"\$\textbackslash{}bad\{\$" in (folder / "tables/best.tex").read_text()
    assert (folder / "figures/bias-ssb.pdf").read_bytes().startswith(b"%PDF")
    assert [label.get_text() for label in figures.bias_map(results).axes[0].get_xticklabels()][1:] == HOSTILE[
        1:
    ]


def test_a_method_that_does_not_apply_is_reported_as_skipped(tmp_path):
    results = seatrial.run(
        scenarios=["control"], methods=["sparholt", "shot"], replicates=2, years=1, workers=1, out=tmp_path
    )
    assert set(results.scores["method"]) == {"shot"}
    assert "only with an absolute index" in (tmp_path / "report.html").read_text()


def test_the_default_run_leads_with_the_tuned_forms_and_prints_no_huge_number(cli, tmp_path):
    """A median bias in 8 replicates of 10 years has a Monte Carlo error of about 2 points."""
    result = cli("run", "--scenarios", "control,predation", "--replicates", 8, "--workers", 1, "--out", "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    lead, lesson = result.output.split("On catches alone")
    assert "9999" not in result.output and "9999%" not in page
    assert "vpa-tuned" in lead and "*" not in lead and "vpa *" in lesson
    assert "For haddock" in page and "the analyst assumes the adult M" in page and "Blim is 347,780 t" in page
    scores = seatrial.Results(tmp_path / "out").scores.query(
        "scenario == 'control' and measure == 'median_bias'"
    )
    bias = scores.query("quantity == 'ssb'").set_index("method")["value"]
    assert len(bias) == 10 and (bias.drop(["vpa", "separable", "multiplicative"]).abs() < 0.1).all()


def test_a_scenario_that_changes_nothing_says_so_and_is_not_counted(cli):
    output = cli(
        "run", FAULTS / "own-life-history/redfish.toml", "--methods", "xsa,vpa-tuned", "--workers", 1
    ).output
    assert "predation changes nothing on this stock" in output and "discards changes nothing" in output
    assert "of the 3 scenarios" in output or "in every scenario" in output
    assert "the analyst sees landings only" not in output


def test_risk_has_one_meaning_and_a_failed_method_shows_only_its_failure(tmp_path):
    def seldom(data):
        return (
            XSA().fit(data)
            if data.years[-1] == 2025
            else Assessment(status=Status.FAILED, message="too late")
        )

    options = {"scenarios": ["control"], "replicates": 20, "years": 4, "workers": 1, "time_limit": 0}
    results = seatrial.run(
        methods=["xsa", "perfect", seldom], world={"biology.blim": 0.2}, out=tmp_path, **options
    )
    risk = results.scores.query("method == 'xsa'").set_index("measure")["value"]
    table = headline_table(results, "control", results.methods, errors=False).set_index("method")
    drawn = figures.risk_against_yield(results).axes[0].collections
    points = {
        dots.get_label(): dots.get_offsets()[0][1] for dots in drawn if not dots.get_label().startswith("_")
    }
    assert points.keys() == {"xsa", "perfect"} and points["xsa"] == risk["prob3"] > risk["prob1"]
    assert table.loc["xsa", "risk"] == f"{risk['prob3']:.1%}"
    assert table.loc["seldom"].dropna().to_dict() == {"failed": "75.0%"}
    assert winners(results)[["best", "not clearly worse", "replicates"]].to_numpy().tolist() == [
        ["xsa", "none", 20]
    ]
    assert "seldom failed 75.0% of its fits, so it is not ranked. The commonest reason: too late" in (
        tmp_path / "report.html"
    ).read_text(encoding="utf-8")


def test_a_method_with_no_rival_is_not_called_a_winner(tmp_path):
    results = run_experiment(
        methods=["xsa", "shot", "perfect"],
        scenarios=["control", "q-drift"],
        replicates=3,
        years=0,
        out=tmp_path,
        workers=1,
    )
    assert commentary.answer(results) == "xsa is the only estimator that could be ranked."


def test_a_runs_own_scores_overrule_a_probe_that_found_no_effect(tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "same_in_effect", lambda *_: True)
    scenarios = {"scenarios": ["control", "q-drift", "same"], "scenario": {"same": {}}}
    results = run_experiment(methods=["xsa"], replicates=3, years=0, out=tmp_path, workers=1, **scenarios)
    assert [caution.split()[0] for caution in commentary.cautions(results)[:-1]] == ["same"]


def test_one_wild_fit_does_not_make_a_poor_method_as_good_as_the_best(tmp_path):
    first = simulate(scenario(), 1).data().catch_n[-1, 3]

    def wild(data):
        fit = XSA().fit(data)
        return fit.n * (1000 if data.catch_n[-1, 3] == first else 1.6), fit.f

    results = run_experiment(
        methods=["xsa", wild],
        scenarios=["control"],
        replicates=20,
        years=0,
        workers=1,
        time_limit=0,
        out=tmp_path,
    )
    gap = results.differences.query("quantity == 'ssb' and measure == 'rmse'").iloc[0]
    assert abs(gap["value"]) < 2.01 * gap["mcse"] > 50
    assert winners(results)["not clearly worse"].tolist() == ["none"]
    assert weak_spots(results, ["wild"])["TAC"][0].startswith("control")


def test_the_dose_figure_joins_only_the_search_and_marks_the_limit():
    found = seatrial.break_methods(
        methods=["xsa"], stressors=["q-drift"], replicates=20, pairs="none", diagnostics=False, workers=1
    )
    interval, limit, curve, *_ = figures.dose_response(found, "q-drift").axes[0].lines
    assert [*limit.get_xdata(), *interval.get_xdata()] == found.limits.loc[
        0, ["limit", "low", "high"]
    ].tolist()
    assert curve.get_xdata().tolist() == found.curves.query("stage == 'search'")["dose"].tolist()


def test_a_partial_run_that_has_not_reached_a_method_is_reported(cli, tmp_path):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_experiment(
            scenarios=["control"],
            methods=["xsa", "vpa"],
            replicates=3,
            years=2,
            workers=1,
            out="run",
            progress=stop,
        )
    assert "This run is partial: 50.0%" in cli("report", "run").output
