"""The true fish and fleets, year by year."""
