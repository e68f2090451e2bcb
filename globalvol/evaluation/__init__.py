"""Losses, backtests and tests that compare models."""
