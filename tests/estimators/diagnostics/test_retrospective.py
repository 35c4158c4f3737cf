import numpy as np
import pandas as pd
import pytest

import seatrial
from estimators import (
    LaurecShepherd,
    hindcast_skill,
    mohns_rho,
    retrospective,
)
from operating_model import scenario, simulate
from tests.estimators.support import NO_NOISE, REFERENCE
from tests.support import FAULTS, needs_shared


def test_diagnostics_are_quiet_on_exact_data_and_see_recent_misreporting():
    world = scenario().replace(NO_NOISE)
    sound, misled = (
        simulate(w).data()
        for w in (world, world.replace(reporting={"unreported": 0.6, "unreported_from": -8}))
    )
    assert retrospective(LaurecShepherd(), sound).rho == pytest.approx(
        {"ssb": 0, "fbar": 0, "recruits": 0}, abs=1e-6
    )
    assert hindcast_skill(LaurecShepherd(), sound) == pytest.approx({"trawl": 0, "cpue": 0}, abs=1e-5)
    assert retrospective(LaurecShepherd(), misled).rho["ssb"] > 0.1
    assert hindcast_skill(LaurecShepherd(), misled)["trawl"] > 0.5


@needs_shared
def test_mohns_rho_for_southern_hake():
    table = pd.read_csv(REFERENCE / "mohn-southern-hake/retrospective.csv", index_col=0)
    assert (mohns_rho(table), mohns_rho(table.iloc[:, :4])) == pytest.approx(
        (-0.2310701, -0.1873526), abs=1e-7
    )


def test_a_setting_by_year_is_cut_with_the_data():
    folder = FAULTS / "retro-with-yearly-setting"
    assessed = seatrial.assess(folder / "stock", settings=folder / "settings.toml", retro=2)
    assert not any("peel" in note for note in assessed.notes)
    assert assessed.tables["retrospective"].groupby("peel").size().tolist() == [12, 11, 10]
    assert np.isfinite(assessed.tables["diagnostics"].query("diagnostic == 'mohns_rho'")["value"]).sum() == 3
