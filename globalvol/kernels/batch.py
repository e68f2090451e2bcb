"""The targets of a padded batch."""

import math
from typing import Any

from globalvol.kernels.compile import kernel
from globalvol.kernels.features import NO_SCALE


@kernel
def write_targets(
    returns: Any, begin: Any, scored: Any, end: Any, scales: Any, target: Any, mask: Any
) -> tuple[int, float]:
    """Fill each member's next returns over their scales. Give the count, and the scales' logs."""
    count, log_scale = 0, 0.0
    for i in range(len(begin)):
        for t in range(scored[i] - begin[i], end[i] - begin[i]):
            scale = scales[i, t]
            if scale > 2 * NO_SCALE:
                target[i, t], mask[i, t] = returns[begin[i] + t + 1] / scale, 1
                count += 1
                if scale != 1:
                    log_scale += math.log(scale)
    return count, log_scale
