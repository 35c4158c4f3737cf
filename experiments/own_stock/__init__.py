"""Real data: assessing them, making a fit the truth of an operating model, and cross-testing methods."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
