"""The closed loop: the only place where the truth and the analyst meet. Start at `stages.py`."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
