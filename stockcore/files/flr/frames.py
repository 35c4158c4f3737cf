"""An FLStock, FLQuants, FLIndex or FLIndices, as `as.data.frame` gives it."""

from dataclasses import replace

import numpy as np

from stockcore.files.flr.slots import Quant, add_stock_slots, quantity_in
from stockcore.files.pieces import Found
from stockcore.files.sheets.columns import Columns
from stockcore.files.sheets.grids import Row
from stockcore.files.sheets.index_tables import add_untimed_index
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_ROWS


def add_flr_frame(columns: Columns, file_name: str, found: Found) -> None:
    """Add to `found` the stock or the indices in FLR's data frame. An unnamed index takes `file_name`."""
    log = columns.log
    for member, member_rows in columns.grouped("cname").items():
        slots = columns.grouped("slot" if "slot" in columns.names else "qname", member_rows)
        if "index" in slots:
            index = _quant(columns, slots.pop("index"), "index").as_data(log)
            effort = _quant(columns, slots.pop("effort"), "effort").table if "effort" in slots else None
            by_year = None
            if effort and np.array_equal(effort.years, index.years) and np.isfinite(effort.values).any():
                by_year = effort.values[:, 0]
            add_untimed_index(replace(index, source=columns.source), member or file_name, by_year, found, log)
        else:
            used = {quantity: slot for slot in slots if (quantity := quantity_in(slot))}
            quants = {quantity: _quant(columns, slots.pop(slot), slot) for quantity, slot in used.items()}
            add_stock_slots(quants, found, log)
        log.unused += [f"{columns.source}, slot {slot}" for slot in slots]


def _quant(columns: Columns, rows: list[Row], slot: str) -> Quant:
    """The FLQuant that one slot's rows hold: `iterations` as iteration x year x age, and a median `table`."""
    source = f"{columns.source}, slot {slot}"
    by_iteration = columns.grouped("iter", rows, MAX_ROWS)
    first, *others = (columns.table(its_rows, "data", slot) for its_rows in by_iteration.values())
    for other in others:
        if other.values.shape != first.values.shape or other.years[0] != first.years[0]:
            raise InputError(f"{source}: its iterations are not on the same years and ages")
    labels = replace(first, source=source, unit=columns.text(rows[0], "units"))
    return Quant.of(labels, np.array([table.values for table in (first, *others)]))
