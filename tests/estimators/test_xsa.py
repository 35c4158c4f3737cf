from dataclasses import replace

import numpy as np
import pytest

import seatrial
from estimators import XSA
from experiments.own_stock.conditioning.truth import condition
from experiments.run import run_experiment
from operating_model import scenario, simulate
from stockcore.reshape import with_plus_group
from tests.support import SHARED, needs_shared, own_life_history, reference_case, simulated


@needs_shared
def test_xsa_says_so_when_it_has_not_converged_and_leaves_out_an_index_outside_its_taper():
    data, estimator = reference_case("xsa-plaice-power")
    assert "after 8 passes" in estimator.replace(max_passes=8).fit(data).message
    old = replace(data.indices[0], name="old", years=data.indices[0].years - 20)
    fit = estimator.fit(replace(data, indices=(*data.indices, old)))
    assert any(note.startswith("index 'old' was not used") for note in fit.notes)
    np.testing.assert_array_equal(fit.n, estimator.fit(data).n)


def test_on_a_short_lived_stock_the_barely_fished_age_is_left_out_of_the_shrinkage():
    for data in map(simulate(own_life_history("sprat"), 10).data, range(10)):
        fit = XSA().fit(data)
        assert fit.converged and "age 0, which is seldom fully fished" in fit.notes[-1]
        np.testing.assert_array_equal(fit.n, XSA(shrinkage_ages=1).fit(data).n)


@pytest.mark.parametrize(("stock", "plus_group"), [("haddock", 5), ("cod", 6), ("baltic-herring", 5)])
def test_assess_says_when_lightly_fished_ages_in_the_shrinkage_raise_the_ssb(stock, plus_group):
    world, gains = simulated(stock=stock, replicates=10), []
    for replicate in range(10):
        data, better = with_plus_group(whole := world.data(replicate), plus_group), XSA(shrinkage_ages=1)
        true = world.truth(replicate).series(whole)["ssb"][-1]
        usual, advised = (method.fit(data).series(data)["ssb"][-1] for method in (XSA(), better))
        (remark,) = XSA().remarks(data)
        assert remark.text.startswith(f"F at age {plus_group - 1} ")
        assert remark.text.endswith(f"shrinkage_ages = 1, the last SSB is {1 - advised / usual:.0%} lower")
        assert not any((better.remarks(data), XSA(f_shrinkage=False).remarks(data), XSA().remarks(whole)))
        gains.append(abs(np.log(usual / true)) - abs(np.log(advised / true)))
    assert np.mean(gains) > 3 * np.std(gains, ddof=1) / np.sqrt(len(gains))
    assert remark.text in seatrial.assess(data, "xsa", retro=0).notes


@needs_shared
@pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
def test_the_vpas_converge_in_the_loop_on_haddock_whose_oldest_ages_are_no_longer_caught(tmp_path):
    data = seatrial.read_stock(SHARED / "stocks/ns_haddock_2012")
    results = run_experiment(
        stock=condition(data, XSA().fit(data), draws=1),
        methods=["xsa", "vpa", "laurec-shepherd", "hybrid"],
        scenarios=["control"],
        management={"target_f": 0.3, "trigger": 0.0},
        replicates=2,
        years=4,
        workers=1,
        out=tmp_path,
    )
    assert results.failures.empty


def with_history(f):
    return simulate(scenario("control").replace({"history.f": f}))


def test_assess_says_when_f_is_shrunk_towards_years_that_were_fished_far_harder():
    simulation = with_history([0.5] * 29 + [0.02])
    data = simulation.data()
    true = simulation.truth().series(data)["ssb"][-1]
    usual, advised = (fit.series(data)["ssb"][-1] for fit in (XSA().fit(data), XSA(shrinkage_se=2).fit(data)))
    assert usual < 0.7 * true < advised < 1.4 * true
    assert XSA().remarks(data)[-1].text.endswith(f"= 2, the last SSB is {advised / usual:.2f} times as large")
    assert not any("shrinkage_se" in remark.text for remark in XSA(shrinkage_se=2).remarks(data))


def test_a_failure_after_a_near_closure_names_the_setting_that_mends_it():
    data = with_history([0.5] * 24 + [1e-7] * 5 + [0.3]).data()
    assert XSA().fit(data).message.endswith("set shrinkage_se = 2")
    assert XSA(shrinkage_se=2).fit(data).converged
