"""Assessing a real stock: its tables, diagnostics, catch options and reference points."""
