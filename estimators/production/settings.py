"""The choices of the production model."""

from typing import Annotated, ClassVar

from pydantic import Field

from estimators.contract import Estimator, Traits
from stockcore.equations.production import STEPS
from stockcore.support.settings import Positive

Prior = tuple[Positive, Positive]


class ProductionSettings(Estimator):
    traits: ClassVar[Traits] = Traits(
        needs="index", gives="biomass", uses_ages=False, min_years=5, recovery=None
    )

    shape: Positive | None = None
    shape_prior: Prior = (2.0, 2.0)
    alpha_prior: Prior = (1.0, 2.0)
    beta_prior: Prior = (1.0, 2.0)
    steps: Annotated[int, Field(ge=1, le=128)] = STEPS
