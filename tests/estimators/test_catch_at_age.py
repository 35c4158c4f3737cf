from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from estimators import CatchAtAge
from estimators.catch_at_age import _starts
from estimators.catch_at_age.model import Model
from estimators.catch_at_age.samples import source_terms
from experiments import condition
from operating_model import scenario, simulate
from stockcore import inspect_stock
from tests.support import SHARED, needs_shared, simulated

ONE_SURVEY = {"surveys.cpue": False, "fleets.*.discards": 0.0}


@pytest.mark.parametrize("theta", [0.0, 0.3])
def test_the_likelihood_of_a_sample_is_scipys(theta):
    counts, one = np.array([3, 0, 12, 5]), np.ones((1, 4))

    def both(shares):
        ours = source_terms(
            shares[None] * 20.0, counts[None] * 1.0, one, np.array([20.0]), 1.0, theta or 1.0, theta > 0
        ).value
        model = (
            stats.dirichlet_multinomial(theta * 20 * shares, 20) if theta else stats.multinomial(20, shares)
        )
        return ours + model.logpmf(counts)

    assert both(np.array([0.1, 0.05, 0.6, 0.25])) == pytest.approx(both(np.full(4, 0.25)), abs=1e-8)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"ages": "dirichlet-multinomial"},
        {
            "ages": "multinomial",
            "selection": "logistic",
            "index_selection": "logistic",
            "curve": "ricker",
            "blocks": [2010],
        },
    ],
)
def test_the_gradient_is_that_of_the_objective(settings):
    biomass = {"surveys.eggs": {"kind": "trawl", "measure": "ssb"}, "surveys.cpue.measure": "exploitable"}
    model = Model(simulate(scenario().replace(biomass)).data(), CatchAtAge(**settings))
    theta = next(_starts(model, None))[1]

    def value(step):
        return model.evaluate(theta + step, theta, 0).value

    differences = [(value(step) - value(-step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    assert model.evaluate(theta, theta, 0).gradient == pytest.approx(differences, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize(
    ("ages", "theta"),
    [("multinomial", 1.0), ("dirichlet-multinomial", 0.2), ("scaled-multinomial", 101 / 600)],
)
def test_the_interval_covers_the_truth_on_data_from_its_own_model(ages, theta):
    """From 200 replicates, a coverage has a Monte Carlo error of 2 points, and the median theta one of 1%.

    That runs high, since the fit uses up a quarter of the degrees of freedom.
    """
    errors = {"model": ages.replace("scaled", "dirichlet"), "sample_size": 500, "concentration": 100.0}
    world = scenario().replace(
        ONE_SURVEY
        | {"reporting.landings": errors | {"total_cv": 0.05}, "surveys.trawl.errors": errors}
        | {"biology.recruitment": {"sigma": 0.6, "autocorrelation": 0.0}}
    )
    simulation, covered, thetas = simulate(world, 200), [], []
    for r in range(200):
        fit = CatchAtAge(ages=ages).fit(data := simulation.data(r))
        low, high = fit.intervals["ssb"]
        covered.append(low[-1] <= simulation.truth(r).series(data)["ssb"][-1] <= high[-1])
        thetas.append(fit.parameters.get("theta index trawl", 1.0))
    print(f"{ages}: {np.mean(covered):.1%}")
    assert 0.85 <= np.mean(covered) <= 0.99 and 0.9 < np.median(thetas) / theta < 1.4


def test_a_block_finds_a_change_of_mesh():
    changes = {"fleets.*.selection_shift": {"step": 1.5, "start": -12}, "biology.recruitment.sigma": 0.3}
    simulation = simulate(scenario("exact").replace(ONE_SURVEY | changes))
    data, true = simulation.data(), simulation.truth()
    assert CatchAtAge(blocks=[2014]).fit(data).f == pytest.approx(true.f, rel=0.02)


@needs_shared
def test_a_block_that_would_change_the_answer_is_remarked_on():
    data = inspect_stock(SHARED / "stocks/ns_plaice_2015").data
    assert "with blocks = [2003], AIC is lower" in CatchAtAge().remarks(data)[0].text
    assert not CatchAtAge().remarks(simulated().data())


def test_a_closure_has_no_f_and_a_missing_year_is_bridged():
    effort = [0.3] * 30
    effort[20] = 0.0
    simulation = simulate(scenario("exact").replace(ONE_SURVEY | {"history.f": effort}))
    data = simulation.data()
    fit = CatchAtAge().fit(replace(data, catch_n=np.where(data.years[:, None] == 2005, np.nan, data.catch_n)))
    assert fit.f[20].max() < 1e-9 and fit.n[:-1] == pytest.approx(simulation.truth().n[:-1], rel=0.04)


def test_the_datas_sample_sizes_weight_the_years():
    data = simulated().data()
    assert (data.sample_size[0], data.indices[0].sample_size[0]) == (12_000, 2000)
    spoilt, sizes = data.catch_n.copy(), data.sample_size.copy()
    spoilt[15], sizes[15] = (
        spoilt[15, ::-1] * (spoilt[15] @ data.catch_wt[15]) / (spoilt[15, ::-1] @ data.catch_wt[15]),
        1,
    )
    fit, with_size, without = (
        CatchAtAge(ages="multinomial").fit(each).n[:, 0]
        for each in (data, replace(data, catch_n=spoilt, sample_size=sizes), replace(data, catch_n=spoilt))
    )
    assert np.abs(with_size / fit - 1).max() < 0.15 < np.abs(without / fit - 1).max()


def test_a_truth_that_is_conditioned_on_it_has_its_samples():
    data = simulated().data()
    fit = CatchAtAge(ages="dirichlet-multinomial").fit(data)
    errors = condition(data, fit, "constant", draws=3).surveys["trawl"].errors
    assert (errors.model, errors.sample_size) == ("dirichlet-multinomial", 2000)
    assert errors.concentration == pytest.approx(2000 * fit.parameters["theta index trawl"])


@needs_shared
def test_mackerel_whose_plus_group_moved_is_not_far_wrong_in_silence():
    data = inspect_stock(SHARED / "stocks/nea_mackerel_2011").data
    fit = CatchAtAge().fit(data)
    assert "younger plus group" in " ".join(fit.notes)
    assert fit.series(data)["ssb"][-1] > 2e6 or CatchAtAge().remarks(data)
