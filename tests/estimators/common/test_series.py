from dataclasses import replace

import pytest

from stockcore import Index
from tests.support import method, simulated


@pytest.mark.parametrize(
    ("name", "index", "reason"),
    [
        ("xsa", {"years": range(1996, 2004), "ages": [2, 3]}, "outside the taper of 20 years"),
        ("laurec-shepherd", {"years": range(1996, 2020), "ages": [2, 3]}, "in the last year"),
        ("xsa", {"years": range(2010, 2026)}, "takes only numbers at age"),
        ("xsa", {"years": range(2010, 2026), "ages": [9]}, "none of the stock's true ages"),
        ("kalman", {"years": range(2010, 2026), "ages": [12]}, "none of the stock's ages"),
        ("integrated", {"years": [2025], "ages": [2, 3]}, "too few values"),
    ],
)
def test_an_unused_index_is_given_its_true_reason(name, index, reason):
    data = simulated().data()
    other = Index(name="other", values=1.0, **index)
    notes = method(name).fit(replace(data, indices=(*data.indices, other))).notes
    assert reason in next(note for note in notes if note.startswith("index 'other' was not used"))
