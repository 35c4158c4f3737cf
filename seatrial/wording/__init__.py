"""What is said of results, in sentences and tables, for the terminal and the reports. It draws nothing."""
