"""Models with one set of weights for all series. They forecast without torch."""
