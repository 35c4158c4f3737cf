import pytest

from estimators import XSA
from stockcore import InputWarning, PerRecruit
from tests.support import simulated


def test_numbers_from_a_fit_that_did_not_converge_say_so():
    data = simulated().data()
    fit = XSA(max_passes=2).fit(data)
    for numbers in (fit.summary, fit.at_age, fit.series, lambda data: PerRecruit.of(data, fit)):
        with pytest.warns(InputWarning, match="did not converge: the survivors had not settled"):
            numbers(data)
    with pytest.warns(InputWarning):
        assert set(fit.summary(data)["status"]) == {"not-converged"}
    assert "status" not in XSA().fit(data).summary(data)
