"""Quantities that change with the time: inline, from files, or by the calendar."""
