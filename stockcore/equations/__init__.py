"""The equations that the operating model and the estimators share."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
