"""Files to a `Panel`; splits, portfolios and the simulated market."""
