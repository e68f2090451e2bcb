"""Fit a scaling law: how a loss falls with the size of the data, the network or the training."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from globalvol.core.distributions import Floats

SIZE_KEYS = (
    "data.n_series",
    "model.width",
    "model.depth",
    "trainer.max_epochs",
    "train.steps_per_epoch",
)
_EXPONENTS = np.linspace(0.005, 3, 600)


class PowerLaw(NamedTuple):
    """loss = floor + scale * size ** -exponent, with the share of variance that it explains."""

    floor: float
    scale: float
    exponent: float
    r_squared: float = np.nan

    def at(self, size: Floats) -> Floats:
        return self.floor + self.scale * size**-self.exponent


def fit_power_law(size: ArrayLike, loss: ArrayLike) -> PowerLaw | None:
    """Fit three sizes or more by least squares. A loss that does not level off has a floor of 0."""
    x, y = np.asarray(size, float), np.asarray(loss, float)
    if len(np.unique(x)) < 3 or x.min() <= 0 or not np.ptp(y):
        return None
    powers = x ** -_EXPONENTS[:, None]  # given the exponent, the law is a straight line
    centred, deviations = powers - powers.mean(1, keepdims=True), y - y.mean()
    scales = centred @ deviations / (centred**2).sum(1)
    best = int(((deviations - scales[:, None] * centred) ** 2).sum(1).argmin())
    if scales[best] > 0 and 0 < best < len(_EXPONENTS) - 1:
        floor = y.mean() - scales[best] * powers[best].mean()
        law = PowerLaw(floor, scales[best], _EXPONENTS[best])
    elif y.min() > 0:
        slope, intercept = np.polyfit(np.log(x), np.log(y), 1)
        law = PowerLaw(0.0, np.exp(intercept), -slope)
    else:
        return None
    return law._replace(r_squared=1 - np.mean((y - law.at(x)) ** 2) / y.var())
