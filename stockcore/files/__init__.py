"""Reading and writing stocks: Lowestoft folders, CSV, xlsx and pandas frames."""
