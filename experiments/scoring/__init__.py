"""From records to scores, and to comparisons between methods. Start at `scores.py`."""
