"""A history that follows the fit to a real stock."""
