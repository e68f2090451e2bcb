"""Models with nothing to fit: EWMA, historical simulation, and GARCH at known parameters."""
