import numpy as np
import pytest

from operating_model import scenario, simulate
from stockcore import PerRecruit
from tests.experiments.support import loop


def test_known_reference_points_are_the_true_stocks():
    world = scenario("predation").replace({"biology.recruitment.sigma": 0.0})
    exact = simulate(scenario("exact", scenario().replace({"biology.recruitment.sigma": 0.0})))
    stock, curve = PerRecruit.of(exact.data(), exact.truth()), exact.population.conditions.curve
    for target, expected in (
        ("spr", stock.f_spr(0.35)),
        ("f0.1", stock.f_01()),
        ("fmax", stock.f_max()),
        ("msy", stock.msy(curve).f),
    ):
        records = loop(
            "xsa",
            scenario("exact", world),
            rule="constant-f",
            target_f=target,
            reference_points="known",
            years=1,
        )
        assert records.intended_f[0, 1] == pytest.approx(expected, rel=1e-5)
    estimated = loop(
        world=scenario("exact").replace(
            {"biology.recruitment.sigma": 1e-6, "history.f": np.linspace(0.05, 0.8, 30).tolist()}
        ),
        rule="constant-f",
        target_f="msy",
        years=1,
    )
    assert estimated.intended_f[0, 1] == pytest.approx(stock.msy(curve).f, rel=1e-3)


@pytest.mark.parametrize("lag", [None, 3])
def test_the_estimated_fmsy_pairs_recruits_with_the_ssb_that_spawned_them(lag):
    """Herring recruit at age 1. With no noise, only the right pairs lie on the true curve.

    None is discarded, since the advice maximises the landings and the world's points the whole catch.
    """
    changes = {"biology.recruitment": {"sigma": 1e-6, "lag": lag}, "fleets.*.discards": 0.0}
    world = scenario("exact", "baltic-herring").replace(
        changes | {"history.f": [0.05, 0.05, 0.05, 1.2, 1.2] * 6}
    )
    records = loop(world=world, rule="constant-f", target_f="msy", years=1)
    assert records.intended_f[0, 1] == pytest.approx(world.reference_points().fmsy, rel=1e-3)
