"""The settings of the Kalman estimator."""

from typing import Annotated, Literal

from pydantic import Field

from estimators.contract import Estimator


class KalmanSettings(Estimator):
    """The state-space model, with estimated variances and intervals that include their uncertainty.

    Zeros and missing values, whole years too, are left out. Indices may be of biomass, and may run past
    the last catch. A plus group gathers survivors.

    Attributes:
        f_correlation: between the steps of ln F at two ages: `none`, `equal`, or `ar1` in their distance.
        f_plateau_age: ages from here on share one F. By default, the two oldest do.
        f_sd_groups, catch_sd_groups, index_sd_groups: the first age of each group of ages that share a
            standard deviation. By default there is one group, and each index has its own.
        year_effects: whether all ages of an index share an error in each year, beside their own. Its share of
            the variance is estimated for each index.
        min_sd: the floor on every standard deviation.
    """

    f_correlation: Literal["none", "equal", "ar1"] = "ar1"
    f_plateau_age: int | None = None
    f_sd_groups: tuple[int, ...] = ()
    catch_sd_groups: tuple[int, ...] = ()
    index_sd_groups: tuple[int, ...] = ()
    min_sd: Annotated[float, Field(ge=1e-3, le=1)] = 0.01
    year_effects: bool = False
