"""The models that forecast, a family in each folder."""
