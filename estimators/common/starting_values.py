"""Where the statistical methods start: the last assessment if there is one, else a rough VPA."""

import numpy as np

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import FIRST_GUESS, CatchAnalysis
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import aged
from stockcore.support.arrays import Floats

# With fewer, the likelihood can have several maxima, and the answer would depend on the start.
FEWEST_WARM_YEARS = 20
SECOND_START_F = 1.0  # of a second guess, with heavier fishing


def first_guess(data: StockData, level: float | None = None) -> tuple[Floats, Floats]:
    """Positive N and F, each year x age, from a VPA, for the statistical methods to start from.

    Its terminal F is that `level` at every age, or else comes near the mean of the earlier years.
    """
    catch = complete_catch(data)[0]
    catch = np.maximum(catch, 1e-3 * catch.mean(axis=0) + 1e-9 * catch.mean())
    cohorts = CatchAnalysis().cohorts(data, catch, "pope")
    terminal = level or FIRST_GUESS
    n, f = cohorts.run(np.full(data.true_ages, terminal), np.full(len(catch), terminal))
    if level:
        return n, f
    for _ in range(3):
        pattern = f[:-1, : data.true_ages].mean(axis=0)
        n, f = cohorts.run(pattern)
    return n, f


def is_warm(start: Assessment | None, data: StockData) -> bool:
    """Whether a fit may start from `start`: a converged assessment of the same ages, given enough years."""
    if start is None or not start.converged or start.n is None or start.f is None:
        return False
    if len(data.years) < FEWEST_WARM_YEARS:
        return False
    return start.n.shape[1] == len(data.ages) and len(start.n) <= len(data.years) and start.n.min() > 0


def starting_stock(data: StockData, start: Assessment | None, lead: int = 0) -> tuple[Floats, Floats]:
    """N and F to start a fit from, year x age over the catch years and `lead` more.

    They are those of `start` if it is warm, or else a rough VPA's. Any new years are projected at the last F.
    """
    if start is not None and start.n is not None and start.f is not None and is_warm(start, data):
        n, f = start.n, np.maximum(start.f, 1e-9)
    else:
        n, f = first_guess(data)
    return projected(data, n, f, lead)


def projected(data: StockData, n: Floats, f: Floats, lead: int) -> tuple[Floats, Floats]:
    """N and F, year x age, carried to `lead` years past the catch at the last F and mean ln recruits."""
    m = data.extended("m", lead)
    while len(n) < len(m):
        survivors = n[-1] * np.exp(-f[-1] - m[len(n) - 1])
        recruits = np.exp(np.log(n[:, 0]).mean())
        n = np.vstack([n, aged(survivors, recruits, data.plus_group)])
        f = np.vstack([f, f[-1]])
    return n, f
