"""The folders of runs and searches, and whether the work in them still applies."""
