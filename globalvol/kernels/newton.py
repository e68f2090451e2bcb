"""A Newton step for a handful of parameters under linear constraints."""

import math
from typing import Any

from globalvol.kernels.compile import helper

_STIFF = 1e7  # an active constraint is a spring, this much stiffer than the objective


@helper
def newton_step(
    n: int, theta: Any, g: Any, hessian: Any, limits: Any, step: Any, work: Any
) -> float:
    """Minimize g.step + step.hessian.step / 2, with a @ (theta + step) >= b for `limits` (a, b).

    Only the Hessian's lower triangle is read, and it is damped until it is positive definite
    along the active constraints. `work` is (n + 1, constraints). Returns the slope g.step,
    or NaN if no step was found.
    """
    active = released_once = released_twice = 0  # a bit for each constraint
    damping = 0.0
    for c in range(len(limits)):
        slack = -limits[c, n]
        for i in range(n):
            slack += limits[c, i] * theta[i]
        work[n, c] = slack
        if slack < 1e-7:
            active |= 1 << c

    for _ in range(60):
        for i in range(n):
            step[i] = -g[i]
            for j in range(i + 1):
                work[i, j] = hessian[i, j]
            work[i, i] += damping * (abs(hessian[i, i]) + 1e-3)
        for c in range(len(limits)):
            if active >> c & 1:
                spring = 0.0
                for i in range(n):
                    spring += _STIFF * abs(limits[c, i]) * (abs(hessian[i, i]) + abs(g[i]) + 1)
                for i in range(n):
                    step[i] -= spring * limits[c, i] * work[n, c]
                    for j in range(i + 1):
                        work[i, j] += spring * limits[c, i] * limits[c, j]
        if not _solve(n, work, step):
            damping = max(4 * damping, 1e-5)
            continue

        # Hold the constraint that the step crosses first, or let go of one that it pulls off.
        crossed, first, loose = -1, 1.0, -1
        for c in range(len(limits)):
            move = 0.0
            for i in range(n):
                move += limits[c, i] * step[i]
            left = work[n, c] + move
            if active >> c & 1:
                if left > 0 and not released_twice >> c & 1:  # a third time would be a cycle
                    loose = c
            elif left < 0 and work[n, c] / -move < first:
                crossed, first = c, work[n, c] / -move
        if loose >= 0:
            active ^= 1 << loose
            released_twice |= released_once & 1 << loose
            released_once |= 1 << loose
        elif crossed >= 0:
            active |= 1 << crossed
        else:
            slope = 0.0
            for i in range(n):
                slope += g[i] * step[i]
            return slope
    return math.nan


@helper
def _solve(n: int, a: Any, x: Any) -> bool:
    """Overwrite x with a^-1 x, by L D L'. False unless a is positive definite."""
    for i in range(n):
        for j in range(i):
            total = a[i, j]
            for m in range(j):
                total -= a[m, i] * a[j, m]
            a[j, i], a[i, j] = total, total * a[j, j]
            a[i, i] -= total * a[i, j]
            x[i] -= a[i, j] * x[j]
        if not a[i, i] > 0:
            return False
        a[i, i] = 1 / a[i, i]
    for back in range(n):
        i = n - 1 - back
        x[i] *= a[i, i]
        for j in range(i + 1, n):
            x[i] -= a[j, i] * x[j]
    return True
