"""The chapter Neural Networks for Realized Volatility: HAR against shallow networks."""
