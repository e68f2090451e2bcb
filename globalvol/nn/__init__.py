"""Torch networks, a file each, and the forecaster that wraps one.

A network maps (series, days, inputs) to (series, days, outputs). The output for a day forecasts the
day after it, and uses no later input. Batches are padded on the right, so padding never reaches a
real day.
"""
