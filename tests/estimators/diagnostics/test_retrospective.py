from dataclasses import replace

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
from stockcore import Assessment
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


def test_mase_by_hand():
    """The fits are the truth, so each prediction errs by the factor that its index value was given."""
    simulation = simulate(scenario().replace(NO_NOISE))
    data, truth = simulation.data(), simulation.truth()
    values = data.indices[0].values.copy()
    values[-1] *= 1.5
    data = replace(data, indices=(replace(data.indices[0], values=values),))

    class Knowing:
        def fit(self, peeled, start=None):
            years = len(peeled.years)
            n, f = truth.n[:years], truth.f[:years]
            return Assessment(n=n, f=f, survivors=n[-1] * np.exp(-f[-1] - peeled.m[-1]))

    before, last = values[-2:, 1:] @ data.stock_wt[-1, 1:9]
    skill = hindcast_skill(Knowing(), data, peels=1)["trawl"]
    assert skill == pytest.approx(np.log(1.5) / abs(np.log(last / before)), rel=1e-4)
