"""The declaration of every key: its default, unit, range and description."""
