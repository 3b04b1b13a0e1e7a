"""Scenario files: schema, units, series, overrides."""
