"""A column's numbers, and their unit."""
