"""GARCH, RECH, RealGARCH and RealRECH, estimated by sequential Monte Carlo.

`smc` and `moves` sample any model, `hybrids` holds the four, `posterior` joins the two for one
series, and `forecaster` keeps a posterior for each series of a panel. `reference` is the plain
NumPy that the kernel is tested against.
"""
