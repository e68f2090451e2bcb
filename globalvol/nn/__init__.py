"""Torch networks, and the forecaster that wraps one."""
