"""Tables in CSV, xlsx and data frames, in each of their layouts."""
