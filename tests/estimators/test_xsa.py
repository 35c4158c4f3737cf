from dataclasses import replace

import numpy as np

from estimators import XSA
from operating_model import simulate
from tests.support import needs_shared, own_life_history, reference_case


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
