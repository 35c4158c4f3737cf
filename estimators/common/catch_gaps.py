"""Missing and vanishing catches, for the methods that need a catch in every cell."""

import numpy as np

from stockcore.data import StockData
from stockcore.support.arrays import Bools, Floats, dense, kernel

MOST_MISSING = 0.25
TRACE = 1e-3  # a fall along a cohort that would take a Z of 7, so that selection and not death is its cause

ABRUPT = 0.05  # the share of a year's catch at an age that no sample would end on by chance


def too_many_gaps(data: StockData) -> str | None:
    """The objection to data with over a quarter of their catches missing, or else None."""
    if np.isnan(data.catch_n).mean() > MOST_MISSING:
        return "over a quarter of the catches are missing"
    return None


def complete_catch(data: StockData) -> tuple[Floats, list[str]]:
    """The catches, year x age, with gaps filled and last traces set to zero, and notes on what was done."""
    catch, notes = _filled_catch(data)
    if traces := _end_cohorts_at_traces(catch, data.true_ages):
        notes.append(
            f"{traces} catches at the end of a cohort were taken as zero, "
            f"since each is under {TRACE:.1%} of the one before"
        )
    return catch, notes


@kernel
def _end_cohorts_at_traces(catch: Floats, true_ages: int) -> int:
    """Set to zero the traces after each cohort's last real catch, and count them.

    A VPA starts a cohort from its last catch at a usual F. From a trace, it would find that almost no fish
    had survived the age before. Catches are compared as shares of their year's, so a closure makes no traces.
    """
    totals = np.array([year.sum() for year in catch])
    count = 0
    for first_age_year in range(1 - true_ages, len(catch)):
        ages = range(max(-first_age_year, 0), min(true_ages, len(catch) - first_age_year))
        last_share, last_age = 0.0, ages.start
        for a in ages:
            share = catch[first_age_year + a, a] / totals[first_age_year + a]
            if share > TRACE * last_share:
                last_share, last_age = share, a
        for a in range(last_age + 1, ages.stop):
            if catch[first_age_year + a, a] > 0.0:
                catch[first_age_year + a, a] = 0.0
                count += 1
    return count


def _filled_catch(data: StockData) -> tuple[Floats, list[str]]:
    """A copy of the catches, year x age, with the gaps filled, and notes on the zeros and the gaps."""
    catch = dense(data.catch_n)
    notes: list[str] = []
    if catch.min() > 0:
        return catch, notes
    if zeros := (catch == 0).sum():
        notes.append(f"{zeros} catches are zero")
    gaps = np.argwhere(np.isnan(catch))
    if len(gaps):
        typical = np.nansum(catch, axis=0) / np.maximum(np.isfinite(catch).sum(axis=0), 1)
        strength = data.catch_n / typical
        nearest = np.array([_nearest_strength(strength, y, a, data.true_ages) for y, a in gaps])
        catch[*gaps.T] = typical[gaps[:, 1]] * np.nan_to_num(nearest, nan=1.0)
        if count := np.isfinite(nearest).sum():
            notes.append(f"{count} missing catches were filled from their cohorts")
        if count := np.isnan(nearest).sum():
            notes.append(
                f"{count} missing catches were set to the mean at their age, since their cohorts have none"
            )
    return catch, notes


def _nearest_strength(strength: Floats, y: int, a: int, true_ages: int) -> float:
    """The mean relative catch in the nearest cells of the cohort, or of the plus group, that have one.

    `strength` is the catch over the mean at its age, year x age. The result is NaN if no cell has one.
    """
    for distance in range(1, len(strength)):
        cells = [(y + d, a + d if a < true_ages else a) for d in (-distance, distance)]
        inside = [(i, j) for i, j in cells if 0 <= i < len(strength) and (j == a or 0 <= j < true_ages)]
        if known := [strength[cell] for cell in inside if np.isfinite(strength[cell])]:
            return float(np.mean(known))
    return np.nan


def lumped_cells(catch: Floats) -> Bools:
    """A mask, year x age, of what seems a younger plus group: a year's last caught age and the zeros after
    it, if that age is not the oldest and has over 5% of the year's catch.
    """
    oldest = catch.shape[1] - 1 - np.argmax(catch[:, ::-1] != 0, axis=1)
    abrupt = catch[np.arange(len(catch)), oldest] > ABRUPT * np.nansum(catch, axis=1)
    lumped_years = abrupt & (oldest < catch.shape[1] - 1)
    return (np.arange(catch.shape[1]) >= oldest[:, None]) & lumped_years[:, None]
