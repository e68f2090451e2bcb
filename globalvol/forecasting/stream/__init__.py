"""Forecasts a day at a time, from a saved state."""
