"""The distribution that gives each day of a window the same chance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.panel import offsets_of, span_rows
from globalvol.kernels.empirical import window_cdf, window_moments, window_tail


@dataclass(frozen=True, eq=False)
class Empirical(Distribution):
    """Row k is `scale[k]` times a draw from `pool[begin[k]:end[k]]`. It has no density.

    Rows share the pool, so memory grows with the days and not with days times window.
    """

    pool: NDArray[np.float32]
    begin: NDArray[np.int64]
    end: NDArray[np.int64]
    scale: Floats

    @cached_property
    def _moments(self) -> Floats:
        moments = np.empty((2, len(self.scale)))
        window_moments(self.pool, self.begin, self.end, *moments)
        return moments

    def mean(self) -> Floats:
        return self.scale * self._moments[0]

    def sigma(self) -> Floats:
        return self.scale * self._moments[1]

    def quantile(self, p: float) -> Floats:
        return self.tail(p)[0]

    def shortfall(self, p: float) -> Floats:
        return self.tail(p)[1]

    def tail(self, p: float, right: bool = False) -> tuple[Floats, Floats]:
        lowest = np.empty(math.ceil(p * (self.end - self.begin).max(initial=1)) + 1)
        var, es = np.empty((2, len(self.scale)))
        window_tail(-self.pool if right else self.pool, self.begin, self.end, p, lowest, var, es)
        scale = -self.scale if right else self.scale
        return scale * var, scale * es

    def cdf(self, x: ArrayLike) -> Floats:
        out = np.empty(len(self.scale))
        with np.errstate(divide="ignore", invalid="ignore"):  # flat series have no scale
            window_cdf(self.pool, self.begin, self.end, np.divide(x, self.scale), out)
        return out

    def sample(self, uniforms: Floats) -> Floats:
        drawn = self.begin + (uniforms[0] * (self.end - self.begin)).astype(np.int64)
        return self.scale * self.pool[np.minimum(drawn, self.end - 1)]

    def compact(self) -> Self:
        """The same rows, in a pool that holds only what they use."""
        if (self.end - self.begin).sum() >= len(self.pool):
            return self
        offsets = offsets_of(self.end - self.begin)
        pool = self.pool[span_rows(self.begin, self.end - self.begin)]
        return replace(self, pool=pool, begin=offsets[:-1], end=offsets[1:])

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        pools = {id(part.pool): part.pool for part in parts}
        at = dict(zip(pools, offsets_of([len(pool) for pool in pools.values()]), strict=False))
        moved = [
            replace(p, begin=p.begin + at[id(p.pool)], end=p.end + at[id(p.pool)]) for p in parts
        ]
        return replace(super().concat(moved), pool=np.concatenate(list(pools.values())))

    def _arrays(self) -> dict[str, Any]:
        return {name: values for name, values in super()._arrays().items() if name != "pool"}
