"""Real data: assessing them, making a fit the truth of an operating model, and cross-testing methods."""
