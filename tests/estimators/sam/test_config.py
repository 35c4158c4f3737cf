import re
from dataclasses import replace

import numpy as np
import pytest

import seatrial
from estimators import SAM
from experiments import Experiment
from operating_model import simulate
from stockcore import InputError, Status, read_stock, write_stock
from tests.support import FAULTS, simulated

NONE = " ".join(["-1"] * 8)
KEYS = {
    "minAge": "0",
    "maxAge": "7",
    "maxAgePlusGroup": "1",
    "keyLogFsta": f"0 1 2 3 4 5 5 5\n{NONE}\n{NONE}",
    "corFlag": "1",
    "keyLogFpar": f"{NONE}\n0 1 2 3 3 3 3 3\n-1 -1 4 5 5 5 5 5",
    "keyVarF": f"0 0 0 0 0 0 0 0\n{NONE}\n{NONE}",
    "keyVarLogN": "0 1 1 1 1 1 1 1",
    "keyVarObs": "0 0 0 0 0 0 0 0\n1 1 1 1 1 1 1 1\n-1 -1 1 1 1 1 1 1",
    "fbarRange": "3 4",
}


def config(**changes):
    keys = (KEYS | changes).items()
    return "# saved\n" + "".join(
        f"${key}\n# about it\n{values}\n\n" for key, values in keys if values is not None
    )


@pytest.fixture
def folder(tmp_path):
    write_stock(simulated().data(), tmp_path / "stock", "csv")
    (tmp_path / "stock/seatrial.toml").unlink(missing_ok=True)
    (tmp_path / "stock/model.cfg").write_text(config())
    return tmp_path / "stock"


def test_the_file_gives_sam_its_ages_and_keys_and_leaves_other_methods_alone(folder, tmp_path):
    found = seatrial.assess(folder, "sam", retro=0, out=tmp_path / "out")
    assert (found.data.ages[-1], found.data.fbar) == (7, (3, 4))
    names = set(found.assessment.parameters)
    assert {"q trawl ages 3-7", "q cpue age 2", "sd index trawl"} < names and "sd index cpue" not in names
    assert seatrial.assess(folder, "vpa", retro=0, out=tmp_path / "out").data.ages[-1] == 9
    assert "has ages 0-7+, but the stock has 0-9+" in SAM().fit(read_stock(folder)).message
    assert SAM(config=False).fit(read_stock(folder)).converged


def test_the_readings_own_settings_go_over_the_files_and_a_fleet_keeps_its_row(folder):
    data = SAM().prepared(read_stock(folder, fbar=(2, 5), fleets=["cpue"]))
    fit = SAM().fit(data)
    assert data.fbar == (2, 5) and "and not over the file's 3-4" in fit.notes[0]
    assert [name for name in fit.parameters if name[0] == "q"] == ["q cpue age 2", "q cpue ages 3-7"]


def test_a_conditioned_world_hands_the_file_to_its_analyst(folder):
    experiment = Experiment(stock={"path": str(folder), "method": "sam", "draws": 2}, scenarios=["control"])
    data = simulate(experiment.plan().cases["control"].scenario).data()
    assert "q trawl ages 3-7" in SAM().fit(data).parameters


def test_a_path_is_found_beside_the_experiment_file_and_its_text_is_the_methods_identity(folder):
    (folder / "run.toml").write_text('[method.mine]\nname = "sam"\nconfig = "model.cfg"\n')
    assert Experiment.load(folder / "run.toml").plan().methods["mine"].identity["config"] == config()


@pytest.mark.parametrize(
    ("key", "values", "cause"),
    [
        ("stockRecruitmentModelCode", "61", "= 61 is not implemented"),
        ("obsLikelihoodFlag", '"LN" "ALN" "LN"', "= ALN is not implemented"),
        ("fracMixObs", "0 0.05 0", "= 0.05 is not implemented"),
        *((key, "1", "= 1 is not implemented") for key in ("matureModel", "initState", "fixVarToWeight")),
        ("corFlag", "3", "= 3 is not implemented"),
        ("keyXtraSd", "1 2000 3 0", "= 1 is not implemented"),
        ("keyBiomassTreat", "-1 -1 4", "= 4 is not implemented"),
        ("keyFromTheFuture", "1", "is not implemented"),
        ("keyLogFsta", f"0 1 2 3 4 5 5 5\n6 6 6 6 6 6 6 6\n{NONE}", "has several catch fleets"),
        ("keyVarObs", f"0 0 0\n{NONE}\n{NONE}", "has 3 rows of 3 or 8 values, where it needs 3 of 8"),
        ("keyVarLogN", "0 1 1 1 1 1 1 x", "has 'x', which is not a whole number"),
        ("obsCorStruct", '"ID" "AR" "ID"', "is AR in place 2, but $keyCorObs lacks a distance"),
        ("fbarRange", "3 9", "is not a rising range within ages 0-7"),
    ],
)
def test_what_is_wrong_or_not_implemented_is_refused_by_line_and_name(folder, key, values, cause):
    (path := folder / "model.cfg").write_text(text := config(**{key: values}))
    line = text.splitlines().index(f"${key}") + 1
    data, message = read_stock(folder, plus_group=7), f"{path}, line {line}: ${key} {cause}"
    with pytest.raises(InputError, match=re.escape(message)):
        SAM(config=path)
    assert SAM().fit(data).status == Status.SKIPPED and message in SAM().fit(data).message


def test_a_file_for_other_fleets_or_a_setting_for_none_is_not_fitted():
    data = SAM(config=config()).prepared(simulated().data())
    assert (
        "has rows for 2 surveys, but the stock has 1"
        in SAM(config=config()).fit(replace(data, indices=data.indices[:1])).message
    )
    assert "did you mean 'trawl'" in SAM(index={"trwal": {}}).fit(data).message
    assert (
        "catch.sd_groups = [0, 12] is not within ages 0-7"
        in SAM(catch={"sd_groups": [0, 12]}).fit(data).message
    )


def test_joint_draws_keep_the_parameters_with_their_states():
    """With little fishing, q and N trade off. From 400 draws, an sd has a Monte Carlo error of 3.5%."""
    fit, rng = SAM().fit(read_stock(FAULTS / "kalman-false-runaway/stock")), np.random.default_rng(0)
    name = next(name for name in fit.parameters if name[0] == "q")
    draws = [fit.joint_draw(rng) for _ in range(400)]
    logs = np.log([(draw.parameters[name], draw.n[:, 0].prod()) for draw in draws])
    assert logs[:, 0].std() == pytest.approx(fit.parameter_sd[name], rel=0.14)
    assert np.corrcoef(logs.T)[0, 1] < -0.5


def test_without_intervals_the_estimates_are_the_same():
    data = simulated().data()
    quick = SAM(intervals=False).fit(data)
    assert quick.n == pytest.approx(SAM().fit(data).n, rel=1e-3) and not quick.intervals and not quick.draw
