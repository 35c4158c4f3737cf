"""The choices of the statistical catch-at-age model."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from estimators.contract import Estimator, Traits
from stockcore.support.settings import Positive

Shape = Literal["free", "logistic"]


class CatchAtAgeSettings(Estimator):
    traits: ClassVar[Traits] = Traits(needs="index", min_years=5, min_ages=3)

    ages: Literal["scaled-multinomial", "multinomial", "dirichlet-multinomial"] = "scaled-multinomial"
    sample_size: Positive | None = None
    catch_cv: Annotated[float, Field(ge=0.001, le=2)] = 0.05
    index_cv: Positive | dict[str, Positive] | None = None
    selection: Shape = "free"
    index_selection: Shape = "free"
    flat_from: int | None = None
    blocks: tuple[int, ...] = ()
    curve: Literal["beverton-holt", "ricker", "constant"] = "beverton-holt"
    steepness: Annotated[float, Field(gt=0.2)] | None = None
    recruitment_sd: Positive = 0.6

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """These settings unchanged, or a `ValueError` if the blocks do not rise or two settings conflict."""
        if list(self.blocks) != sorted(set(self.blocks)):
            raise ValueError("blocks: the years must rise")
        if self.steepness is not None and self.curve == "constant":
            raise ValueError("steepness: a constant curve has none")
        if self.curve == "beverton-holt" and self.steepness is not None and self.steepness >= 1:
            raise ValueError("steepness: that of a Beverton-Holt curve is below 1")
        if self.flat_from is not None and "free" not in (self.selection, self.index_selection):
            raise ValueError("flat_from: is for a free selection, and both are logistic")
        return self
