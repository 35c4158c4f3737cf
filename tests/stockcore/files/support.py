import re
from dataclasses import fields

import numpy as np

from stockcore import (
    baltic_herring,
)

HERRING = baltic_herring()


def assert_same(one, other):
    for field in fields(one):
        first, second = getattr(one, field.name), getattr(other, field.name)
        if field.name == "indices":
            for pair in zip(first, second, strict=True):
                assert_same(*pair)
        elif field.name == "ahead":
            np.testing.assert_equal(dict(first), dict(second))
        elif isinstance(first, np.ndarray):
            np.testing.assert_allclose(first, second, rtol=1e-15, err_msg=field.name)
        elif field.name != "warnings":
            assert first == second, field.name


def warned(reading, pattern):
    return any(re.search(pattern, warning) for warning in reading.warnings)
