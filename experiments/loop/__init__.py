"""The closed loop: the only place where the truth and the analyst meet. Start at `stages.py`."""
