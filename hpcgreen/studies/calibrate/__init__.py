"""Fitting the renewable model to a history of forecasts and of what really came."""
