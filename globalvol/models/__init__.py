"""Forecasters, and the distributions they issue."""
