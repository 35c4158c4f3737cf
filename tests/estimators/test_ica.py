from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    ICA,
    retrospective,
)
from operating_model import scenario, simulate
from stockcore import Index, InputError, read_stock, select_years
from tests.estimators.support import ICA_CASES, REFERENCE, assert_recovers
from tests.support import SHARED, needs_shared, reference_case, simulated


def test_ica_fits_a_power_index():
    simulation = simulated("exact")
    data = simulation.data()
    larvae = Index(
        name="larvae",
        years=data.years,
        values=3 * simulation.truth().series(data)["ssb"] ** 1.4,
        model="power",
    )
    fit = assert_recovers(ICA(), simulation, 1e-4, replace(data, indices=(data.indices[0], larvae)))
    assert fit.parameters["power larvae"] == pytest.approx(1.4, rel=1e-4)


@needs_shared
@pytest.mark.parametrize("name", ICA_CASES)
def test_ica_standard_deviations(name):
    data, estimator = reference_case(name)
    fit, printed = estimator.fit(data), pd.read_csv(REFERENCE / name / "expected_parameters.csv")
    names = list(fit.parameter_sd)
    for power in [key for key in names if key.startswith("power")]:  # FLICA prints a power before its q
        names.remove(power)
        names.insert(names.index(power.replace("power", "q")), power)
    rounding = 0.005 if (printed["sd"].round(2) == printed["sd"]).all() else 0
    np.testing.assert_allclose(
        [fit.parameter_sd[key] for key in names], printed["sd"], rtol=0.02, atol=rounding
    )


@needs_shared
@pytest.mark.filterwarnings("ignore::stockcore.InputWarning")
def test_blue_whitings_noisy_survey_is_noted_and_can_be_weighted_down():
    data = read_stock(SHARED / "stocks/blue_whiting_2011")
    assert "index 'IESNS' counts" in ICA().fit(data).notes[-1]
    assert ICA(reweight=True).fit(data).series(data)["ssb"][-1] == pytest.approx(3_050_000, rel=0.01)


def test_reweighting_finds_the_weights_of_the_true_variances():
    """Each variance rests on 40 degrees of freedom or more, which moves the last SSB by about 1%."""
    cvs = {"trawl": 0.1, "cpue": 0.8}
    errors = {
        name: {"model": "lognormal", "cv": cv, "total_cv": 0.0} for name, cv in (cvs | {"catch": 0.1}).items()
    }
    world = scenario().replace(
        {"fleets.*.discards": 0.0, "reporting.landings": errors["catch"]},
        surveys={name: {"errors": errors[name]} for name in cvs},
    )
    simulation, gaps = simulate(world, 10), []
    for data in map(simulation.data, range(10)):
        known = [
            replace(index, weight=np.log1p(0.1**2) / np.log1p(cvs[index.name] ** 2)) for index in data.indices
        ]
        best = ICA(separable_years=10).fit(replace(data, indices=known))
        fits = ICA(separable_years=10, reweight=True).fit(data), ICA(separable_years=10).fit(data)
        gaps.append([fit.series(data)["ssb"][-1] / best.series(data)["ssb"][-1] - 1 for fit in fits])
        assert [any("disagree" in note for note in fit.notes) for fit in (best, *fits)] == [
            False,
            False,
            True,
        ]
    reweighted, fixed = np.abs(gaps).mean(axis=0)
    assert reweighted < 0.02 < fixed
    with pytest.raises(InputError, match="index_correlation would have no effect"):
        ICA(reweight=True, index_correlation=0.5)


def test_a_years_weight_stays_with_its_year_in_a_peel():
    data, weighted = simulated().data(), ICA(year_weights=(1, 1, 1, 0.01, 1, 1))
    peel = select_years(data, 1996, 2023)
    by_hand = ICA(year_weights=(1, 1, 1, 1, 1, 0.01)).fit(peel).series(peel)["ssb"]
    assert retrospective(weighted, data, 2).series["ssb"][:-2, 2] == pytest.approx(by_hand)
