from experiments import crosstest_experiment, run_experiment
from tests.support import SHARED, needs_shared, score


@needs_shared
def test_self_tests_on_north_sea_cod(tmp_path):
    """Each median has a Monte Carlo error of about 2%."""
    experiment = crosstest_experiment(SHARED / "reference/xsa-cod", ["xsa", "ica", "kalman"])
    results = run_experiment(experiment, replicates=40, workers=1, out=tmp_path)
    for name in ("xsa", "ica", "kalman"):
        assert abs(score(results, name, name, "ssb", "median_bias")["value"]) < 0.1
