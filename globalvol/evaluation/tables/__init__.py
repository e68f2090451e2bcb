"""Tables of forecasts, whoever made them: reading them, and joining them to outcomes."""
