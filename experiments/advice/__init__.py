"""From data to a TAC, on nothing but what the analyst has. Nothing here may import the operating model."""

from stockcore.support.moved import keep_old_paths

keep_old_paths(__name__)
