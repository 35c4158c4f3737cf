"""The papers' methods that are not estimators. Each takes plain tables."""
