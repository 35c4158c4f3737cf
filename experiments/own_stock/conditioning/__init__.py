"""Making a fit to a real stock the truth of an operating model."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
