"""GARCH models fitted to each series: our own fast ones, and any of `arch`'s."""
