"""The model as rows that the kernels can walk through.

Each row has a predictor z = ln(sum of its terms) - a `SUBTRACTED` state, if it has one. The log of a term is

    a state + offset - exposure x F + [ln F, for `BY_F`] + [ln(F / Z (1 - exp(-Z))), for `CAUGHT`]

The row turns z into a standardised error e. Rows whose errors are correlated form a block, and

    J = the sum over blocks of (e' P e + ln det R) / 2 + the sum over rows of ln sd + constants

where R is a block's correlation matrix and P its inverse.
"""

from typing import NamedTuple

from stockcore.support.arrays import Floats, Ints

# An entry is a state's part in a row. A term is a `LEVEL` entry, and perhaps the ln F that acts on it.
LEVEL, SUBTRACTED, FISHED, BY_F, CAUGHT = range(5)
COLUMN, ROLE = range(2)

# A row's error is (observed - mean - z) / sd if it is `PLAIN`. A `CURVED` one may have a power, or a variance
# that follows its prediction. The others are added to the plain row before them: z / sd, or the log of a
# curve at ln SSB = z, over sd.
PLAIN, CURVED, ADDED, RICKER, BEVERTON_HOLT = range(5)

# The columns of `System.rows`. The first five name a parameter, or are -1. `MEAN` is ln q, -ln multiplier or
# ln a, and `POWER` is ln power or ln b. `SHIFT` is added to the observation.
SLOTS, ROW_COLUMNS = 5, 13
MEAN, POWER, SD, LINK, SHIFT = range(SLOTS)
KIND, TERMS, FIRST_ENTRY, END_ENTRY, FIRST_ROW, BLOCK_SIZE, REACH, CELL = range(SLOTS, ROW_COLUMNS)
PREDICTOR = SLOTS  # stands for z, where a slot is asked for


class System(NamedTuple):
    """The arrays of one model.

    Attributes:
        entries: entry x (`COLUMN`, `ROLE`).
        constants: by entry: a `LEVEL`'s offset, the exposure to F, or M for `CAUGHT`.
        rows: see above. A row's block starts at `FIRST_ROW`, and its P starts at `CELL` of the flat array of
            all of them. Rows further apart than `REACH` have a zero in P.
        observed: by row, on the log scale. NaN is a gap in a series whose variance follows its prediction.
            SAM integrates over such a value, so its ln sd is in J and moves the mode, and leaves again
            in ln det H.
    """

    entries: Ints
    constants: Floats
    rows: Ints
    observed: Floats
