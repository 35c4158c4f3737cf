from dataclasses import replace

import numpy as np
import pytest

from estimators import (
    VPA,
    Integrated,
)
from estimators.common.catch_gaps import complete_catch
from stockcore.reshape import with_plus_group
from tests.estimators.support import assert_recovers
from tests.support import method, simulated


def test_gaps_and_zeros_are_handled_and_reported():
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[20, 4] = np.nan
    fit = assert_recovers(VPA(), simulation, 0.05, replace(simulation.data(), catch_n=catch))
    assert fit.notes == ("1 missing catches were filled from their cohorts",)
    catch[10, 8] = 0.0
    fit = VPA().fit(replace(simulation.data(), catch_n=catch))
    assert fit.f[10, 8] == 0
    assert fit.n[2, 0] == pytest.approx(simulation.truth().n[2, 0], rel=0.03)  # it restarts from a mean F


def test_a_year_of_zeros_in_an_index_is_no_survey():
    simulation = simulated("exact")
    data = simulation.data()
    values = data.indices[0].values * (np.arange(30) % 3 == 2)[:, None]
    assert_recovers(
        Integrated(), simulation, 0.002, replace(data, indices=(replace(data.indices[0], values=values),))
    )


@pytest.mark.parametrize("name", ["vpa", "vpa-tuned", "laurec-shepherd", "hybrid", "xsa", "survivors"])
def test_traces_at_the_end_of_a_cohort_give_the_answer_of_zeros(name):
    data = simulated().data()
    last_ages = np.zeros(data.catch_n.shape, dtype=bool)
    last_ages[-4:, data.true_ages - 2 : data.true_ages] = True
    traces, zeros = (
        method(name).fit(replace(data, catch_n=np.where(last_ages, factor, 1) * data.catch_n))
        for factor in (1e-6, 0)
    )
    assert traces.converged and any("were taken as zero" in note for note in traces.notes)
    np.testing.assert_allclose(traces.series(data)["ssb"], zeros.series(data)["ssb"], rtol=1e-6)


def test_a_closure_or_a_trace_within_a_cohort_is_left_as_it_is():
    data = simulated("exact").data()
    catch = data.catch_n.copy()
    catch[-2:] *= 1e-6
    catch[10, 3] *= 1e-6
    completed, notes = complete_catch(replace(data, catch_n=catch))
    assert (completed == catch).all() and not notes


@pytest.mark.parametrize("name", ["vpa", "laurec-shepherd"])
def test_old_catches_that_are_small_but_no_traces_give_a_failure_that_names_its_cure(name):
    data = simulated("exact").data()
    young = tuple(replace(i, ages=i.ages[:4], values=i.values[:, :4]) for i in data.indices)
    data = replace(data, indices=young, catch_n=data.catch_n * np.where(data.ages >= 7, 0.004, 1.0))
    assert method(name).fit(data).message.endswith("lower the plus group")
    assert method(name).fit(with_plus_group(data, 6)).converged
