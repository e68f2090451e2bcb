"""A user's own regression on lags."""

from types import SimpleNamespace

import numpy as np

from globalvol.models.har.lags import LagModel


class Ridge(LagModel):
    kind = name = "ridge"
    penalty = 1.0

    def learn(self, x, y):
        centre, centred = x.mean(axis=0), x - x.mean(axis=0)
        beta = np.linalg.solve(
            centred.T @ centred + self.penalty * np.eye(x.shape[1]), centred.T @ y
        )
        return SimpleNamespace(predict=lambda new: y.mean() + (new - centre) @ beta)
