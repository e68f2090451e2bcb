"""What every package shares: `Panel`, `State`, `Distribution`, `Target` and the errors."""
