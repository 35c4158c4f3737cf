"""What a survey sees of a stock, and which ages it reports."""

import numpy as np

from operating_model.settings.monitoring import Survey
from operating_model.settings.shapes import at_age
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats, Ints


def reported_ages(survey: Survey, ages: Ints) -> Ints | None:
    """The ages that a survey reports, out of the stock's `ages`, or None for an index of biomass."""
    if survey.measure != "numbers":
        return None
    return ages if survey.ages is None else np.arange(survey.ages[0], survey.ages[1] + 1)


def reported_columns(survey: Survey, ages: Ints) -> slice:
    """The positions among the stock's `ages` of those that a survey reports. For biomass, `slice(1)`."""
    reported = reported_ages(survey, ages)
    return slice(1) if reported is None else slice(reported[0] - ages[0], reported[-1] - ages[0] + 1)


def measured(survey: Survey, numbers: Floats, ssb: Floats, f: Floats, biology: BiologyAtAge) -> Floats:
    """What a survey measures, from the `numbers` that it selects.

    The last axis is the numbers at every age, or one biomass in tonnes.
    """
    if survey.measure == "ssb":
        return ssb[..., None]
    if survey.measure == "biomass":
        return (numbers * biology.stock_wt).sum(axis=-1, keepdims=True)
    if survey.measure == "exploitable":
        share = f / np.maximum(f.sum(axis=-1, keepdims=True), 1e-300)
        return (numbers * share * biology.catch_wt).sum(axis=-1, keepdims=True)
    return numbers


def as_reported(survey: Survey, table: Floats, ages: Ints) -> Floats:
    """A copy of the table's columns at the survey's ages, with any older ones added into its plus group."""
    columns = reported_columns(survey, ages)
    part = table[..., columns].copy()
    if survey.plus_group:
        part[..., -1] += table[..., columns.stop :].sum(axis=-1)
    return part


def with_power(survey: Survey, values: Floats, drift: Floats | float = 1.0) -> Floats:
    """The index after the survey's power law: typical x (values / typical)^power. With none, it stays.

    The `drift` in catchability, which the values already have, is not raised to the power.
    """
    if survey.power is None or survey.typical is None:
        return values
    columns = np.arange(values.shape[-1])
    typical = at_age(survey.typical, columns) * drift
    return typical * (values / typical) ** at_age(survey.power, columns)
