"""What several methods share: cohorts, observation series, starting values, the terminal level and tapers."""
