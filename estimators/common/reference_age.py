"""The age at which a separable model's selection is 1."""

from estimators.contract import age_objection
from stockcore.data import StockData


def reference_column(data: StockData, given: int | None, last_free: int) -> int:
    """The reference age's position among the stock's ages.

    Unless an age is `given`, it is the middle of the Fbar ages, but no later than position `last_free`.
    """
    if given is not None:
        return given - int(data.ages[0])
    return min(sum(data.fbar) // 2 - int(data.ages[0]), last_free)


def reference_age_objection(data: StockData, given: int | None) -> str | None:
    """Why the `given` age cannot be the reference age, or None if it can or none is given."""
    if given == data.ages[data.true_ages - 1]:
        return "reference_age must be below the last true age"
    return age_objection(data, reference_age=given)
