"""Fitting the law of each random driver to a history of what really came."""
