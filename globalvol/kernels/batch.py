"""The targets of a padded batch."""

import math
from typing import Any

import numpy as np

from globalvol.kernels.compile import kernel
from globalvol.kernels.features import NO_SCALE


@kernel
def write_targets(
    returns: Any, begin: Any, scored: Any, end: Any, scales: Any, target: Any, mask: Any
) -> tuple[int, float]:
    """Fill each member's next returns over their scales. Give the count, and the scales' logs."""
    count, log_scale = 0, 0.0
    for i in range(len(begin)):
        own = slice(scored[i] - begin[i], end[i] - begin[i])
        # Counting from zero spares the test for a negative index, so these loops vectorize.
        source, scale, y, counts = (
            returns[scored[i] + 1 :],
            scales[i, own],
            target[i, own],
            mask[i, own],
        )
        scaled = False
        for t in range(len(y)):
            known = scale[t] > np.float32(2 * NO_SCALE)
            y[t], counts[t] = source[t] / scale[t] * np.float32(known), known
            count += known
            scaled |= scale[t] != 1
        for t in range(len(y) if scaled else 0):
            log_scale += math.log(scale[t]) * counts[t]
    return count, log_scale
