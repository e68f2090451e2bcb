"""Train pooled networks. `train.py` is the way in, and `sweeps` runs many trainings."""
