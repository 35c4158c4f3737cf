"""From the tables that were read, in any format, to a stock that makes sense."""
