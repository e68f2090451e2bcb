"""Lee's choice of a model's memory by an information criterion."""
