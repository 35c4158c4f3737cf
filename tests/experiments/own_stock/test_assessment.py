from dataclasses import replace

import pytest

from estimators import XSA, hindcast_skill, retrospective
from experiments.own_stock.assessment import assess_stock
from stockcore import select_years
from tests.support import simulated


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
    found = (
        assess_stock(data, "xsa", retro=3).tables["diagnostics"].set_index(["diagnostic", "subject"])["value"]
    )
    assert len(fitted) == len(set(fitted)) == 4 + 3 * lead
    assert (found["mohns_rho", "ssb"], found["mase", "index:trawl"]) == (rho["ssb"], skill["trawl"])
