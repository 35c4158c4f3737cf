"""A named scenario adds to what the world already has."""

import numpy as np
import pytest

from operating_model import scenario, simulate

EXACT = scenario("exact")


def test_misreporting_hides_30_percent_of_what_was_still_reported():
    world = scenario("misreporting", EXACT.replace({"reporting.unreported": 0.5}))
    reported = simulate(world).data().catch_n[:, 3] / simulate(EXACT).data().catch_n[:, 3]
    assert reported == pytest.approx([0.5] * 20 + [0.5 * 0.7] * 10)


def test_q_drift_compounds_with_a_drift_that_the_survey_has():
    world = scenario("q-drift", EXACT.replace({"surveys.*.q_change.rate": 0.05}))
    drifting, steady = (simulate(each).data().indices[0].values[:, 3] for each in (world, EXACT))
    assert drifting / steady == pytest.approx((1.05 * 1.03) ** np.arange(30))
