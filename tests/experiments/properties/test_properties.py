import textwrap

import numpy as np
import pytest
from hypothesis import given

from estimators.registry import BUILT_IN
from experiments.properties import PROPERTIES, check_estimator, datasets, scenarios
from operating_model import simulate
from tests.support import quick

PLANTED = {
    "constant added to N": (
        "catch-units",
        "fit = METHOD.fit(data)\nreturn replace(fit, n=fit.n + 50) if fit.converged else fit",
    ),
    "catches shifted by a year": (
        "recovers-truth",
        "return METHOD.fit(replace(data, catch_n=np.roll(data.catch_n, 1, axis=0)))",
    ),
    "mutated input": ("no-mutation", "fit = METHOD.fit(data)\ndata.catch_n[0] *= 2\nreturn fit"),
    "first fleet only": ("fleet-order", "return METHOD.fit(replace(data, indices=data.indices[:1]))"),
    "NaN called converged": (
        "honest-output",
        "fit = METHOD.fit(data)\nreturn replace(fit, f=np.where(data.catch_n > 0, fit.f, np.nan)) if "
        "fit.converged else fit",
    ),
    "one added to the index": (
        "index-units",
        "return METHOD.fit(replace(data, indices=[replace(i, values=i.values + 1) for i in data.indices]))",
    ),
    "a year in the code": (
        "year-labels",
        "return METHOD.replace(taper_years=int(data.years[-1]) - 2016 if data.years[-1] > 2000 else "
        "None).fit(data)",
    ),
    "unseeded noise": (
        "repeatable",
        "return METHOD.fit(replace(data, m=data.m + 1e-4 * np.random.default_rng().random()))",
    ),
    "leans on its start": (
        "warm-start",
        "return METHOD.fit(replace(data, m=data.m + 0.05 * (start is not None)))",
    ),
    "F that misses the catch": (
        "catch-equation",
        "fit = METHOD.fit(data)\nreturn replace(fit, f=fit.f * 1.01) if fit.converged else fit",
    ),
}
PLUG_IN = """
from dataclasses import replace
import numpy as np
from estimators import LaurecShepherd, Traits
METHOD = LaurecShepherd()
class Planted:
    traits = Traits(reproduces_catches=True)
    def fit(self, data, start=None):
"""


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"program", "given"}))
def test_every_built_in_estimator_passes(name):
    check_estimator({"name": name} | ({"bootstrap_fits": 2} if name == "sparholt" else {}), examples=10)


@pytest.mark.parametrize("bug", PLANTED)
def test_a_planted_bug_is_caught_by_its_property(bug, tmp_path):
    name, body = PLANTED[bug]
    (tmp_path / "planted.py").write_text(PLUG_IN + textwrap.indent(body, " " * 8))
    with pytest.raises(AssertionError, match=rf"(?s){name}: FAILED.*smallest data set.*catch_n"):
        check_estimator(f"{tmp_path}/planted.py:Planted", name)


def test_every_property_has_a_planted_bug():
    assert {name for name, _ in PLANTED.values()} == set(PROPERTIES)


def test_the_command_exits_1_names_the_property_and_prints_a_small_case(cli, tmp_path):
    (tmp_path / "planted.py").write_text(PLUG_IN + textwrap.indent(PLANTED["mutated input"][1], " " * 8))
    result = cli("check", "planted.py:Planted", "--examples", 5)
    assert result.exit_code == 1
    assert "Failed: no-mutation\n" in result.output
    assert "2016" in result.output and "2015 " not in result.output
    assert cli("check", "vpa", "--examples", 3).exit_code == 0


@quick(40)
@given(scenarios())
def test_every_generated_scenario_runs(world):
    assert np.isfinite(simulate(world).data().catch_n).all()


def test_the_data_sets_include_the_awkward_ones():
    seen = set()

    @quick(150)
    @given(datasets())
    def note(data):
        traits = {
            "zero": (data.catch_n == 0).any(),
            "gap": np.isnan(data.catch_n).any(),
            "five years": len(data.years) == 5,
            "three ages": data.true_ages == 3,
        }
        seen.update(name for name, present in traits.items() if present)

    note()
    assert len(seen) == 4
