"""FLR's objects, from R's own files or from their data frames."""
