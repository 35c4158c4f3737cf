from dataclasses import replace

from estimators import (
    ICA,
    XSA,
    Integrated,
)
from stockcore import baltic_herring
from tests.support import simulated


def test_a_method_that_does_not_apply_is_skipped_with_the_reason():
    data = baltic_herring()
    assert XSA().fit(replace(data, indices=())).status == "skipped"
    assert "absolute" in Integrated(estimate_m=True).fit(simulated().data()).message
    assert "reference_age = 40" in ICA(reference_age=40).fit(data).message
