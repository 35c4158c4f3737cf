from dataclasses import replace

import numpy as np

import seatrial
from estimators import XSA
from operating_model import simulate
from tests.support import needs_shared, own_life_history, reference_case, simulated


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


def test_assess_says_when_a_lightly_fished_age_in_the_shrinkage_raises_the_ssb():
    five_ages = simulate(own_life_history("sprat").replace({"biology.last_age": 4}), 10)
    errors = []
    for replicate in range(10):
        data, better = five_ages.data(replicate), XSA(shrinkage_ages=2)
        (remark,) = XSA().remarks(data)
        true, usual, advised = (
            fit.series(data)["ssb"][-1]
            for fit in (five_ages.truth(replicate), XSA().fit(data), better.fit(data))
        )
        assert (
            f"age 0, which is lightly fished: with shrinkage_ages = 2, the last SSB is {advised:,.0f} t"
            in remark.text
        )
        assert not better.remarks(data) and not XSA(f_shrinkage=False).remarks(data)
        errors.append(abs(usual / true - 1) - abs(advised / true - 1))
    assert np.mean(errors) > 3 * np.std(errors, ddof=1) / np.sqrt(len(errors))
    assert remark.text in seatrial.assess(data, "xsa", retro=0).notes


def test_a_longer_lived_stock_gets_no_such_remark():
    assert not any(XSA().remarks(simulated(stock=name).data()) for name in ("haddock", "baltic-herring"))
