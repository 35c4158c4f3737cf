"""Making a fit to a real stock the truth of an operating model."""
