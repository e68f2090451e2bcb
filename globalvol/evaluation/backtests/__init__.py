"""Tests of one model's VaR and ES against what happened."""
