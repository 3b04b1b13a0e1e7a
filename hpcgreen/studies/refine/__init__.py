"""Grid studies: one scenario on a ladder of grids, and how far its value still is from the limit."""
