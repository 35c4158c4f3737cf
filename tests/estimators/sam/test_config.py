import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import seatrial
from estimators import SAM
from experiments import Experiment, run_experiment
from operating_model import scenario, simulate
from stockcore import InputError, InputWarning, Status, read_stock, with_plus_group, write_stock
from stockcore.sam_config import without_comments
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


def test_the_file_gives_sam_its_ages_and_keys_and_leaves_other_methods_alone(folder, tmp_path, unrendered):
    found = seatrial.assess(folder, "sam", retro=0, out=tmp_path / "out")
    assert (found.data.ages[-1], found.data.fbar) == (7, (3, 4))
    names = set(found.assessment.parameters)
    assert {"q trawl ages 3-7", "q cpue age 2", "sd index trawl"} < names and "sd index cpue" not in names
    assert seatrial.assess(folder, "vpa", retro=0, out=tmp_path / "out").data.ages[-1] == 9
    assert "has ages 0-7+, but the stock has 0-9+" in SAM().fit(read_stock(folder)).message
    assert SAM(config=False).fit(read_stock(folder)).converged


def test_the_readings_own_settings_go_over_the_files_and_a_fleet_keeps_its_row(folder):
    data = SAM().stock_to_assess(read_stock(folder, fbar=(2, 5), fleets=["cpue"]))
    fit = SAM().fit(data)
    assert data.fbar == (2, 5) and "and not over the file's 3-4" in fit.notes[0]
    assert [name for name in fit.parameters if name[0] == "q"] == ["q cpue age 2", "q cpue ages 3-7"]


def test_a_conditioned_world_hands_the_file_to_its_analyst(folder):
    experiment = Experiment(stock={"path": str(folder), "method": "sam", "draws": 2}, scenarios=["control"])
    data = simulate(experiment.plan().cases["control"].scenario).data()
    assert "q trawl ages 3-7" in SAM().fit(data).parameters


def test_a_path_is_found_beside_the_experiment_file_and_its_text_is_the_methods_identity(folder):
    (folder / "run.toml").write_text('[method.mine]\nname = "sam"\nconfig = "model.cfg"\n')
    assert Experiment.load(folder / "run.toml").plan().methods["mine"].identity["config"] == without_comments(
        config()
    )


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
    data = SAM(config=config()).stock_to_assess(simulated().data())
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
    """With little fishing, q and N trade off. From 400 draws, an sd has a Monte Carlo error of 3.5%.

    Parameters drawn apart from the states would give a correlation of 0, with an error of 0.05.
    """
    fit, rng = SAM().fit(read_stock(FAULTS / "kalman-false-runaway/stock")), np.random.default_rng(0)
    name = next(name for name in fit.parameters if name[0] == "q")
    draws = [fit.joint_draw(rng) for _ in range(400)]
    logs = np.log([(draw.parameters[name], draw.n[:, 0].prod()) for draw in draws])
    assert logs[:, 0].std() == pytest.approx(fit.parameter_sd[name], rel=0.14)
    assert np.corrcoef(logs.T)[0, 1] < -5 * 0.05


def test_without_intervals_the_estimates_are_the_same():
    data = simulated().data()
    quick = SAM(intervals=False).fit(data)
    assert quick.n == pytest.approx(SAM().fit(data).n, rel=1e-3) and not quick.intervals and not quick.draw


def test_a_prefixed_file_is_found_and_the_notes_say_which_model_was_fitted(folder):
    wanted = seatrial.assess(folder, "sam", retro=0).assessment.parameters
    (folder / "model.cfg").rename(folder / "COD_model.cfg")
    found = seatrial.assess(folder, "sam", retro=0)
    assert found.assessment.parameters == wanted and "COD_model.cfg" in " ".join(found.notes)
    (folder / "old_model.cfg").write_text(config())
    with pytest.warns(InputWarning, match="uses neither"):
        assert "SAM's default" in " ".join(seatrial.assess(folder, "sam", retro=0).notes)


def test_a_surveys_plus_group_is_at_its_own_last_age_unless_the_settings_say_otherwise(tmp_path):
    data = simulate(scenario().replace({"surveys.trawl.ages": (0, 4)})).data()
    write_stock(data, tmp_path, "csv")
    (tmp_path / "seatrial.toml").unlink(missing_ok=True)
    (tmp_path / "model.cfg").write_text(config(maxAgePlusGroup="1 1 0"))

    def has_plus(**settings):
        return SAM().stock_to_assess(read_stock(tmp_path, index={"trawl": settings})).indices[0].plus_group

    assert has_plus() and not has_plus(plus_group=False) and not has_plus(ages=(0, 3))


def test_an_absolute_index_stays_so_under_a_file(folder):
    fit = SAM().fit(SAM().stock_to_assess(read_stock(folder, index={"cpue": {"model": "absolute"}})))
    assert fit.converged and not [name for name in fit.parameters if name.startswith("q cpue")]


def test_the_states_start_with_the_first_year_and_age_of_any_survey():
    whole = simulated().data()
    rows = {"year": np.repeat(whole.years, 10), "age": np.tile(whole.ages, len(whole.years))}
    tables = {
        name: pd.DataFrame(rows | {name: getattr(whole, name).ravel()})
        for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat")
    }
    tables["catch_n"] = tables["catch_n"].query("year >= 2001 and age > 0")
    trawl = whole.indices[0]
    years, ages = np.meshgrid(trawl.years, trawl.ages, indexing="ij")
    columns = {"year": years.ravel(), "age": ages.ravel(), "value": trawl.values.ravel()}
    tables["indices"] = pd.DataFrame(columns | {"fleet": "trawl", "start": 0.6, "end": 0.7})
    read = read_stock(tables, fbar=whole.fbar)
    assert "years before the first catch were not used" in " ".join(SAM().fit(read).notes)

    catch = np.where(whole.years[:, None] >= 2001, whole.catch_n, np.nan)
    catch[:, 0] = 0.0
    by_hand = replace(whole, catch_n=catch, landings_n=None, discards_n=None, indices=(trawl,))
    wanted, found = SAM().fit(by_hand), SAM().fit(SAM().stock_to_assess(read))
    assert found.n == pytest.approx(wanted.n, rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"index": {"cpue": {"power_ages": [1]}}}, "not within ages 2-8"),
        ({"index": {"cpue": {"sd_groups": [2, 9]}}}, "not within ages 2-8"),
        ({"f_sd_groups": [0, 9]}, "age 9 shares its F"),
        ({"multiplier_years": [1893]}, "no catch for the multipliers of 1893"),
    ],
)
def test_a_setting_that_would_do_nothing_says_so(settings, said):
    fit = SAM(**settings).fit(simulated().data())
    assert said in " ".join([fit.message, *fit.notes])


@pytest.mark.parametrize("changes", [{}, {"maxAgePlusGroup": "0"}])
def test_the_files_ages_reach_the_loop(folder, tmp_path, changes):
    if changes:
        write_stock(with_plus_group(simulated().data(), 7), folder := tmp_path / "shorter", "csv")
        (folder / "seatrial.toml").unlink()
        (folder / "model.cfg").write_text(config(**changes))
    results = run_experiment(
        stock=folder,
        scenarios=["control"],
        methods=["sam"],
        replicates=2,
        years=1,
        workers=1,
        out=tmp_path / "run",
    )
    assert results.failures.empty
