import contextlib
import math

import numpy as np
import pytest

from experiments import Criterion
from experiments.stress.search import Search
from tests.experiments.support import made_up_records


def searched(response, seed=0, noise=0.1):
    """The limits that the search finds on a made-up response with common random numbers."""
    errors = np.random.default_rng(seed).normal(0, noise, (2, 100, 1))
    search = Search([Criterion()], 100)
    steps, answer = search.run(), None
    try:
        while True:
            position, fresh, replicates = steps.send(answer)
            ssb = 1 + response(position) + errors[int(fresh), replicates]
            answer = [made_up_records(replicates, 1, ssb=ssb, ssb_true=1)]
    except StopIteration:
        return search.limits()


def test_the_search_copes_with_any_shape_of_response():
    assert searched(lambda t: -0.5 * t, noise=1e-9)[0] == pytest.approx(0.4)
    assert searched(lambda t: 0.3 * math.sin(math.pi * t), noise=1e-9)[0] == pytest.approx(
        math.asin(2 / 3) / math.pi, abs=1e-3
    )
    assert searched(lambda t: 0.5)[0] == 0
    assert np.isnan(searched(lambda t: 0.1 * t)).all()


def test_another_seeds_limit_falls_in_the_interval_as_often_as_claimed():
    """A share of 95% from 200 pairs has a Monte Carlo error of 1.5 points."""
    limits = np.array([searched(lambda t: 0.45 * t, seed) for seed in range(400)])
    first, second = limits[::2], limits[1::2, 0]
    assert ((first[:, 1] <= second) & (second <= first[:, 2])).mean() == pytest.approx(0.95, abs=0.045)
    assert limits[:, 0].mean() == pytest.approx(0.2 / 0.45, abs=4 * limits[:, 0].std() / 20)


def test_of_several_scores_the_first_to_break_is_named():
    search = Search([Criterion(), Criterion(quantity="fbar", threshold=0.1)], 10)
    steps, answer = search.run(), None
    with contextlib.suppress(StopIteration):
        while True:
            position, _, replicates = steps.send(answer)
            columns = {"ssb": 1 + 0.4 * position, "fbar": 1 - 0.3 * position, "ssb_true": 1, "fbar_true": 1}
            answer = [made_up_records(replicates, 1, **columns)]
    assert (search.limits()[0], search.cause()) == (pytest.approx(1 / 3), "fbar:bias")
