"""The one table reader, for prices, positions, forecasts, ticks and order events."""
