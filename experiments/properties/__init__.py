"""Property-based testing: Hypothesis strategies, and the checks that any estimator should pass."""

from experiments.properties.checking import PROPERTIES, check_estimator
from experiments.properties.strategies import datasets, exact_datasets, scenarios, stocks

__all__ = ["PROPERTIES", "check_estimator", "datasets", "exact_datasets", "scenarios", "stocks"]
