"""Dropout that is a function of seed, step, series, day and unit, so both backends agree.

Each series of a batch has a random odd 32-bit key, and each day and unit a fixed one. A unit is
dropped when their product, wrapped to 32 bits, falls in the lowest `rate` of that range.
"""

from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from globalvol.nn.transfer import upload


def odd_keys(rng: np.random.Generator, shape: int | tuple[int, ...]) -> NDArray[np.int32]:
    return rng.integers(-(2**31), 2**31, shape, np.int32) | 1


def unit_noise(days: int, depth: int, width: int) -> NDArray[np.int32]:
    """Give the fixed key of each day and unit, as (days, depth, width)."""
    return _table(1 << days.bit_length(), depth, width)[:days]


@lru_cache(maxsize=16)
def _table(days: int, depth: int, width: int) -> NDArray[np.int32]:
    return odd_keys(np.random.default_rng(0), (days, depth, width))  # longer tables begin alike


def unit_noise_on(device: torch.device, days: int, depth: int, width: int) -> Tensor:
    """Give `unit_noise` as a tensor, from a table that stays on the device."""
    return _table_on(device, 1 << days.bit_length(), depth, width)[:days]


@lru_cache(maxsize=16)
def _table_on(device: torch.device, days: int, depth: int, width: int) -> Tensor:
    return upload(torch.from_numpy(_table(days, depth, width)), device)


def drop(hidden: Tensor, keys: Tensor, noise: Tensor, rate: float) -> Tensor:
    """Apply keyed dropout to `hidden`, which is (series, days, width).

    `keys` is (series,), and `noise` (days, width).
    """
    draws = keys[:, None, None] * noise
    return hidden * (draws >= int((rate - 0.5) * 2**32)).to(hidden.dtype).mul_(1 / (1 - rate))
