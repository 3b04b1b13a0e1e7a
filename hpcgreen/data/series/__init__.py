"""Rows to one value for each interval of time."""
