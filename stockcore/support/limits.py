"""Sizes far above real use. Past them, input is refused before memory is spent on it."""

MAX_AGES = 200
MAX_YEARS = 1000
MAX_FLEETS = 200
MAX_FILE_BYTES = 50 * 2**20
MAX_UNPACKED_BYTES = 200 * 2**20  # of a workbook or an R file
MAX_ROWS, MAX_CELLS = 1_000_000, 10_000_000  # of a table
MAX_LABEL = 100_000  # the largest year or age, either side of zero
HIGHEST_F = 5.0  # that a forecast or a reference point may have
