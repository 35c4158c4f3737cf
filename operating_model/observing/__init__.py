"""The samples that are taken from the true stock, and their errors."""
