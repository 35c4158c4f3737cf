import pandas as pd
import pytest

from tests.pinned.experiments import PINS, SEARCHED, experiments, scores_of

PINNED = pd.read_csv(PINS)


@pytest.mark.parametrize("name", PINNED["experiment"].unique())
def test_no_score_has_moved(name, tmp_path):
    pinned = PINNED[PINNED["experiment"] == name].reset_index(drop=True)
    tolerance = 1e-3 if name in SEARCHED else 1e-9
    pd.testing.assert_frame_equal(scores_of(name, tmp_path), pinned, rtol=tolerance, atol=tolerance)


def test_every_experiment_is_pinned():
    assert list(PINNED["experiment"].unique()) == list(experiments())
