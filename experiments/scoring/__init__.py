"""From records to scores, and to comparisons between methods. Start at `scores.py`."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
