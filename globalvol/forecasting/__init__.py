"""`Forecaster` and `Forecast`, and what works for any model: windows, refits, paths and streams."""
