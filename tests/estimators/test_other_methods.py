"""Short cuts, recruit surveys, long-term analysis, sensitivity, discards, predation and length."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    VPA,
    XSA,
    CatchRatio,
    Multiplicative,
    assessment_sensitivity,
    calibrate_recruits,
    discard_anova,
    fit_effects,
    fit_growth,
    fit_two_stage,
    length_vpa,
    multispecies_vpa,
    sensitivity,
    shot,
    steady_state,
    steady_state_test,
)
from operating_model import sample_predator, scenario, simulate
from stockcore import Growth, InputError, baltic_herring
from tests.support import NO_ERROR, simulated

CALIBRATIONS = ["ratio", "weighted", "log-linear", "kalman", "factor"]


def test_catch_ratios_forecast_exactly_at_constant_f_with_a_recruit_survey():
    """The plus group's ratio is constant too, because selection and M are flat there."""
    world = scenario("exact", "baltic-herring")
    known, later = (
        simulate(world.replace({"history.last_year": 2024, "history.years": 29})).data(),
        simulate(world).data(),
    )
    forecast = CatchRatio().fit(replace(known, indices=later.indices)).catch_forecast
    assert forecast[0] == pytest.approx(later.catch_n[-1] @ later.catch_wt[-1], rel=1e-9)


@pytest.mark.parametrize("filtered", [False, True])
def test_shot_recovers_its_own_model_with_changing_f_and_discards(filtered):
    """To 1e-4, the last step of its grid being 1e-6."""
    rng = np.random.default_rng(3)
    index, f, discarded, catch = (
        rng.lognormal(0, 0.6, 22),
        rng.uniform(0.8, 1.2, 22),
        rng.uniform(0, 0.3, 22),
        [100.0],
    )
    for y in range(1, 22):
        catch.append(f[y] / f[y - 1] * (0.6 * catch[-1] + 40 * index[y]))
    landings = catch * (1 - discarded)
    fit = shot(landings[:20], index, discarded=discarded, relative_f=f, filtered=filtered)
    assert (*fit.landings, fit.hangover, fit.recruit_coefficient) == pytest.approx(
        (*landings[20:], 0.6, 40), rel=1e-4
    )


def test_the_filter_helps_when_the_catch_has_error():
    rng, gains = np.random.default_rng(1), []
    for _ in range(100):
        index, catch = rng.lognormal(0, 0.6, 41), [100.0]
        for y in range(1, 41):
            catch.append(0.7 * catch[-1] + 30 * index[y])
        seen = np.abs(catch[:40] + rng.normal(0, 20, 40))
        plain, filtered = (shot(seen, index, filtered=flag).landings[0] - catch[40] for flag in (False, True))
        gains.append(plain**2 - filtered**2)
    assert np.mean(gains) > 3 * np.std(gains) / 10


@pytest.mark.parametrize("method", CALIBRATIONS)
def test_each_calibration_recovers_recruits_from_exact_surveys(method):
    """To 1e-4: the variances have a floor, so the shrinking ones keep a trace of the mean."""
    true = np.random.default_rng(0).lognormal(10, 0.8, 15)
    surveys = np.outer([0.01, 3.0, 0.2], true)
    surveys[0, :4] = surveys[1, -1] = np.nan
    assert calibrate_recruits(np.append(true[:-2], [np.nan] * 2), surveys, method).recruits == pytest.approx(
        true, rel=1e-4
    )


def test_calibrations_weigh_shrink_and_test_consistency():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 1, 4000)
    vpa, surveys = np.exp(x), np.exp(x + rng.normal(0, [[0.5], [1.0]], (2, 4000)))
    weighted, kalman = (calibrate_recruits(vpa, surveys, method) for method in ("weighted", "kalman"))
    # An sd from 4000 years has a relative error of 1.1%, and a share of 5% an error of 0.35 points.
    assert (weighted.log_sd[0], np.std(np.log(weighted.recruits) - x)) == pytest.approx(
        [5**-0.5] * 2, rel=0.045
    )
    assert (kalman.log_sd[0], np.std(np.log(kalman.recruits) - x)) == pytest.approx([6**-0.5] * 2, rel=0.045)
    assert (weighted.consistency_p < 0.05).mean() == pytest.approx(0.05, abs=0.014)
    curved = calibrate_recruits(vpa * rng.lognormal(0, 0.3, 4000), surveys**0.5, "factor")
    assert np.std(np.log(curved.recruits) - x) == pytest.approx(6**-0.5, rel=0.06)


def test_a_survey_with_no_overlap_is_refused():
    with pytest.raises(InputError, match="survey 2 overlaps the VPA in 0 years"):
        calibrate_recruits([1, 2, 3, np.nan], [[1, 2, 3, 4], [np.nan, np.nan, np.nan, 4]])


def test_two_stage_recovers_its_own_model():
    rng = np.random.default_rng(2)
    recruits, older, catch = rng.lognormal(6, 0.5, 15), [900.0], []
    for r in recruits:
        catch.append(rng.uniform(0.15, 0.45) * (older[-1] + r))
        older.append((older[-1] + r) * np.exp(-0.2) - catch[-1] * np.exp(-0.2 * 0.7))
    fit = fit_two_stage(
        catch, 0.01 * 0.6 * recruits, 0.01 * np.array(older[:-1]), 0.2, ratio=0.6, catch_time=0.3
    )
    assert (*fit.recruits, *fit.older, fit.q) == pytest.approx((*recruits, *older[:-1], 0.01), rel=1e-5)


def test_jones_curves_agree_with_a_full_equilibrium_projection():
    world = scenario("exact").replace({"biology.recruitment": {"curve": "constant"}, "history.f_peak": 0.5})
    steady = steady_state(simulate(world).data())

    def equilibrium(changes):
        sea = simulate(world.replace(changes)).sea
        return np.array(
            [
                sea.landings[0, 0, 0] @ sea.conditions.tables["catch_wt"][0],
                sea.mean_n[0, 0, 0] @ sea.conditions.tables["stock_wt"][0],
            ]
        )

    for level, spared in ((0.4, 0), (1.7, 0), (1.0, 2)):
        selection = np.array([0.05, 0.2, 0.6, *[1.0] * 7]) * (np.arange(10) >= spared)
        expected = equilibrium(
            {"history.f_peak": 0.5 * level, "fleets.*.selection": selection.tolist()}
        ) / equilibrium({})
        change = -1.0 * (np.arange(10) < spared)
        assert steady.curves(level, change).loc[0, ["yield", "biomass"]].tolist() == pytest.approx(
            expected, rel=1e-5
        )
        assert steady.curves(level, change, exact=False).loc[
            0, ["yield", "biomass"]
        ].tolist() == pytest.approx(expected, rel=0.05)  # Z^2 / 24


def test_a_higher_m_lowers_f_and_raises_the_slope_of_the_yield_curve():
    data = simulated("exact").data()
    low, high = steady_state(data, m=0.1), steady_state(data, m=0.3)
    assert (high.f[4] - low.f[4]) == pytest.approx(
        -0.2, abs=0.01
    )  # Z stays, but the true M is not quite flat
    assert high.curves(1.1)["yield"][0] > low.curves(1.1)["yield"][0]
    assert steady_state(data, discards=False).f[1] < 0.1 * steady_state(data).f[1]


def test_the_multiplicative_model_gives_year_classes_from_a_survey_table():
    simulation = simulated("exact")
    effects, recruits = fit_effects(simulation.data().indices[0].values), simulation.truth().n[:, 0]
    assert effects.year == pytest.approx(np.zeros(30), abs=1e-7)
    assert np.exp(effects.year_class[8:] - effects.year_class[8]) == pytest.approx(recruits / recruits[0])


def test_sensitivity_to_terminal_f_fades_back_along_a_cohort_and_that_to_m_grows():
    found = assessment_sensitivity(
        VPA(terminal_f=0.4), baltic_herring(), ["terminal_f", "m", "catch_n", ("catch_n", 1987, 2)], "n"
    )
    to_f, to_m = (np.diag(found.first[name], 1)[::-1] for name in ("terminal_f", "m"))
    assert (np.diff(np.abs(to_f)) < 0).all() and (np.diff(to_m) > 0).all()
    assert (to_f[0], to_m[0]) == pytest.approx((-0.819, 0.090), abs=2e-3)  # Table 3.2.2.1, in its last year
    assert found.first["catch_n"] == pytest.approx(np.ones((7, 9)))
    assert np.count_nonzero(found.first["catch_n", 1987, 2].round(9)) == 2
    assert assessment_sensitivity(XSA(), baltic_herring(), ["index:acoustic"]).first[
        "index:acoustic"
    ] == pytest.approx(np.zeros(7), abs=1e-5)


def test_sensitivities_of_a_power_law_are_its_exponents():
    found = sensitivity(lambda p, q: p**3 / q**2, {"p": 2.0, "q": 5.0})
    assert [
        *found.first.values(),
        *(found.second[pair] for pair in [("p", "p"), ("q", "q"), ("q", "p")]),
    ] == pytest.approx([3, -2, 3, 3, -6], rel=1e-4)


def test_discard_anova_recovers_year_and_gear_effects():
    years, gears = {1975: 0.06, 1976: -0.16, 1977: 0.10}, {"seine": 0.07, "trawl": 0.11, "nephrops": -0.18}
    rates = pd.DataFrame(
        [(y, g, 2, 0.52 + i + j) for y, i in years.items() for g, j in gears.items()],
        columns=["year", "gear", "age", "proportion"],
    )
    analysis, effects = discard_anova(rates)
    assert dict(zip(effects["level"], effects["effect"], strict=True)) == pytest.approx(years | gears)
    assert analysis.loc[0, ["mean", "error_mean_square"]].tolist() == pytest.approx([0.52, 0])
    assert analysis.loc[0, "gear_share"] == pytest.approx(0.0494 / (0.0494 + 0.0392))
    with pytest.raises(InputError, match="row 10: repeats"):
        discard_anova(pd.concat([rates, rates[:1]]))


def test_multispecies_vpa_recovers_the_operating_models_predation():
    predators = {
        "stock": {"biology.recruitment.r0": 3e5},
        "ration": (4.0, 3.0, 2.0),
        "suitability": [(1.0, 0.1, 0.0), (1.0, 0.6, 0.2, 0.0)],
        "other_food": 2e5,
    }
    simulation = simulate(
        scenario("exact").replace({"biology.m": 0.2, "analyst.m": 0.2}, predators=predators)
    )
    predator, truth = sample_predator(simulation, 2010), simulation.truth()
    methods = {
        name: VPA(terminal_f=tuple(true.f[-1]))
        for name, true in (("prey", truth), ("predator", predator.truth))
    }
    methods["predator"] = methods["predator"].replace(oldest_f=tuple(predator.truth.f[:, -2]))
    stocks = {"prey": simulation.data(), "predator": predator.data}
    fit = multispecies_vpa(stocks, methods, {"predator": predator.ration}, predator.stomachs, 2010)
    assert truth.m[:, 0].max() > 1.3 * truth.m[:, 0].min()
    np.testing.assert_allclose(fit.assessments["prey"].m, truth.m, rtol=1e-6)
    np.testing.assert_allclose(fit.assessments["prey"].n, truth.n, rtol=1e-6)
    with pytest.raises(InputError, match="row 1: unknown prey 'sprat 0'"):
        multispecies_vpa(
            stocks, methods, {"predator": predator.ration}, predator.stomachs.assign(prey="sprat"), 2010
        )


GROWTH, EDGES = Growth(l_inf=70, k=0.3, t0=0), np.arange(10.0, 60, 2)


def steady_catch(f=0.5, m=0.2):
    n = 1000 * np.exp(-(f + m) * (GROWTH.age(EDGES) - GROWTH.age(10)))
    return n, f / (f + m) * -np.diff(n, append=0)


def test_length_vpa_recovers_a_steady_cohort():
    """Jones' approximation is Pope's, and so is good to about 1% for these short times in a class."""
    n, catch = steady_catch()
    exact, rough = (length_vpa(catch, EDGES, GROWTH, 0.2, 5 / 7, flag) for flag in (True, False))
    assert (*exact.n, *exact.f) == pytest.approx((*n, *[0.5] * len(n)), rel=1e-9)
    assert rough.n == pytest.approx(n, rel=0.01)
    assert not np.allclose(rough.n, n, rtol=1e-5)
    with pytest.raises(InputError, match="not below l_inf"):
        length_vpa(catch, EDGES + 20, GROWTH, 0.2)


def test_projecting_lengths_keeps_a_steady_state_and_moves_a_strong_year_class_on():
    catch = steady_catch()[1]
    fit = length_vpa(catch, EDGES, GROWTH, 0.2, 5 / 7)
    assert fit.project(catch) == pytest.approx(catch)
    extra = fit.project(catch * (1 + (EDGES == 20))) - catch
    assert extra.sum() == pytest.approx(catch[EDGES == 20][0] * np.exp(-0.7))
    assert EDGES[extra > 1e-9].tolist() == [32, 34]  # 20-22 cm grow to 32.96-34.44


def test_the_steady_state_test_has_its_size_and_sees_year_classes():
    rng, catch = np.random.default_rng(0), steady_catch()[1]
    chances = np.array(
        [
            steady_state_test(catch * rng.lognormal(0, 0.2, (6, len(catch))), EDGES, GROWTH)[:2]
            for _ in range(300)
        ]
    )
    assert (chances < 0.1).mean(axis=0) == pytest.approx([0.1, 0.1], abs=4 * 0.0173)
    edges, lengths = simulated("exact", "cod").lengths()
    usable = (edges > 15) & (edges < 90)
    assert (
        steady_state_test(
            lengths[-8:, usable], edges[usable], scenario(stock="cod").biology.growth
        ).year_class_p
        < 1e-6
    )


def test_the_mixture_fit_finds_growth_and_shows_its_ridge():
    true, ages = Growth(l_inf=70, k=0.3, t0=-0.3, length_cv=0.07), np.arange(1, 7) + 0.5
    edges = true.classes(70)
    fit = fit_growth(
        np.array([900, 800, 400, 200, 90, 40]) @ true.key(ages, edges),
        edges,
        ages,
        true.replace(l_inf=75.0, k=0.26, length_cv=0.09),
    )
    assert (fit.growth.l_inf, fit.growth.k, fit.growth.t0) == pytest.approx((70, 0.3, -0.3), rel=1e-3)
    assert (np.diff(fit.ridge_k) < 0).all()
    assert np.ptp(fit.ridge_l_inf[fit.ridge_chi_square < 3.84]) > 5


def test_an_age_based_method_runs_on_deconvolved_lengths():
    world = scenario("exact", "cod").replace(
        {
            "biology.growth.length_cv": 0.04,
            "surveys.*.end": 0.7,
            "surveys.*.start": 0.7,
            "reporting.landings": NO_ERROR,
        }
    )
    read, measured, sliced = (
        simulate(world.replace({"analyst.ages_from": way})).data()
        for way in ("readings", "deconvolution", "slicing")
    )
    np.testing.assert_allclose(XSA().fit(measured).n, XSA().fit(read).n, rtol=1e-5)
    assert np.abs(sliced.catch_n / read.catch_n - 1).max() > 0.2


def test_the_multiplicative_forecast_counts_a_year_class_that_is_not_caught_yet():
    steady = {"biology.recruitment": {"curve": "constant", "sigma": 0.0}, "history.shape": "constant"}
    data = simulate(scenario("exact").replace(steady | {"fleets.*.selection": [0.0, 1.0]}), 1).data(0)
    last_catch = data.catch_n[-1] @ data.catch_wt[-1]
    assert Multiplicative().fit(data).catch_forecast == pytest.approx([last_catch] * 2, rel=0.01)
