"""A cross-test whose histories are drawn afresh from the fitted model's own process."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from estimators import SAM, CatchAtAge, Kalman
from experiments import crosstest_experiment, run_experiment
from operating_model import scenario, simulate
from stockcore import InputError, InputWarning, write_stock
from tests.support import SHARED, needs_shared, score

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")


@cache
def falling_f():
    """The data of a made-up stock, whose F falls steeply in the last years. Its surveys are noisy."""
    effort = 0.4 * np.exp(np.append(0.15 * np.sin(np.arange(20)), -0.3 * np.arange(5)))
    errors = {"model": "lognormal", "cv": 0.4, "total_cv": 0.0}
    world = scenario(stock="haddock").replace(
        {
            "history": {"years": 25, "f": effort.tolist()},
            "biology.process_sd": 0.15,
            "fleets.*.selection_cv": 0.1,
            "reporting": {"landings": errors, "discards": errors},
            "surveys.*.errors": errors | {"cv": 0.8},
        }
    )
    return simulate(world).data()


def redrawn(data, method):
    (world,) = crosstest_experiment(data, [method], redraw=True).scenario.values()
    return world


@cache
def by_kalman():
    return redrawn(falling_f(), "kalman")


def histories(world, replicates, seed=1):
    """The true N and F, as replicate x year x age."""
    population = simulate(world, replicates, seed).population
    return population.n[:, :-1, 0], population.f[:, :, 0]


def ssb_of(data, n, f):
    alive = n * np.exp(-data.f_before_spawning * f - data.m_before_spawning * data.m)
    return (alive * data.mat * data.stock_wt).sum(axis=-1)


def assert_normal(errors, sd):
    """Their mean and standard deviation, to four Monte Carlo errors: sd / sqrt(n), and sd / sqrt(2 n)."""
    assert abs(errors.mean()) < 4 * sd / np.sqrt(errors.size)
    assert errors.std() == pytest.approx(sd, rel=4 / np.sqrt(2 * errors.size))


def test_the_innovations_have_the_fitted_standard_deviations_and_correlation():
    """From 4800 years, a correlation has a Monte Carlo error of (1 - rho^2) / 69."""
    data = falling_f()
    fit = Kalman().fit(data)
    n, f = histories(by_kalman(), 200)
    steps, survivors = np.diff(np.log(f), axis=1), (n * np.exp(-f - data.m))[:, :-1]
    recruitment = np.diff(np.log(n[..., 0]), axis=1)
    survival = np.log(n[:, 1:, 1:-1] / survivors[..., :-2])
    assert_normal(steps[..., 2], fit.parameters["sd f"])
    assert_normal(recruitment, fit.parameters["sd recruitment"])
    assert_normal(survival, fit.parameters["sd survival"])
    assert_normal(np.log(n[:, 1:, -1] / survivors[..., -2:].sum(axis=-1)), fit.parameters["sd survival"])
    rho = fit.parameters["f correlation"]
    for other, expected in ((steps[..., 1], rho), (steps[..., 3], rho**3), (recruitment, 0.0)):
        found = np.corrcoef(steps[..., 0].ravel(), other.ravel())[0, 1]
        assert found == pytest.approx(expected, abs=4 * (1 - expected**2) / 69)
    assert f[..., -1] == pytest.approx(f[..., -2], rel=1e-6)
    assert n[0, 0] == pytest.approx(fit.n[0])
    assert f[0, 0] == pytest.approx(fit.f[0])


@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_recruits_vary_about_sams_own_curve(curve, first_age):
    """Some recruits are mature, so at age 0 they are among their own spawners."""
    data = falling_f()
    shift = first_age - data.ages[0]
    data = replace(
        data,
        ages=data.ages + shift,
        fbar=tuple(int(age + shift) for age in data.fbar),
        indices=tuple(replace(index, ages=index.ages + shift) for index in data.indices),
        mat=np.maximum(data.mat, 0.3),
    )
    fitted = SAM(recruitment=curve).fit(data).parameters
    n, f = histories(redrawn(data, SAM(recruitment=curve)), 100)
    ssb = ssb_of(data, n, f)[:, 1 - first_age : len(data.years) - first_age]
    crowding = fitted["recruitment b"] * ssb
    median = fitted["recruitment a"] * ssb * (np.exp(-crowding) if curve == "ricker" else 1 / (1 + crowding))
    assert_normal(np.log(n[:, 1:, 0] / median), fitted["sd recruitment"])


def test_catch_at_age_has_only_its_recruits_redrawn():
    data, method = falling_f(), CatchAtAge(recruitment_sd=0.4, steepness=0.6)
    fit = method.fit(data)
    n, f = histories(redrawn(data, method), 100)
    assert f[-1] == pytest.approx(fit.f)
    assert n[:, 1:, 1] == pytest.approx((n * np.exp(-f - data.m))[:, :-1, 0])
    m = data.m.mean(axis=0)
    unfished = np.exp(-np.append(0, m[:-1].cumsum()))
    unfished[-1] /= 1 - np.exp(-m[-1])
    r0 = fit.parameters["R0"]
    s = ssb_of(data, n, f)[:, :-1] / ssb_of(data, r0 * unfished, 0.0).mean()
    assert_normal(np.log(n[:, 1:, 0] / (r0 * 4 * 0.6 * s / (1 - 0.6 + (5 * 0.6 - 1) * s))), 0.4)


def test_the_next_year_class_goes_on_from_where_the_history_ended():
    population, y = simulate(by_kalman(), 400, future_years=2).population, len(falling_f().years)
    population.recruit(y)
    step = np.log(population.n[:, y, 0, 0] / population.n[:, y - 1, 0, 0])
    assert_normal(step, Kalman().fit(falling_f()).parameters["sd recruitment"])


def test_a_history_depends_on_its_seed_and_replicate_alone():
    n, f = histories(by_kalman(), [0, 100, 1000, 7])
    alone = histories(by_kalman(), [7])
    assert np.array_equal(n[3], alone[0][0])
    assert np.array_equal(f[3], alone[1][0])
    assert len({*f[:, -1, 0], histories(by_kalman(), [7], seed=2)[1][0, -1, 0]}) == 5


def fbar_bias(data, method, redraw, folder):
    experiment = crosstest_experiment(data, [method], redraw=redraw)
    results = run_experiment(experiment, replicates=100, workers=1, out=folder / str(redraw))
    return score(results, method, method, "fbar", "pooled_bias")


@pytest.mark.parametrize(
    ("stock", "method"),
    [
        (falling_f, "kalman"),
        pytest.param(lambda: SHARED / "stocks/ns_saithe_2018", "sam", marks=needs_shared),
    ],
    ids=["made-up", "saithe"],
)
def test_the_bias_of_a_fixed_history_goes(stock, method, tmp_path):
    """Each bias has a Monte Carlo error of under 3%."""
    fixed, fresh = (fbar_bias(stock(), method, redraw, tmp_path) for redraw in (False, True))
    assert fixed["value"] > 5 * fixed["mcse"]
    assert abs(fresh["value"]) < 3 * fresh["mcse"] < 0.09


def test_a_method_with_no_process_is_tested_but_gives_no_truth():
    with pytest.warns(InputWarning, match="xsa gives no truth: its model has no process errors"):
        experiment = crosstest_experiment(falling_f(), ["xsa", "kalman"], redraw=True)
    assert (list(experiment.scenario), list(experiment.methods)) == (["kalman"], ["xsa", "kalman"])
    with pytest.raises(InputError, match="xsa gives no truth: its model has no process errors"):
        crosstest_experiment(falling_f(), ["xsa"], redraw=True)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"analyst.past_data": "real"}, "did not come from a history that is redrawn"),
        ({"history.past.process.survival_sd": [0.1, 0.1]}, "process does not have"),
        ({"history.past.process.f_sd": None}, "f_correlation needs f_sd"),
    ],
)
def test_settings_that_cannot_apply_are_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        by_kalman().replace(changes)


def test_a_wild_walk_in_f_is_told_of_and_stays_finite():
    wild = by_kalman().replace(
        {"history.past.process.f_sd": [1.5] * len(falling_f().ages), "biology.spawning_time": 0.5}
    )
    experiment = crosstest_experiment(falling_f(), ["kalman"], redraw=True)
    assert not experiment.plan().about["kalman"].cautions
    with pytest.warns(InputWarning, match="the random walk takes Fbar above 3 in about"):
        experiment.replace(scenario={"kalman": wild}).plan()
    assert np.isfinite(simulate(wild, 100).population.ssb).all()


def test_each_form_is_named_and_keeps_its_own_work(cli, tmp_path, unrendered):
    write_stock(falling_f(), tmp_path / "stock", "lowestoft")
    command = ["crosstest", "stock", "--methods", "kalman", "--replicates", 2, "--workers", 1]
    folders, scores = [], []
    for flags, sentence, summary in (
        ([], "a bias includes that history", "the fit of kalman, as one fixed history"),
        (["--redraw"], "history is redrawn", "the fit of kalman, with F, recruitment and survival redrawn"),
    ):
        assert sentence in " ".join(cli(*command, *flags).output.split())
        (folder,) = set((tmp_path / "runs").iterdir()) - set(folders)
        assert sentence in (folder / "report.html").read_text(encoding="utf-8")
        assert json.loads((folder / "manifest.json").read_bytes())["about"]["kalman"]["summary"] == summary
        folders.append(folder)
        scores.append((folder / "scores.csv").read_bytes())
    assert scores[0] != scores[1]
    assert "holds a different experiment" in " ".join(
        cli(*command, "--redraw", "--out", folders[0]).output.split()
    )


def test_a_resumed_run_is_the_same_as_one_that_never_stopped(tmp_path):
    def run(replicates, folder, progress=None):
        experiment = crosstest_experiment(falling_f(), ["kalman"], redraw=True)
        return run_experiment(
            experiment, replicates=replicates, workers=1, out=tmp_path / folder, progress=progress
        )

    done = []
    run(3, "resumed")
    resumed = run(5, "resumed", lambda count, total: done.append(count))
    assert done[0] == 3
    assert resumed.scores.equals(run(5, "whole").scores)
