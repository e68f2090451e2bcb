"""Horizons beyond one day, by walking a model forward on its own draws."""
