"""The settings of the integrated model."""

from typing import Annotated, Literal

from pydantic import Field

from estimators.contract import Estimator
from stockcore.support.settings import Count, Positive


class IntegratedSettings(Estimator):
    """Sparholt's model, for any catches and indices.

    Missing values are left out. Zeros are observations, except under `observed` variance, where they would
    have infinite weight. A plus group gathers survivors. Index years past the last catch are not used.
    A year whose catches stop dead after a well-caught age had a younger plus group, and those cells are left
    out. Under `expected` variance, an index that fits badly loses its weight. So a fit that is at odds with
    every index is not converged, since nothing then holds its terminal F.

    Attributes:
        estimate_m: estimate M1, M2 and M3, all at least zero, instead of taking M from the data. This needs
            an absolute index.
        variance: `expected`, or the paper's `observed`, which needs every index to be absolute.
        variance_power: p, for `expected` variance: 1 is the paper's, and 2 a constant CV. The default is what
            Simmonds et al. measured in herring catches. With 1, the largest cells of a long series decide the
            fit.
        variance_floor: the floor, as a share of the mean of the catch or the index.
        variance_ratio: the paper's 10, for `observed` variance.
        underseen_ages: how many of the stock's youngest ages have a catchability of their own in an absolute
            index: the paper's A.
        selection_plateau_age: ages from here on share one selection. By default the last true age if an
            index is absolute. Otherwise a dome could hide any number of fish, so the oldest six true ages
            share one, or as many of them as come after the Fbar ages.
        separable_years: the model is fitted to so many last years, by default to all. Earlier years are an
            exact VPA from its first year, with no intervals, and their indices are not used.
        year_effects: whether all ages of an index share a lognormal error in each year, beside their own. Its
            variance is estimated for each index.
        intervals: `delta` method, parametric `bootstrap`, or `none`. `auto` takes the bootstrap when M is
            estimated, since the Hessian says nothing valid about a parameter on its bound.
        bootstrap_fits: the size of that bootstrap.
    """

    estimate_m: bool = False
    variance: Literal["expected", "observed"] = "expected"
    variance_power: Annotated[float, Field(ge=0, le=3)] = 1.7
    variance_floor: Positive = 1e-3
    variance_ratio: Positive = 10.0
    underseen_ages: Annotated[int, Field(ge=0)] = 1
    selection_plateau_age: int | None = None
    separable_years: Annotated[int, Field(ge=4)] | None = None
    intervals: Literal["auto", "delta", "bootstrap", "none"] = "auto"
    bootstrap_fits: Count = 200
    year_effects: bool = False
