"""The settings of SAM."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from estimators.common.state_space.structure import Curve
from estimators.contract import Estimator
from estimators.sam.config import parse_config
from stockcore.support.settings import Settings
from stockcore.support.text import read_text

Groups = tuple[int, ...] | None


class SAMErrors(Settings):
    """The errors of the catch or of an index. Groups of ages are given by the first age of each.

    Attributes:
        sd_groups: the ages that share a standard deviation. By default, all do.
        correlation: between the ages in a year. It is `none` by default. `equal` is a year effect. With
            `distance`, which is SAM's AR, it halves with each unit of an estimated distance. `any` is SAM's
            US.
        distance_groups: the ages that share their distance to the next age. By default, all do.
        variance_link: whether the variance of a log observation is ln(1 + alpha mu^(beta - 2)), where mu is
            its prediction. Each of `sd_groups` then has an alpha and a beta.
    """

    sd_groups: Groups = None
    correlation: Literal["none", "equal", "distance", "any"] | None = None
    distance_groups: Groups = None
    variance_link: bool | None = None


class SAMIndex(SAMErrors):
    """`SAMErrors`, and how an index follows the stock.

    Attributes:
        q_groups: the ages that share a catchability. By default, only the two oldest do.
        power_ages: the ages at which the index follows a power of N, each with its own.
    """

    q_groups: Groups = None
    power_ages: Groups = None


class SAMSettings(Estimator):
    """SAM, the state-space assessment model, by Laplace's approximation with the exact Hessian.

    A setting that is left out comes from `model.cfg` if there is one, and is otherwise SAM's default.
    Groups of ages are given by the first age of each.

    Attributes:
        config: the path or the text of a `model.cfg`. By default it is the one that came with the stock's
            files. With `false`, none is used.
        f_groups: the ages that share an F. By default, only the two oldest do.
        f_correlation: between the steps of ln F: `none`, `equal`, or by default `ar1` in their distance.
        f_sd_groups: the ages whose steps share a standard deviation. By default, all do.
        n_sd_groups: the same for the process error in N. By default the recruits have one, and the rest
            another.
        recruitment: a `random-walk` by default, or about a `ricker` or `beverton-holt` curve.
        multiplier_years: the years in which the true catch is an estimated multiple of the recorded one.
        catch: its errors.
        indices: settings for all the indices.
        index: settings for single indices, by name. They go over those for all.
        year_effects: short for `indices.correlation = "equal"`.
        intervals: whether to find the Hessian, which gives the intervals, the parameters' standard deviations
            and the draws. It is about half the time of a warm fit.
        min_sd: the floor on every standard deviation.
    """

    config: Literal[False] | str | None = Field(default=None, repr=False)
    f_groups: Groups = None
    f_correlation: Literal["none", "equal", "ar1"] | None = None
    f_sd_groups: Groups = None
    n_sd_groups: Groups = None
    recruitment: Curve | None = None
    multiplier_years: tuple[int, ...] | None = None
    catch: SAMErrors = SAMErrors()
    indices: SAMIndex = SAMIndex()
    index: dict[str, SAMIndex] = {}
    year_effects: bool = False
    intervals: bool = True
    min_sd: Annotated[float, Field(ge=1e-4, le=1)] = 0.001

    @field_validator("config", mode="before")
    @classmethod
    def _as_text(cls, config: Any) -> Any:
        """The `config` setting with a path replaced by the file's text, which is checked.

        The settings hold the text itself, so that a stored run knows when the file has changed.
        """
        if isinstance(config, PathLike) or (isinstance(config, str) and not is_text(config)):
            source = str(config)
            config = read_text(Path(config))
            parse_config(config, source)
        elif isinstance(config, str):
            parse_config(config, "its text")
        return config

    @model_validator(mode="after")
    def _one_correlation(self) -> Self:
        """These settings, or a `ValueError` if `year_effects` and `indices.correlation` conflict."""
        if self.year_effects and self.indices.correlation not in (None, "equal"):
            raise ValueError("year_effects and indices.correlation ask for different things")
        return self

    def for_index(self, name: str) -> SAMIndex:
        """The settings of one index: its own, over those for all the indices, over `year_effects`.

        What none of them gives stays None.
        """
        given: dict[str, Any] = {"correlation": "equal"} if self.year_effects else {}
        for layer in (self.indices, self.index.get(name, self.indices)):
            given |= {key: value for key, value in vars(layer).items() if value is not None}
        return self.indices.model_copy(update=given)


def is_text(config: str) -> bool:
    """Whether `config` is the text of a `model.cfg`, and not its path: that is, it has several lines."""
    return len(config.splitlines()) > 1
