"""Solvers and linear algebra. Nothing here knows about fish."""
