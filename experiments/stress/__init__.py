"""Destructive testing: the search for the smallest dose of each stress that breaks a method."""
