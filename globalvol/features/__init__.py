"""The inputs of pooled networks, in named groups."""
