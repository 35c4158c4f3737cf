"""A fit to the last years alone, carried back over the earlier ones by VPA."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import CatchAnalysis
from stockcore.assessment import DERIVED, Assessment
from stockcore.data import StockData
from stockcore.equations.catch import catch_numbers
from stockcore.reshape import select_years
from stockcore.support.arrays import Floats, dense


@dataclass(frozen=True)
class Window:
    """The last years of `data`, after the first `earlier`."""

    data: StockData
    earlier: int

    def recent_data(self) -> StockData:
        """The stock's data in the window's years alone."""
        return select_years(self.data, self.data.years[self.earlier], self.data.years[-1])

    def recent_start(self, start: Assessment | None) -> Assessment | None:
        """`start` with its N and F cut to the window's years, or None if it has none in them."""
        if start is None or start.n is None or start.f is None or len(start.n) <= self.earlier:
            return None
        return replace(start, n=start.n[self.earlier :], f=start.f[self.earlier :])

    def whole(self, fit: Assessment, recent: StockData) -> Assessment:
        """`fit`, which is to the `recent` data, extended to all the years by a VPA of the earlier ones.

        Its intervals and residuals are NaN in those years. A fit with no N or F comes back as it is.
        """
        if fit.n is None or fit.f is None:
            return fit
        m = None if fit.m is None else np.tile(fit.m[0], (len(self.data.years), 1))
        catch, gaps = complete_catch(select_years(self.data, self.data.years[0], recent.years[0]))
        carry_back = partial(self._carried_back, catch, self.data.m if m is None else m)
        n, f = carry_back(fit.n, fit.f)
        intervals = {
            name: (self._padded(low), self._padded(high)) if name in DERIVED else (low, high)
            for name, (low, high) in fit.intervals.items()
        }
        note = f"the years before {recent.years[0]} are a VPA, and their indices were not used"
        return replace(
            fit,
            n=n,
            f=f,
            m=m,
            intervals=intervals,
            residuals=self._residuals(fit, recent),
            notes=(*fit.notes, ", where ".join([note, *gaps])),
            draw=partial(_whole_draw, fit.draw, carry_back) if fit.draw else None,
        )

    def _carried_back(self, catch: Floats, m: Floats, n: Floats, f: Floats) -> tuple[Floats, Floats]:
        """N and F in all years, each year x age: the window's `n` and `f`, after a VPA of earlier years.

        The VPA's last year is the window's first. Given the model's catch there, it starts at the model's N.
        """
        m = dense(m[: self.earlier + 1])
        catch = np.vstack([catch[:-1], catch_numbers(n[0], f[0], m[-1])])
        cohorts = replace(CatchAnalysis().cohorts(self.data, catch, "exact"), m=m)
        oldest_f = np.append(np.full(self.earlier, np.nan), f[0, self.data.true_ages - 1])
        early_n, early_f = cohorts.run(f[0], oldest_f)
        return np.vstack([early_n[:-1], n]), np.vstack([early_f[:-1], f])

    def _padded(self, values: Floats) -> Floats:
        """A series over the window's years, with NaN put first for each earlier year."""
        return np.append(np.full(self.earlier, np.nan), values)

    def _residuals(self, fit: Assessment, recent: StockData) -> dict[str, Floats]:
        """The fit's residuals by source, on all of that source's years, with NaN before the window."""
        years = {"catch": self.data.years}
        years |= {f"index:{index.name}": index.years for index in self.data.indices}
        padded = {}
        for name, table in fit.residuals.items():
            before = (years[name] < recent.years[0]).sum()
            padded[name] = np.pad(table, ((before, 0), (0, 0)), constant_values=np.nan)
        return padded


def _whole_draw(
    draw: Callable[[np.random.Generator], tuple[Floats, Floats]],
    carry_back: Callable[[Floats, Floats], tuple[Floats, Floats]],
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """One draw of N and F in the window, carried back to all the years. Each is year x age."""
    return carry_back(*draw(rng))
