"""Books of positions: their files, their joint scenarios, and their VaR and ES."""
