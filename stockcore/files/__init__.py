"""Reading and writing stocks: Lowestoft folders, CSV, xlsx and pandas frames."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
