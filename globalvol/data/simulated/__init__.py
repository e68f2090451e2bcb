"""Seeded, simulated markets, for runs that are given no file."""
