from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import seatrial
from estimators import XSA, hindcast_skill, retrospective
from experiments import forecast
from experiments.own_stock.assessing.assessment import assess_stock
from stockcore import InputWarning, select_years
from tests.support import SHARED, needs_shared, simulated


@pytest.mark.parametrize("lead", [0, 1])
def test_a_peel_is_fitted_again_only_to_hide_an_index_that_leads_the_catch(lead, monkeypatch):
    whole = simulated().data()
    data = replace(select_years(whole, 1996, 2025 - lead), indices=whole.indices)
    rho, skill = retrospective(XSA(), data, 3).rho, hindcast_skill(XSA(), data, 3)
    fitted, estimate = [], XSA.estimate

    def counting(self, data, start):
        fitted.append((data.years[-1], data.indices[0].years[-1]))
        return estimate(self, data, start)

    monkeypatch.setattr(XSA, "estimate", counting)
    monkeypatch.setattr(XSA, "remarks", lambda self, data: [])  # its fits are not peels
    found = (
        assess_stock(data, "xsa", retro=3).tables["diagnostics"].set_index(["diagnostic", "subject"])["value"]
    )
    assert len(fitted) == len(set(fitted)) == 4 + 3 * lead
    assert (found["mohns_rho", "ssb"], found["mase", "index:trawl"]) == (rho["ssb"], skill["trawl"])


def test_each_catch_option_is_the_forecast_under_its_target(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[catch_options]\nintermediate_catch = 1e5\nlast_tac = 1e5\nfbar.Fmsy = 0.26\n"
        "[reference_points]\nblim = 6.5e5\nb_trigger = 9e9\n"
    )
    found = seatrial.assess(
        simulated().data(), "xsa", settings=tmp_path / "s.toml", retro=0, out=tmp_path / "out"
    )
    options = pd.read_csv(tmp_path / "out/catch_options.csv", index_col="option")
    wanted = forecast(found.data, found.assessment, fbar=[np.nan, 0.26, 0.26], catch=[1e5])
    assert tuple(options.loc["Fmsy", ["catch", "ssb", "next_ssb"]]) == pytest.approx(
        (wanted["catch"][1], *wanted["ssb"][1:])
    )
    assert options.loc["last TAC +15%", "tac_change"] == pytest.approx(0.15)
    assert options.loc["SSB at Blim", "next_ssb"] == pytest.approx(6.5e5)
    assert "in the option 'SSB at the trigger', even no fishing" in " ".join(found.notes)


def test_the_forecast_and_the_catch_options_share_their_intermediate_year(tmp_path):
    (file := tmp_path / "settings.toml").write_text("[catch_options]\nintermediate_catch = 50000")
    tables = seatrial.assess("baltic-herring", "xsa", settings=file, retro=0).tables
    status_quo = tables["catch_options"].set_index("option").loc["status quo"]
    assert tables["forecast"]["catch"].tolist() == pytest.approx([50_000, status_quo["catch"]])


@needs_shared
def test_the_default_method_says_that_it_leaves_a_model_cfg_unused():
    with pytest.warns(InputWarning, match="does not use the stock's model.cfg"):
        seatrial.assess(SHARED / "reference/sam/cod-correlated", retro=0)
