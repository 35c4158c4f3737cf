"""The slots of an FLStock, whether they come from an R file or from its data frame."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stockcore.files.pieces import ESTIMATE_NAMED, QUANTITY_NAMED, Candidate, Found, Log, Table, plain_name
from stockcore.files.units import DIMENSIONS, GROUPS, OWN_UNITS, unit_factor
from stockcore.support.arrays import Floats

TONNAGES = ("catch", "landings", "discards")
_NEVER_ALL_ZERO = (*TONNAGES, "n", "f", "catch_n", "catch_wt", "stock_wt", "landings_n", "landings_wt")
LIGHTEST_ADULT = 0.002  # kg. No assessed fish is lighter at its heaviest age


class Quant(NamedTuple):
    """An FLQuant of one unit, season and area.

    `iterations` are iteration x year x age, and `table` has their medians.
    """

    table: Table
    iterations: Floats

    @classmethod
    def of(cls, labels: Table, iterations: Floats) -> "Quant":
        """These `iterations` and their median `table`, labelled as `labels` is. Negatives are NaN."""
        iterations = np.where(iterations < 0, np.nan, iterations)
        if len(iterations) == 1:
            return cls(replace(labels, values=iterations[0]), iterations)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a cell that is missing in every iteration
            return cls(replace(labels, values=np.nanmedian(iterations, axis=0)), iterations)

    @property
    def is_empty(self) -> bool:
        """Whether every value is missing."""
        return bool(np.isnan(self.table.values).all())

    @property
    def varies(self) -> bool:
        """Whether any value differs between the iterations."""
        return bool((np.fmin.reduce(self.iterations) < np.fmax.reduce(self.iterations)).any())

    def as_data(self, log: Log) -> Table:
        """The table of medians, with a warning in the log if the iterations differ."""
        if self.varies:
            log.warnings.append(
                f"{self.table.source}: differs between its {len(self.iterations)} iterations, so their "
                "medians were taken. For one alone, save iter(x, 1) in R"
            )
        return self.table


def quantity_in(slot: str) -> str | None:
    """Our name for the quantity that an FLR slot holds, such as `catch_n` for `catch.n`. None if unused."""
    name = plain_name(slot)
    return name if name in TONNAGES else ESTIMATE_NAMED.get(name) or QUANTITY_NAMED.get(name)


def add_stock_slots(slots: Mapping[str, Quant], found: Found, log: Log) -> None:
    """Add an FLStock's data, tonnages and estimates to `found`.

    `slots` are by the quantity that they hold.
    """
    filled = {quantity: quant for quantity, quant in slots.items() if not _holds_nothing(quantity, quant)}
    log.unused += [
        f"{quant.table.source}: is empty" for quantity, quant in slots.items() if quantity not in filled
    ]
    if "f" in filled and filled["f"].table.unit.lower() == "hr":
        source = filled.pop("f").table.source
        log.warnings.append(f"{source}: holds harvest rates, so the method given cannot use it")
        filled.pop("n", None)
    units = _units(filled, log)
    for quantity, quant in filled.items():
        quant = quant._replace(table=replace(quant.table, unit=units.get(quantity, "")))
        if quantity in TONNAGES:
            found.tonnages.append(
                Candidate(quantity, quant.table.source, True, partial(replace, quant.table))
            )
        elif quantity in ESTIMATE_NAMED.values():
            found.estimates.append(
                Candidate(quantity, quant.table.source, True, partial(replace, quant.table))
            )
            if quant.varies:
                found.draws[quantity] = quant.iterations
        else:
            found.candidates.append(
                Candidate(quantity, quant.table.source, True, partial(quant.as_data, log))
            )


def _holds_nothing(quantity: str, quant: Quant) -> bool:
    """Whether a slot was never filled. FLR leaves such a slot as NA, and its users often as zeros."""
    return quant.is_empty or (quantity in _NEVER_ALL_ZERO and not (quant.table.values > 0).any())


def _units(slots: Mapping[str, Quant], log: Log) -> dict[str, str]:
    """The unit of each slot of numbers, weights or tonnage, by quantity, with "" where none is known.

    Only labels that can be believed count. A slot with none, or whose unit the settings give, gets the unit
    of the others of its kind.
    """
    units: dict[str, str] = {}
    usual: dict[str, str] = {}
    scaled = [quantity for quantity in DIMENSIONS if quantity in slots and DIMENSIONS[quantity] in GROUPS]
    verdicts: dict[tuple[str, str], str] = {}  # a label that slots share is judged once, on the first of them
    for quantity in scaled:
        table = slots[quantity].table
        is_set = log.settings.unit_of(quantity)
        key = DIMENSIONS[quantity], table.unit
        if key not in verdicts and not is_set:
            verdicts[key] = _believed(quantity, table, log)
        units[quantity] = "" if is_set else verdicts[key]
        if units[quantity]:
            usual.setdefault(DIMENSIONS[quantity], units[quantity])
    return {quantity: units[quantity] or usual.get(DIMENSIONS[quantity], "") for quantity in scaled}


def _believed(quantity: str, table: Table, log: Log) -> str:
    """The unit to read a slot in: its label or, with a warning, our own unit if that is unknown or unlikely.

    It is empty if the slot has no label, or is a tonnage with an unknown one.
    """
    dimension = DIMENSIONS[quantity]
    label = table.unit
    if re.search(r"\bNA\b", label) or not label.strip():
        return ""
    factor = unit_factor(label, dimension)
    our_unit = OWN_UNITS[dimension]
    heaviest = float(np.nanmax(table.values))
    if factor is None and dimension == "tonnage":  # only a check, and FLR makes up its label from the others
        return ""
    if factor is None:
        objection = "which is not a known unit"
    elif dimension == "weights" and factor < 1 and 0 < heaviest * factor < LIGHTEST_ADULT:
        objection = f"but its heaviest fish would then weigh {heaviest:.3g} {label}"
    else:
        return label
    log.warnings.append(
        f"{table.source}: is labelled '{label[:40]}', {objection}, so it was read as {our_unit}. "
        f"Set units.{dimension} under [data] to say which is right"
    )
    return our_unit
