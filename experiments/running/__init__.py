"""From an experiment file to stored records: its plan, the workers and the run's folder."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
