"""A real stock's past: what an assessment made of it, and the data that it was fitted to."""

import hashlib
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, TypeAdapter, model_validator

from operating_model.settings.biology import Recruitment
from operating_model.settings.fleets import Discarding
from stockcore.equations.recruitment import Curve, StockRecruit
from stockcore.support.arrays import Floats, ratio
from stockcore.support.settings import Fraction, NonNegative, Positive, Settings

RECENT_YEARS = 3  # whose mean biology and selection go on into the future
FEWEST_DRAWS = 100

Row = tuple[NonNegative, ...]
Shares = tuple[tuple[Fraction, ...], ...]
Observed = tuple[tuple[NonNegative | None, ...], ...]


class Path(Settings):
    """One account of the past: N in the first year, the recruits in every year, and F as year x age.

    Attributes:
        n: year x age. With it, the stock follows these numbers even where they do not conserve fish. It and
            `recruits` may go one year past the history.
        recruitment: the curve, `sigma` and `autocorrelation` that were fitted to this account. Each applies
            unless the world's differs from the one that was fitted to the estimate.
        catchability: by survey and the stock's ages, a factor on the world's.
        error_scale: the same for the log standard deviations of the `catch` and of each `index:NAME`.
        process_scale: the same for `biology.process_sd`.
    """

    first_n: Row
    recruits: Row
    f: tuple[Row, ...]
    n: tuple[Row, ...] | None = None
    recruitment: Recruitment | None = None
    catchability: dict[str, Row] = {}
    error_scale: dict[str, Row] = {}
    process_scale: Row | None = None

    @cached_property
    def shape(self) -> tuple[object, ...]:
        """One tuple: the years of `f`, `recruits` and `n` (0 if none), then each distinct count of ages."""
        scales = [*self.catchability.values(), *self.error_scale.values(), self.process_scale or self.first_n]
        widths = {len(row) for row in (self.first_n, *self.f, *(self.n or ()), *scales)}
        return len(self.f), len(self.recruits), len(self.n or ()), *sorted(widths)


class FittedCurve(Settings):
    """A fitted model's own stock-recruit curve, with the `alpha` and `beta` of a `StockRecruit`."""

    kind: Curve
    alpha: Positive
    beta: NonNegative = 0.0

    def stock_recruit(self) -> StockRecruit:
        """This curve as a `StockRecruit`, which gives the recruits for an SSB."""
        return StockRecruit(self.kind, self.alpha, self.beta)


class Process(Settings):
    """The process errors of a fitted model. A part with no standard deviation stays as it was fitted.

    Attributes:
        f_sd, f_correlation: by age and age x age, of a year's step in the random walk of ln F.
        survival_sd: by age, of ln N about the survivors from the year before.
        recruitment_sd, curve: of ln recruits about that curve. With no curve, they are a random walk.
    """

    f_sd: Row | None = None
    f_correlation: tuple[tuple[float, ...], ...] | None = None
    survival_sd: Row | None = None
    recruitment_sd: Annotated[float, Field(ge=0, le=5)] | None = None
    curve: FittedCurve | None = None

    @model_validator(mode="after")
    def _all_is_used(self) -> Self:
        if self.f_correlation and self.f_sd is None:
            raise ValueError("f_correlation needs f_sd")
        if self.curve and self.recruitment_sd is None:
            raise ValueError("curve needs recruitment_sd")
        if not self.parts:
            raise ValueError("has nothing to redraw")
        return self

    @property
    def parts(self) -> list[str]:
        """The names of the parts that are redrawn, out of `F`, `recruitment` and `survival`."""
        sds = {"F": self.f_sd, "recruitment": self.recruitment_sd, "survival": self.survival_sd}
        return [name for name, sd in sds.items() if sd is not None]

    def check_shape(self, ages: int) -> None:
        """Raise unless all that is given by age has so many ages."""
        by_age = [self.f_sd, self.survival_sd, self.f_correlation, *(self.f_correlation or ())]
        if any(len(values) != ages for values in by_age if values is not None):
            raise ValueError(f"history.past.process does not have {ages} ages")


class Past(Settings):
    """A real stock's past, as year x age tables. `condition` makes one from an assessment.

    Attributes:
        paths: replicate r follows path r modulo their number.
        process: with it, each replicate keeps the first year of its path, and draws the later years afresh.
        extensible: whether a run with more replicates would only add paths to these.
        estimate, method: the fit that they were drawn from, and its method's name.
        doubts: about the fit or its curve, for the report to repeat.
        m, stock_wt, catch_wt, mat, f_before_spawning, m_before_spawning: they may run past the history.
        discards, discard_weight: as a fleet's. All of those discards died, as the fit took them to.
        catch_multipliers: the true catch over the recorded one, where the fit estimated that.
        catch, indices: the real data, on the stock's ages. An index may run one year past the history, and
            one of biomass is at the first age.
        unfished_spr: the fit's unfished SSB per recruit. `r0`, `steepness` and `blim` refer to it, so that a
            change to the biology moves neither the curve nor Blim.
    """

    paths: Annotated[tuple[Path, ...], Field(min_length=1)]
    m: tuple[Row, ...]
    stock_wt: tuple[Row, ...]
    catch_wt: tuple[Row, ...]
    mat: Shares
    discards: Shares
    f_before_spawning: Shares | None = None
    m_before_spawning: Shares | None = None
    extensible: bool = False
    estimate: Path | None = None
    method: str | None = None
    doubts: tuple[str, ...] = ()
    catch_multipliers: tuple[tuple[Positive, ...], ...] | None = None
    catch: Observed | None = None
    indices: dict[str, Observed] = {}
    unfished_spr: Positive | None = None
    discard_weight: tuple[tuple[Positive, ...], ...] | None = None
    process: Process | None = None

    @model_validator(mode="after")
    def _paths_are_alike(self) -> Self:
        if len({path.shape for path in self.paths}) > 1:
            raise ValueError("its paths are not all of one shape")
        if self.process and self.paths[0].n is None:
            raise ValueError("a process needs paths that have n")
        return self

    def check_shape(self, years: int, ages: int) -> None:
        """Raise unless the tables and paths have so many years and ages. Some may have more years."""
        path = self.paths[0]
        exact = [self.discards, self.discard_weight, path.f, self.catch_multipliers, self.catch]
        biology = [
            self.m,
            self.stock_wt,
            self.catch_wt,
            self.mat,
            self.f_before_spawning,
            self.m_before_spawning,
        ]
        tables = [table for table in (*exact, *biology, path.n, *self.indices.values()) if table is not None]
        has_the_years = (
            all(len(table) == years for table in exact if table is not None)
            and all(len(table) >= years for table in tables)
            and len(path.recruits) in (years, years + 1)
        )
        widths = {len(row) for table in tables for row in table}
        has_the_ages = widths == {ages} and path.shape[3:] == (ages,)
        if not (has_the_years and has_the_ages):
            raise ValueError(
                f"history.past does not have {years} years of {ages} ages. "
                "To shorten the data, set analyst.years"
            )
        if self.process:
            self.process.check_shape(ages)

    @property
    def fitted_recruitment(self) -> Recruitment | None:
        """The recruitment settings that were fitted to the estimate, or None if there are none."""
        return self.estimate.recruitment if self.estimate else None

    def recent_mean_biomass(self) -> Floats | None:
        """Year x age of the estimate's mean biomass in tonnes, over each of the last `RECENT_YEARS`.

        With no estimate, it is the first path's. None if that has no numbers.
        """
        path = self.estimate or self.paths[0]
        if path.n is None:
            return None
        rows = slice(len(path.f) - RECENT_YEARS, len(path.f))
        z = np.maximum(np.array(path.f[rows]) + self.m[rows], 1e-300)
        return np.array(path.n[rows]) * -np.expm1(-z) / z * self.stock_wt[rows]

    def table(self, name: str) -> Floats | None:
        """The table of this name as year x age, with NaN for missing values. None if it is not given."""
        rows = getattr(self, name)
        return None if rows is None else np.array(rows, dtype=float)

    @property
    def paths_json(self) -> bytes:
        """The paths as JSON, without the values that are defaults."""
        return _as_json(self.paths)

    @cached_property
    def paths_identity(self) -> str:
        """A SHA-256 hash of the paths, in hex. If they are `extensible`, more of them leave it the same."""
        counted = self.paths[:FEWEST_DRAWS] if self.extensible else self.paths
        return hashlib.sha256(_as_json(counted)).hexdigest()


def _as_json(paths: tuple[Path, ...]) -> bytes:
    return TypeAdapter(tuple[Path, ...]).dump_json(paths, exclude_defaults=True)


def recent_mean(table: Floats) -> Floats:
    """The mean over the last `RECENT_YEARS` of a table whose last two axes are year x age."""
    return table[..., -RECENT_YEARS:, :].mean(axis=-2)


def recent_discarding(yearly: Discarding, catch_wt: Floats) -> Discarding:
    """The discarding that lands the last years' mean number and mean weight, for each fish caught."""
    discarded = recent_mean(yearly.fraction * yearly.discarded_wt() * catch_wt)
    return Discarding.from_shares(recent_mean(yearly.fraction), ratio(discarded, recent_mean(catch_wt), 0.0))


def selection_of(f: Floats, fbar_columns: slice) -> Floats:
    """F at age for an Fbar of 1. With no fishing, it is flat."""
    fbar = f[..., fbar_columns].mean(axis=-1, keepdims=True)
    return np.divide(f, fbar, out=np.ones_like(f), where=fbar > 0)
