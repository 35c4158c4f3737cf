"""What an estimator gives back."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stockcore.ageless import Data, without_ages
from stockcore.data import PROPORTIONS, StockData
from stockcore.equations.production import ProductionCurve
from stockcore.fitted_model import ErrorModel, LatestStock
from stockcore.observations import BiologyAtAge
from stockcore.revising import Origin, revised
from stockcore.support.arrays import Floats, ratio
from stockcore.support.display import Frames, Tabled, along, by_year_and_age, plain_frames, tabled
from stockcore.support.errors import InputWarning

if TYPE_CHECKING:
    import pandas as pd

Z_95 = 1.959963984540054
DERIVED = ("ssb", "fbar", "recruits")  # the series that follow from N and F
BIOMASS_SERIES = ("biomass", "harvest_rate", "b_bmsy", "f_fmsy")


class Status(StrEnum):
    """How a fit ended. Only a converged fit is scored or used for advice."""

    CONVERGED = "converged"
    NOT_CONVERGED = "not-converged"
    FAILED = "failed"
    SKIPPED = "skipped"


@tabled
class JointDraw(NamedTuple):
    """One draw of N and F, as year x age, with the `parameters` that go with them.

    N and F run on into any year that has only a survey.
    """

    n: Floats
    f: Floats
    parameters: dict[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Tabled):
    """A method's estimates, on the years and ages of the data.

    It needs N with F, a biomass, a TAC or a catch forecast.

    When `dataclasses.replace` changes a fit's estimates, its survivors, draws, intervals and relative series
    move with them in proportion, unless they are replaced too. Its own catch forecast is then dropped.

    Attributes:
        n, f: numbers on 1 January and fishing mortality, year x age.
        biomass, b_bmsy: on 1 January, in tonnes and over the method's own Bmsy. Each is by year, and may have
            the year after the last catch too.
        harvest_rate, f_fmsy: by year, the catch over that biomass, and fishing mortality over the method's
            own Fmsy. Left out, the harvest rate comes from the recorded catch.
        bmsy, msy: the method's own, in tonnes. With a `biomass`, they give any relative series that is left
            out.
        production: a `ProductionCurve`, by which the biomass is forecast. Without one it stays as it last
            was.
        tac: the method's own advice in tonnes, which takes the place of the harvest rule's.
        survivors: numbers alive at the end of the last year, by their age in that year. Left out, they
            follow from `n` and `f`.
        status, message: how the fit ended and, unless it converged, why.
        notes: what was done about zeros, gaps and unused data in this fit.
        m, stock_wt, catch_wt, mat, f_before_spawning, m_before_spawning: year x age, where the method
            estimated or assumed its own in place of the data's. They are then scored, and set the TAC.
        intervals: 95% (low, high) limits by name: any of `series` by year, or a parameter's.
        residuals: by series, on that series' own years and ages, NaN where a value was not used.
            The catch is under `catch`, and each index under `index:NAME`.
        parameters, parameter_sd: by name. A standard deviation is on the scale of estimation.
        catch_forecast: the method's own status-quo catch in tonnes, one and two years past the data.
        draw: gives one (n, f) from the fit's approximate sampling distribution, given its M.
        joint_draw: gives one `JointDraw` from it.
        error_model: gives the model's `FittedErrors` at `parameters`, or at those of a joint draw.
        latest: gives the `LatestStock`.
    """

    n: Floats | None = None
    f: Floats | None = None
    survivors: Floats | None = None
    status: Status = Status.CONVERGED
    message: str = ""
    notes: tuple[str, ...] = ()
    m: Floats | None = None
    intervals: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    residuals: Mapping[str, Floats] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    parameter_sd: Mapping[str, float] = field(default_factory=dict)
    catch_forecast: Floats | None = None
    draw: Callable[[np.random.Generator], tuple[Floats, Floats]] | None = field(default=None, repr=False)
    joint_draw: Callable[[np.random.Generator], JointDraw] | None = field(default=None, repr=False)
    error_model: ErrorModel | None = field(default=None, repr=False)
    latest: Callable[[], LatestStock] | None = field(default=None, repr=False)
    biomass: Floats | None = None
    harvest_rate: Floats | None = None
    b_bmsy: Floats | None = None
    f_fmsy: Floats | None = None
    bmsy: float | None = None
    msy: float | None = None
    production: ProductionCurve | None = None
    tac: float | None = None
    stock_wt: Floats | None = None
    catch_wt: Floats | None = None
    mat: Floats | None = None
    f_before_spawning: Floats | None = None
    m_before_spawning: Floats | None = None
    _origin: Origin | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self._origin:
            self.__dict__.update(revised(self._origin, vars(self)))

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def has_biomass(self) -> bool:
        """Whether it has a `biomass` in tonnes, or one relative to Bmsy."""
        return self.biomass is not None or self.b_bmsy is not None

    def biology(self, data: StockData) -> BiologyAtAge:
        """The weights, maturity and M that go with its N and F: its own, or else the data's."""
        return BiologyAtAge.of(data).overlaid(vars(self))

    def data_as_assumed(self, data: StockData) -> StockData:
        """The data with the method's biology. The years ahead and the catch's parts change in proportion."""
        tables = {
            name: getattr(self, name) for name in BiologyAtAge._fields if getattr(self, name) is not None
        }
        if not tables:
            return data
        change = {name: ratio(table, getattr(data, name), 1.0) for name, table in tables.items()}
        ahead = {
            name: rows * change[name][-1] if name in change else rows for name, rows in data.ahead.items()
        }
        ahead |= {name: np.minimum(ahead[name], 1.0) for name in PROPORTIONS if name in ahead}
        for name in ("landings_wt", "discards_wt"):
            if "catch_wt" in change and getattr(data, name) is not None:
                tables[name] = getattr(data, name) * change["catch_wt"]
        return replace(data, ahead=ahead, **tables)

    def series(self, data: Data) -> dict[str, Floats]:
        """The estimated series by name, with a value for each year of the catch.

        They are `ssb` in tonnes, `fbar` and `recruits`; or, with no N, those that it has of `biomass`,
        `harvest_rate`, `b_bmsy` and `f_fmsy`.
        """
        if self.n is None and self.has_biomass:
            series = {name: getattr(self, name) for name in BIOMASS_SERIES}
            return {name: values[: len(data.years)] for name, values in series.items() if values is not None}
        n, f = self.stock()
        assert isinstance(data, StockData)
        return self.biology(data).series(n, f, data.fbar_columns)

    def summary(self, data: Data) -> "pd.DataFrame":
        """A table with a row for each `year`: the estimates, their intervals and the recorded `catch`.

        The estimates are `ssb`, `fbar`, `recruits` and the `total_biomass` on 1 January; or, with no N, those
        that it has of `biomass`, `harvest_rate`, `b_bmsy` and `f_fmsy`. Catch and biomass are in tonnes.
        Intervals are `ssb_low`, `ssb_high` and so on, where the method has them. A biomass for the year after
        the last catch has a row too. A fit that did not converge adds a `status` column.
        """
        import pandas as pd

        series = self.series(data)
        columns = {name: getattr(self, name, values) for name, values in series.items()}
        for name in series:
            if name in self.intervals:
                columns[f"{name}_low"], columns[f"{name}_high"] = self.intervals[name]
        columns["catch"] = without_ages(data).catch
        if self.n is not None and isinstance(data, StockData):
            columns["total_biomass"] = (self.n * self.biology(data).stock_wt).sum(axis=1)
        table = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
        table.insert(0, "year", data.years[0] + np.arange(len(table)))
        return self._with_status(table)

    def at_age(self, data: StockData) -> "pd.DataFrame":
        """A long table of `year`, `age`, `n` (on 1 January) and `f`, with `status` unless it converged."""
        import pandas as pd

        n, f = self.stock()
        years, ages = np.meshgrid(data.years, data.ages, indexing="ij")
        table = pd.DataFrame({"year": years.ravel(), "age": ages.ravel(), "n": n.ravel(), "f": f.ravel()})
        return self._with_status(table)

    def _with_status(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """The table, with a `status` column unless the fit converged: a saved table outlasts a warning."""
        return table if self.converged else table.assign(status=str(self.status))

    def stock(self) -> tuple[Floats, Floats]:
        """(N, F) as year x age, or a `ValueError` that says why there are none. It warns if not converged."""
        if self.n is None or self.f is None:
            raise ValueError(f"this assessment has no N and F: {self.message or 'the method gives none'}")
        if not self.converged:
            warnings.warn(
                f"these numbers are not estimates, since the fit did not converge: {self.message}",
                InputWarning,
                stacklevel=3,
            )
        return self.n, self.f

    def _remembering(self, data: Data | Callable[[], Data]) -> "Assessment":
        """This assessment, now holding the data that label its tables. They are not pickled or copied."""
        self.__dict__["_data"] = data
        return self

    def _settled(self, data: Data) -> "Assessment":
        """This assessment, now holding a copy of its estimates, so that a later change to them shows."""
        if isinstance(data, StockData):
            origin = Origin({}, BiologyAtAge.of(data), data.fbar_columns, data.plus_group)
        else:
            origin = Origin({}, None)
        self.__dict__["_origin"] = origin.renewed(vars(self))
        return self

    def _labels(self) -> Data | None:
        """The data that it was fitted to, or None if it does not hold them."""
        data = vars(self).get("_data")
        return data() if callable(data) else data

    def __getstate__(self) -> dict[str, Any]:
        """Its attributes by name, for pickling or copying, without the data that it was fitted to."""
        return {name: value for name, value in vars(self).items() if name != "_data"}

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: `status`, `message`, estimates, a count of `parameters`, `note N`.

        The estimates are the last year's, such as `ssb in 1987`, if it converged and has its data.
        """
        facts: dict[str, Any] = {"status": str(self.status), "message": self.message}
        data = self._labels() if self.converged else None
        summary = self.to_frames().get("summary") if data else None
        if data and summary is not None:
            last = summary.loc[data.years[-1]]
            facts |= {
                f"{name} in {last.name}": last[name] for name in (*DERIVED, *BIOMASS_SERIES) if name in last
            }
        else:
            facts |= {name: getattr(self, name) for name in ("n", "f", *BIOMASS_SERIES)}
        others = {name: getattr(self, name) for name in ("bmsy", "msy", "tac", "catch_forecast", "intervals")}
        notes = {f"note {i}": note for i, note in enumerate(self.notes, 1)}
        return facts | others | {"parameters": len(self.parameters) or None} | notes

    def to_frames(self, data: Data | None = None) -> Frames:
        """Tables by name: those that it has of `summary`, `n`, `f`, `m` and `parameters`.

        `summary` is by year, with the series such as `ssb`, `fbar` and `recruits`, their intervals and the
        `catch`. `n`, `f` and `m` are year x age. `parameters` has a `value` for each name.

        A fit labels them by the data that it came from. One that you made or copied needs them as `data`:
        without, there is no `summary`, and each array is a table labelled by position.
        """
        data = data or self._labels()
        frames = {}
        if data is None:
            frames = {name: frame for name, frame in plain_frames(self).items() if name != "values"}
        elif self.n is not None or self.has_biomass:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # the summary has the status
                frames["summary"] = self.summary(data).set_index("year")
        if isinstance(data, StockData):
            tables = {name: table for name in ("n", "f", "m") if (table := getattr(self, name)) is not None}
            frames |= {name: by_year_and_age(table, data.years, data.ages) for name, table in tables.items()}
        if self.parameters:
            frames["parameters"] = along(
                "parameter", list(self.parameters), value=list(self.parameters.values())
            )
        return frames


def stock_series(data: StockData, n: Floats, f: Floats, m: Floats) -> dict[str, Floats]:
    """`ssb` in tonnes, `fbar` and `recruits` as (..., year), from N, F and M as (..., year, age)."""
    return BiologyAtAge.of(data)._replace(m=m).series(n, f, data.fbar_columns)


def lognormal_interval(estimate: Floats, log_sd: Floats) -> tuple[Floats, Floats]:
    """The (low, high) 95% limits of an estimate whose logarithm has this standard deviation."""
    spread = np.exp(np.minimum(Z_95 * log_sd, 50.0))
    return estimate / spread, estimate * spread
