import pytest

from experiments import run_experiment
from stockcore import InputWarning


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        (["contrl"], "unknown scenario 'contrl': did you mean 'control'"),
        (["control", "xsaa"], "unknown method 'xsaa': did you mean 'xsa'"),
    ],
)
def test_records_under_a_misspelt_name_are_empty_and_say_so(tmp_path, labels, said):
    results = run_experiment(
        scenarios=["control"], methods=["xsa"], replicates=2, years=0, workers=1, out=tmp_path
    )
    assert len(results.records("control", "xsa")) == 2
    with pytest.warns(InputWarning, match=said):
        assert results.records(*labels).empty
