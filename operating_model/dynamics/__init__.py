"""The true fish and fleets, year by year."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
