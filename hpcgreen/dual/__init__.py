"""Choosing the multiplier λ."""
