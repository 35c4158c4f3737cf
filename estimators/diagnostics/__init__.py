"""What an analyst can learn about a fit without knowing the truth. All of it works for any estimator."""
