"""A method that wraps another is scored, and sets the TAC, with the stock that it returns."""

from dataclasses import replace

import numpy as np
import pytest

from estimators import XSA
from tests.experiments.support import loop
from tests.support import simulated

TARGET_F = 0.3


def ssb_and_tac(method):
    records = loop(
        method, replicates=range(1), years=1, rule="constant-f", target_f=TARGET_F, management_lag=0
    )
    return records.ssb[0, 0], records.tac[0, 0]


def by_hand(data, n, f):
    """The last SSB, and next year's catch at the target F by Baranov's equation."""
    survivors = n[-1] * np.exp(-f[-1] - data.m[-1])
    recruits = np.exp(np.log(n[-10:, 0]).mean())
    start = np.array([recruits, *survivors[:-2], survivors[-2:].sum()])
    selection, m, weight = (table[-3:].mean(axis=0) for table in (f, data.m, data.catch_wt))
    fishing = TARGET_F * selection / selection[data.fbar_columns].mean()
    caught = start * fishing / (fishing + m) * (1 - np.exp(-fishing - m))
    return n[-1] @ (data.stock_wt * data.mat)[-1], caught @ weight


def test_with_the_last_numbers_halved_the_tac_comes_from_half_the_survivors():
    def halving(data):
        fit = XSA().fit(data)
        return replace(fit, n=np.vstack([fit.n[:-1], fit.n[-1] / 2]))

    data = simulated().data()
    fit = halving(data)
    assert ssb_and_tac(halving) == pytest.approx(by_hand(data, fit.n, fit.f))


@pytest.mark.parametrize("tables", [("stock_wt", "catch_wt"), ("m",)], ids=["weights", "m"])
def test_a_wrappers_own_biology_is_what_is_scored_and_sets_the_tac(tables):
    def assumed(data):
        return replace(data, **{name: 1.5 * getattr(data, name) for name in tables})

    data = assumed(simulated().data())
    fit = XSA().fit(data)
    assert ssb_and_tac(lambda given: XSA().fit(assumed(given))) == pytest.approx(by_hand(data, fit.n, fit.f))


def test_a_fit_whose_survivors_were_dropped_can_be_changed_again():
    def in_two_steps(data):
        fit = XSA().fit(data)
        fit = replace(fit, n=fit.n / 2, survivors=None)
        return replace(fit, f=fit.f * 2)

    data = simulated().data()
    fit = XSA().fit(data)
    assert ssb_and_tac(in_two_steps) == pytest.approx(by_hand(data, fit.n / 2, fit.f * 2))


@pytest.mark.parametrize("order", [("n", "survivors"), ("survivors", "n")])
def test_halving_the_numbers_and_the_survivors_in_two_calls_halves_them_once(order):
    fit = original = XSA().fit(simulated().data())
    for name in order:
        fit = replace(fit, **{name: getattr(fit, name) / 2})
    assert fit.survivors == pytest.approx(original.survivors / 2)
    twice = replace(replace(original, n=original.n / 2), n=original.n / 4)
    assert twice.survivors == pytest.approx(original.survivors / 4)


def test_a_wrapper_that_only_converts_units_changes_nothing():
    def in_millions_and_grams(data):
        tables = {name: getattr(data, name) / 1e3 for name in ("catch_n", "landings_n", "discards_n")}
        weights = {name: getattr(data, name) * 1e3 for name in ("stock_wt", "catch_wt")}
        fit = XSA().fit(replace(data, **tables, **weights))
        return replace(fit, n=fit.n * 1e3)

    assert ssb_and_tac(in_millions_and_grams) == pytest.approx(ssb_and_tac(lambda data: XSA().fit(data)))
