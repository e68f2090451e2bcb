"""A small triangular matrix times many vectors. BLAS would bring its own threads and order."""

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.compile import kernel


@kernel
def add_lower_product(
    lower: NDArray[np.float64], columns: NDArray[np.float64], out: NDArray[np.float64]
) -> None:
    """out += lower @ columns. What lies above the diagonal is not read."""
    for i in range(len(lower)):
        for k in range(i + 1):
            factor = lower[i, k]
            for n in range(columns.shape[1]):
                out[i, n] += factor * columns[k, n]
