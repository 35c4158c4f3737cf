"""The equations that the operating model and the estimators share."""
