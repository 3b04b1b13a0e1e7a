"""The table among a file's rows, and the columns and rows that are meant."""
