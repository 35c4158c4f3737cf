"""Anyone's method: Python code in a file or a package, or an outside program."""
