"""Machine-learning models of realized variance, as four papers specify them.

Each is a dataclass whose fields are its options, as in `random-forest:trees=100+250+500`. It is
fitted to one series at a time, once a year unless `refit` says otherwise.
"""
