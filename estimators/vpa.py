"""Virtual population analysis (Gulland 1965), and Pope's (1972) cohort analysis.

Each cohort is rebuilt backwards from its last catch, where F must be supplied:

    exact:  C = N' (F / Z) (exp(Z) - 1), solved for F;  N = N' exp(Z)
    pope:   N = N' exp(M) + C exp(M / 2);  F = ln(N / N') - M

with N' the same cohort one year later.
"""

from typing import ClassVar, Self

import numpy as np

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import CatchAnalysis, CatchEquation, floor_notes
from estimators.common.terminal_level import TunedLevel, tuned_cohorts
from estimators.contract import Traits, ending
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.settings import Positive


class VPA(CatchAnalysis):
    """VPA on catches alone.

    Attributes:
        catch_equation: `exact`, or Pope's approximation.
        terminal_f: F in the last year: one number, or one for each age. By default, the recent-years rule.
        oldest_f: F at the last true age: one number, or one for each year. By default, the oldest-age
            rule, except in a year for which `terminal_f` gives it.
    """

    traits: ClassVar[Traits] = Traits(reproduces_catches=True, recovery=0.02)

    catch_equation: CatchEquation = "exact"
    terminal_f: Positive | tuple[Positive, ...] | None = None
    oldest_f: Positive | tuple[Positive, ...] | None = None

    def objection(self, data: StockData) -> str | None:
        """The complaint that `terminal_f` or `oldest_f` has the wrong length or that too many catches are
        missing, or else None.
        """
        lengths = data.true_ages, len(data.ages)
        if isinstance(self.terminal_f, tuple) and len(self.terminal_f) not in lengths:
            return f"terminal_f has {len(self.terminal_f)} values for {data.true_ages} true ages"
        if isinstance(self.oldest_f, tuple) and len(self.oldest_f) != len(data.years):
            return f"oldest_f has {len(self.oldest_f)} values for {len(data.years)} years"
        return super().objection(data)

    def settings_for_peel(self, count: int) -> Self:
        """These settings, with an `oldest_f` that is given by year cut by its last `count` years."""
        if isinstance(self.oldest_f, tuple):
            return self.replace(oldest_f=self.oldest_f[: len(self.oldest_f) - count])
        return self

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by VPA of the catches, from the `terminal_f` given or the recent years' F."""
        catch, notes = complete_catch(data)
        cohorts = self.cohorts(data, catch, self.catch_equation)
        oldest_f = np.full(len(catch), np.nan if self.oldest_f is None else self.oldest_f)
        if self.terminal_f is None:
            last_f, problem = cohorts.recent_f(oldest_f=oldest_f)
            notes += floor_notes(last_f.mean())
        else:
            last_f = np.resize(self.terminal_f, data.true_ages)
            problem = None
            if self.oldest_f is None:
                oldest_f[-1] = last_f[-1]
        n, f = cohorts.run(last_f, oldest_f)
        return Assessment(n=n, f=f, notes=tuple(notes), **ending(problem))


class VPATuned(TunedLevel):
    """VPA as working groups ran it before formal tuning.

    The last year has the selection of the years before it, at a level of F that the indices or effort give.

    Attributes:
        catch_equation: `exact`, or Pope's approximation.
    """

    traits: ClassVar[Traits] = Traits(needs="index", reproduces_catches=True, recovery=0.02)

    catch_equation: CatchEquation = "exact"

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by VPA, with the level of terminal F tuned to the indices or effort."""
        catch, notes = complete_catch(data)
        cohorts = self.cohorts(data, catch, self.catch_equation)
        return tuned_cohorts(cohorts, self._tuner(data), Assessment(notes=tuple(notes)))
