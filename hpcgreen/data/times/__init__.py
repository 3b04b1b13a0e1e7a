"""A table's dates, clocks and zones to UTC."""
