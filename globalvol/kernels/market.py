"""The variance recursion of the simulated market."""

from typing import Any

from globalvol.kernels.compile import kernel


@kernel
def gjr_shocks(noise: Any, alpha: float, leverage: float, beta: float) -> Any:
    """Scale unit noise by a GJR-GARCH volatility whose long-run variance is 1."""
    shocks, variance = noise.copy(), 1.0
    for t in range(len(noise)):
        shocks[t] = shock = noise[t] * variance**0.5
        news = (alpha + leverage * (shock < 0)) * shock * shock
        variance = min(1 - alpha - leverage / 2 - beta + news + beta * variance, 100.0)
    return shocks
