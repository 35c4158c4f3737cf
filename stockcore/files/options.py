"""The `[data]` settings: which parts of a stock's files to use, and how to resolve what they leave open."""

from typing import Any, Literal

from pydantic import StrictBool, ValidationInfo, field_validator

from stockcore.data import TABLES, IndexMeasure, IndexModel
from stockcore.files.units import DIMENSIONS, EXAMPLES, GROUPS, unit_factor
from stockcore.support.errors import unknown
from stockcore.support.settings import Fraction, NonNegative, Positive, Settings

ByAge = NonNegative | tuple[NonNegative, ...]


class IndexSettings(Settings):
    """What to use of one index, and what its file cannot say. See `Index` for the meanings.

    Attributes:
        years, ages: the [first, last] to keep.
        weight: one number, one for each kept age, or a table of kept years x ages with -1 where none.
        sample_size: the fish aged: one number, or one for each kept year with -1 where it is not known.
        per_effort: whether a matrix that has a column of effort is already divided by it.
    """

    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    start: Fraction | None = None
    end: Fraction | None = None
    model: IndexModel | None = None
    measure: IndexMeasure | None = None
    plus_group: bool | None = None
    weight: ByAge | tuple[tuple[float, ...], ...] | None = None
    sample_size: Positive | tuple[float, ...] | None = None
    per_effort: bool | None = None


class DataSettings(Settings):
    """How a stock is read.

    Attributes:
        name: the stock's name. By default, its folder's.
        years, fbar: the [first, last] catch years to keep, and ages of mean F.
        plus_group: the age from which to sum, or false if the oldest age is not a plus group.
        fleets: the names of the indices to keep. By default, all.
        index: settings for single indices, by name.
        index_file: which Lowestoft index file to follow, where there are several.
        files: which file or sheet holds a quantity, such as `mat = "mo_raw.dat"`, or the `indices`.
        ignore: files or sheets that are not to be read.
        object: which object of an R file to read, such as `"codNS"`, or a list of the stock and its indices.
        units: the unit of all `numbers`, `weights` or `tonnage`, or of one quantity, such as `weights = "g"`.
            It outranks any that the files state, and ends the warnings about it.
        keep_zero_weights: keep a weight of zero at an age that was caught, and do not take it as missing.
        values: a number, or one for each age, for a quantity that no file holds, such as `m = 0.2`.
        align_rows: where a file has too many or too few rows, whether they start at its `first` declared
            year or end at its `last`.
        fill_gaps: let a missing M, maturity or spawning share take the value of the nearest year.
        missing_discards: where landings and discards must be added, whether missing discards count as
            `zero`, or make the catch `missing`.
        decimal: the decimal mark, where numbers such as 1,234 leave it open.
        sample_size: the fish of the catch that were aged, as for an index.
        l_inf, k, lc: what is known of growth, and the length that mean lengths start from, in the lengths'
            unit.
        last_tac: the last advice in tonnes, in place of a table's.
    """

    name: str | None = None
    years: tuple[int, int] | None = None
    fbar: tuple[int, int] | None = None
    plus_group: StrictBool | int = True
    fleets: tuple[str, ...] | None = None
    index: dict[str, IndexSettings] = {}
    index_file: str | None = None
    files: dict[str, str] = {}
    values: dict[str, ByAge] = {}
    align_rows: Literal["first", "last"] | None = None
    fill_gaps: bool = False
    missing_discards: Literal["zero", "missing"] | None = None
    decimal: Literal[".", ","] | None = None
    sample_size: Positive | tuple[float, ...] | None = None
    l_inf: Positive | None = None
    k: Positive | None = None
    lc: Positive | None = None
    last_tac: NonNegative | None = None
    ignore: tuple[str, ...] = ()
    object: str | tuple[str, ...] | None = None
    units: dict[str, str] = {}
    keep_zero_weights: bool = False

    @field_validator("files", "values")
    @classmethod
    def _known_quantities(cls, table: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        known = [*TABLES, "landed_fraction"]
        if info.field_name == "files":
            known.append("indices")
        for name in table:
            if name not in known:
                raise ValueError(unknown("quantity", name, known))
        return table

    @field_validator("units")
    @classmethod
    def _known_units(cls, table: dict[str, str]) -> dict[str, str]:
        dimensions: dict[str, Any] = {group: group for group in GROUPS} | DIMENSIONS
        for name, unit in table.items():
            if name not in dimensions:
                raise ValueError(unknown("quantity", name, dimensions))
            if unit_factor(unit, dimensions[name]) is None:
                raise ValueError(f"'{unit}' is not a unit of {name}, such as {EXAMPLES[dimensions[name]]}")
        return table

    def unit_of(self, quantity: str) -> str | None:
        """The unit that is set for a quantity, or else for all of its kind. None if neither is set."""
        return self.units.get(quantity) or self.units.get(DIMENSIONS[quantity])
