"""Paths of the state (a, m, X) under a controller, and what is estimated from them."""
