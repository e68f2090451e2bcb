"""Random numbers for simulated paths, keyed so that no answer depends on the rest of a batch.

Tail risk comes from the few paths that keep going one way, so those are drawn on purpose. Each
path's Normal shocks are a Brownian bridge to an end point. The end points lie evenly in a Normal
SPREAD times too wide, and weights undo the widening. Paths come in mirrored pairs.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from globalvol.core.distributions import Floats

SPREAD = 1.8
_EDGE = 1e-15  # keeps uniforms inside (0, 1)


def generator(seed: int, name: str, origin: int) -> np.random.Generator:
    key = hashlib.blake2b(f"{seed}:{origin}:{name}".encode(errors="replace"), digest_size=16)
    return np.random.Generator(np.random.SFC64(int.from_bytes(key.digest())))


class Design:
    """The weights and random numbers of `paths` paths. An odd number is rounded up."""

    def __init__(self, days: int, paths: int) -> None:
        pairs = (paths + 1) // 2
        self.days, self.paths = days, 2 * pairs
        self._ends = SPREAD * special.ndtri((np.arange(pairs) + 0.5) / self.paths)
        weights = np.tile(np.exp(-0.5 * self._ends**2 * (1 - SPREAD**-2)), 2)
        self.weights = weights / weights.sum()

    def paths_of(self, block: slice) -> NDArray[np.int64]:
        """The places, among all paths, of a block of pairs."""
        first = np.arange(block.start, block.stop)
        return np.concatenate([first, first + self.paths // 2])

    def uniforms(self, generators: Sequence[np.random.Generator], block: slice) -> Iterator[Floats]:
        """For each day, what `Distribution.sample` takes: (3, generators x the block's paths)."""
        rows, pairs = len(generators), block.stop - block.start
        to_go = np.tile(self._ends[block] * math.sqrt(self.days), (rows, 1))
        noise, others = np.empty((rows, pairs)), np.empty((rows, 2, pairs))
        for left in range(self.days, 0, -1):
            for row, random in enumerate(generators):
                random.standard_normal(out=noise[row])
                random.random(out=others[row])
            shock = to_go / left + math.sqrt(1 - 1 / left) * noise
            to_go -= shock
            uniforms = np.empty((3, rows, 2, pairs))
            uniforms[0, :, 0] = special.ndtr(shock)
            uniforms[0, :, 1] = 1 - uniforms[0, :, 0]
            uniforms[1:] = others.transpose(1, 0, 2)[:, :, None]
            yield np.clip(uniforms, _EDGE, 1 - _EDGE, out=uniforms).reshape(3, -1)
