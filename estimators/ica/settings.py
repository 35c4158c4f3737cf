"""The settings of ICA."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from estimators.contract import Estimator
from stockcore.support.settings import Fraction, NonNegative, Positive


class ICASettings(Estimator):
    """ICA. Indices may be by age or of biomass, absolute, linear or a power, and run one year past the catch.

    Zeros and missing values in the indices and the separable years' catches are left out. An earlier
    missing catch is filled from its cohort. A cohort whose catches end early starts at its last catch. The
    plus group has the F of the last true age and N from its own catch, which has no residual.

    Attributes:
        separable_years: the length of the separable period, cut to the data if need be.
        reference_age: where s = 1. By default, the middle of the Fbar ages.
        last_selection: s at the last true age.
        age_weights, year_weights: a catch's weight is their product. One for each true age, and one for each
            separable year. By default all are 1.
        index_correlation: for an index with no weights of its own, each of its m ages has weight
            (1 + (1 - correlation)(m - 1)) / m.
        reweight: whether each index's weights are scaled, again and again, until its residuals are worth as
            much as the catches'. Otherwise a note says when the weights and the residuals disagree.
        recruitment_weight: the weight of the stock-recruit residuals.
        recruitment_lag: years from spawning to recruitment. By default, the first age.
    """

    separable_years: Annotated[int, Field(ge=2)] = 6
    reference_age: int | None = None
    last_selection: Positive = 1.0
    age_weights: tuple[NonNegative, ...] | None = None
    year_weights: tuple[NonNegative, ...] | None = None
    index_correlation: Fraction = 1.0
    reweight: bool = False
    recruitment_weight: NonNegative = 0.0
    recruitment_lag: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _one_way_to_weight(self) -> Self:
        """These settings unchanged, or a `ValueError` if `reweight` goes with an `index_correlation`."""
        if self.reweight and self.index_correlation != 1:
            raise ValueError("reweight finds each index's weight, so index_correlation would have no effect")
        return self
