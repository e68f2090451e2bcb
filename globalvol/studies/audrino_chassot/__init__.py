"""Audrino and Chassot, HARd to Beat: HAR against machine learning."""
