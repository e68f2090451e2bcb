"""Torch networks and their Lightning training. The result is a `Forecaster`."""
