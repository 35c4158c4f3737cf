"""Every public object at a prompt, in a notebook and in a paper."""

import importlib
import inspect
import pickle
import re
import shutil
import subprocess
import typing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import estimators as est
import seatrial
from experiments import Criterion, Experiment, Management, Results, condition
from experiments.stress.breakdown import Breakdown
from experiments.stress.stressors import built_in_stressors
from experiments.studies import Chart, ErrorMap, Findings
from operating_model import Market, sample_predator, scenario, simulate
from stockcore import (
    Growth,
    PerRecruit,
    baltic_herring,
    baltic_migration,
    inspect_stock,
    read_table,
    without_ages,
)
from stockcore.support.display import Shown, full_repr
from stockcore.support.settings import Settings
from tests.support import FAULTS, ROOT, simulated

HOSTILE = "<script>\x1b[2J$\\bad{$"
PACKAGES = ("seatrial", "stockcore", "operating_model", "estimators", "experiments", "experiments.studies")
SMALL = {
    "PastAdvice",
    "ProductionCurve",
    "Measured",
    "Paired",
    "Status",
    "Traits",
    "Bench",
}  # a few plain fields


@pytest.fixture(scope="module")
def things():
    simulation, herring = simulated(stock="cod", replicates=2), baltic_herring()
    data = replace(simulation.data(lengths=True), name=HOSTILE)
    fit, growth, (edges, catches) = (
        est.Kalman().fit(data),
        scenario(stock="cod").biology.growth,
        simulation.lengths(),
    )
    samples = est.MarketSamples(*Market(sampled_trips=3).sample(simulation, years=data.years[-1:].tolist()))
    table = pd.DataFrame({"x": [1, 2], "y": [0.1, 0.2], "by": "a"})
    chart, errors = Chart("title", table, "x", "y", "by", "y"), fit.error_model(fit.parameters)
    return [
        *(data, data.indices[0], data.lengths, without_ages(data), simulation, simulation.truth()),
        *(fit, fit.latest(), fit.joint_draw(np.random.default_rng(1)), errors, errors.sources["catch"]),
        *(
            condition(data, fit, draws=3),
            est.XSA(min_se=0.5),
            Experiment(),
            Management(),
            Criterion(),
            Growth(),
        ),
        inspect_stock(FAULTS / "weights-in-grams/stock"),
        read_table(FAULTS / "weights-in-grams/stock/cn.dat"),
        PerRecruit.of(data, fit),
        *(seatrial.assess(herring, "xsa", retro=1), seatrial.compare(herring, ["xsa", "vpa"], retro=0)),
        seatrial.analyse("long-term-yield", herring),
        seatrial.refpoints(herring, "xsa", draws=20, years=3),
        seatrial.check_stock(stock=condition(data, fit, draws=1)),
        *(Results(ROOT / "tests/stored/format-2"), Breakdown.load(ROOT / "tests/stored/format-1-search")),
        *(est.retrospective("xsa", herring, 2), est.assessment_sensitivity("xsa", herring, ["m"], "n")),
        *(est.steady_state(herring), est.fit_effects(herring.catch_n), est.log_ratio_anova(herring.catch_n)),
        *(est.residual_tests([0.1, -1, 2]), est.shot([5, 6, 7, 5, 4], [1, 2, 1, 2, 1, 2])),
        *(samples, samples.resample("fish", 5), built_in_stressors(scenario())["q-drift"]),
        est.length_vpa(catches[-1, 5:25], edges[5:25], growth, 0.2),
        est.steady_state_test(catches[-5:, 5:25], edges[5:25], growth),
        est.calibrate_recruits([4, 9, 3, 6, np.nan], [4, 10, 3, 7, 8]),
        est.lassen_sjostrand(**baltic_migration().drop(columns="year_class").iloc[0]),
        sample_predator(simulate(scenario("exact").replace(predators={"stock": {}})), 2010),
        *(chart, ErrorMap("title", table[["y"]])),
        Findings(
            title="t",
            question="q",
            design="d",
            finding=["a"] * 40,
            limits=[],
            tables={"t": table},
            charts={"c": chart},
        ),
    ]


def test_every_public_class_and_result_has_a_short_repr():
    kinds = set()
    for module in map(importlib.import_module, PACKAGES):
        for thing in (getattr(module, name) for name in module.__all__):
            returned = inspect.signature(thing).return_annotation if inspect.isfunction(thing) else thing
            kinds.add(typing.get_origin(returned) or returned)
    own = {kind for kind in kinds if isinstance(kind, type) and kind.__module__.partition(".")[0] in PACKAGES}
    plain = {
        kind.__name__ for kind in own if not hasattr(kind, "_repr_html_") and not issubclass(kind, Exception)
    }
    assert len(own) > 70 and plain == SMALL


def test_each_shows_itself_briefly_with_text_kept_as_text(things):
    for thing in things:
        lines = repr(thing).splitlines()
        assert lines[0].startswith(type(thing).__name__) and len(lines) <= 25 and max(map(len, lines)) <= 100
        assert "\x1b" not in repr(thing) and " at 0x" not in repr(thing)
        assert "<script>" not in thing._repr_html_() and len(thing._repr_html_()) < 100_000


def test_each_gives_tables_and_a_figure(things):
    for thing in things:
        if hasattr(thing, "plot"):
            assert all(isinstance(frame, pd.DataFrame) for frame in thing.to_frames().values())
            assert thing.to_frames() and thing.plot().axes, type(thing)
        else:
            assert isinstance(thing, Settings | Shown | tuple)


def test_tables_have_the_right_labels():
    data = baltic_herring()
    fit = est.XSA().fit(data)
    assert data.to_frames()["catch_n"].loc[1981, 1] == 815000
    assert fit.to_frames()["f"].loc[1985, 3] == fit.f[4, 2] and "ssb in 1987" in repr(fit)
    assert "summary" not in pickle.loads(pickle.dumps(fit)).to_frames()
    assert replace(fit, message="copied").to_frames(data)["n"].index[0] == 1981


def test_a_short_repr_never_stands_for_an_objects_identity():
    one, other = (scenario().replace({"biology.m": [0.2] * 9 + [m]}) for m in (0.2, 0.2000001))
    assert repr(one) == repr(other) and full_repr(one) != full_repr(other)
    plan = Experiment(scenario={"a": {"stock": one}, "b": {"stock": other}}, methods=["vpa"]).plan()
    assert [case.scenario.biology.m[-1] for case in plan.cases.values()] == [0.2, 0.2000001]
    assert repr(est.XSA(min_se=0.5)) == "XSA(min_se=0.5)"


TABLE = pd.DataFrame(
    {
        "[t] & SSB_%": [1234.5, -0.051, np.nan, 12.0],
        "bias": ["+1.5% \u00b1 0.25", "-12% \u00b1 10", "failed", "3%"],
    },
    pd.Index(["*\u00deorskur \u00f0", "\u03c1 \u2265 \u0394 \u9c48", r"\input{x} #$^~", "[a]"], name="stock"),
)


def test_latex_pads_numbers_to_their_decimal_point(tmp_path):
    seatrial.save_table(TABLE, tmp_path / "t.tex")
    numbers = [line.split(" & ")[1] for line in (tmp_path / "t.tex").read_text().splitlines()[4:8]]
    assert numbers == [r"1,234\hphantom{.051}", "$-$0.051", "", r"12\hphantom{.051}"]


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="LaTeX is not installed"
)
def test_latex_compiles_and_its_units_digits_line_up(tmp_path):
    seatrial.save_table(TABLE, tmp_path / "t.tex")
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    )
    for command in (["pdflatex", "-halt-on-error", "a.tex"], ["pdftotext", "-bbox", "a.pdf"]):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    ends = {
        word: float(x) for x, word in re.findall(r'xMax="(.*?)".*?>(.*?)<', (tmp_path / "a.html").read_text())
    }
    assert ends["1,234"] == pytest.approx(ends["12"], abs=0.01) and ends["\u22120.051"] > ends["12"] + 10
