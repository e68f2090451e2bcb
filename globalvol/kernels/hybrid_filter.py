"""GARCH, RECH, RealGARCH and RealRECH at many parameter values at once, a particle per lane.

All four are one recursion, with some of its weights at zero:

    h'        = cell(omega, y, variance, rv, h)
    omega'    = beta0 + beta1 h'
    variance' = max(omega', 0) + alpha y^2 + gamma rv + beta variance
    u         = rv - xi - phi variance - tau1 z - tau2 (z^2 - 1),    z = y / sqrt(variance)

A missing rv adds no u, and its expected value drives the recursion. Arrays of particles are
float32 in groups: (group, row, WIDTH).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.lane_math import log, maximum, sigmoid, sqrt, tanh
from globalvol.kernels.lanes import LANES32, aligned_zeros, rows
from globalvol.kernels.threads import each, thread_count

Groups = NDArray[np.float32]

NO_CELL, RELU, LSTM = range(3)
# The rows of weights. TAIL is 1 / (nu - 2). From NETWORK on, each gate has one weight for each
# of omega, y, variance, rv (in the LSTM only) and h, and then a bias.
BETA0, BETA1, ALPHA, GAMMA, BETA, XI, PHI, TAU1, TAU2, TAIL, NETWORK = range(11)
VARIANCE, OMEGA, HIDDEN, MEMORY, STATE_ROWS = range(5)  # all are of the coming day
# The sums over days of log variance; of z^2, or log(1 + TAIL z^2) for t errors; and of u^2.
LOG_VARIANCES, SHOCKS, ERRORS, SUM_ROWS = range(4)

WIDTH = 32  # several vectors, so that one's divisions overlap with another's
_V = WIDTH // LANES32
_RV, _GATES, _WORK_ROWS = SUM_ROWS, SUM_ROWS + 1, SUM_ROWS + 5
_DAYS_PER_LOG = 4  # one logarithm serves a product of this many days, which float32 can hold
_WORTH_A_THREAD = 10_000  # days times groups


@helper
def _score(w: Any, state: Any, work: Any, y: Any, rv: Any, realized: bool, student: bool) -> None:
    variance = state[VARIANCE * _V]
    precision = 1.0 / variance
    square = y * y * precision
    work[LOG_VARIANCES * _V] *= variance
    if student:
        work[SHOCKS * _V] *= 1.0 + w[TAIL * _V] * square
    else:
        work[SHOCKS * _V] += square
    if realized:
        leverage = w[TAU1 * _V] * y * sqrt(precision) + w[TAU2 * _V] * (square - 1.0)
        expected = w[XI * _V] + w[PHI * _V] * variance + leverage
        if np.isnan(rv):
            work[_RV * _V] = maximum(expected, 0.0)
        else:
            work[_RV * _V] = rv
            work[ERRORS * _V] += (rv - expected) * (rv - expected)


@helper
def _linear(w: Any, state: Any, y: Any, first: Any) -> Any:
    """`first` plus the weighted omega, y and variance."""
    return first + w[_V] * y + w[0] * state[OMEGA * _V] + w[2 * _V] * state[VARIANCE * _V]


@helper
def _gate(w: Any, state: Any, work: Any, y: Any) -> Any:
    own = w[5 * _V] + w[3 * _V] * work[_RV * _V] + w[4 * _V] * state[HIDDEN * _V]
    return _linear(w, state, y, own)


@helper
def _lstm(w: Any, state: Any, work: Any, y: Any) -> None:
    """Gates: input, forget, output, candidate. Short loops keep more divisions in flight."""
    gates = work + _GATES * _V
    for k in range(4):
        for j in range(_V):
            gates[k * _V + j] = _gate(w + (6 * k * _V + j), state + j, work + j, y)
    for k in range(3 * _V):
        gates[k] = sigmoid(gates[k])
    for j in range(_V):
        kept = gates[_V + j] * state[MEMORY * _V + j]
        state[MEMORY * _V + j] = kept + gates[j] * tanh(gates[3 * _V + j])
    for j in range(_V):
        state[HIDDEN * _V + j] = gates[2 * _V + j] * tanh(state[MEMORY * _V + j])


@helper
def _relu(w: Any, state: Any, y: Any) -> None:
    own = w[4 * _V] + w[3 * _V] * state[HIDDEN * _V]
    state[HIDDEN * _V] = maximum(_linear(w, state, y, own), 0.0)


@helper
def _recur(w: Any, state: Any, work: Any, y: Any) -> None:
    state[OMEGA * _V] = omega = w[BETA0 * _V] + w[BETA1 * _V] * state[HIDDEN * _V]
    news = w[ALPHA * _V] * (y * y) + w[GAMMA * _V] * work[_RV * _V]
    state[VARIANCE * _V] = maximum(omega, 0.0) + news + w[BETA * _V] * state[VARIANCE * _V]


@kernel
def _filter(
    cell: int,
    realized: bool,
    student: bool,
    weights: Groups,
    returns: NDArray[np.float32],
    rv: NDArray[np.float32],
    tasks: NDArray[np.int64],
    states: Groups,
    sums: Groups,
    scratch: Groups,
) -> None:
    work = rows(scratch)
    for task in range(len(tasks)):
        w = rows(weights) + tasks[task, 0] * weights.shape[1] * _V
        state, total = rows(states) + task * STATE_ROWS * _V, rows(sums) + task * SUM_ROWS * _V
        for first in range(tasks[task, 1], tasks[task, 2], _DAYS_PER_LOG):
            for j in range(_V):
                work[LOG_VARIANCES * _V + j] = 1.0
                work[SHOCKS * _V + j] = 1.0 if student else 0.0
                work[ERRORS * _V + j] = 0.0
            for t in range(first, min(first + _DAYS_PER_LOG, tasks[task, 2])):
                y = returns[t]
                for j in range(_V):
                    _score(w + j, state + j, work + j, y, rv[t], realized, student)
                if cell == LSTM:
                    _lstm(w + NETWORK * _V, state, work, y)
                elif cell == RELU:
                    for j in range(_V):
                        _relu(w + (NETWORK * _V + j), state + j, y)
                for j in range(_V):
                    _recur(w + j, state + j, work + j, y)
            for j in range(_V):
                shocks = work[SHOCKS * _V + j]
                total[LOG_VARIANCES * _V + j] += log(work[LOG_VARIANCES * _V + j])
                total[SHOCKS * _V + j] += log(shocks) if student else shocks
                total[ERRORS * _V + j] += work[ERRORS * _V + j]


def filter_groups(
    form: tuple[int, bool, bool],
    weights: Groups,
    returns: NDArray[np.float32],
    rv: NDArray[np.float32],
    tasks: NDArray[np.int64],
    states: Groups,
) -> Groups:
    """Move `states` on in place, and return the sums, which are not finite after an overflow.

    `form` is the cell, whether there is an rv, and whether errors are t. `tasks` has a row for
    each group of `states`: its group of `weights`, and where its days begin and end.
    """
    sums = aligned_zeros((len(tasks), SUM_ROWS, WIDTH), np.float32)
    work = int((tasks[:, 2] - tasks[:, 1]).sum())
    parts = 1 if work < _WORTH_A_THREAD else thread_count()

    def run(part: int) -> None:
        own = slice(part * len(tasks) // parts, (part + 1) * len(tasks) // parts)
        scratch = aligned_zeros((_WORK_ROWS, WIDTH), np.float32)
        _filter(*form, weights, returns, rv, tasks[own], states[own], sums[own], scratch)

    each(run, parts)
    return sums


def to_groups(matrix: NDArray[Any]) -> Groups:
    """From (row, particle). The last group is filled up with copies of the last particle."""
    whole, rest = divmod(matrix.shape[1], WIDTH)
    groups = aligned_zeros((whole + (rest > 0), len(matrix), WIDTH), np.float32)
    groups[:whole] = matrix[:, : whole * WIDTH].reshape(len(matrix), whole, WIDTH).swapaxes(0, 1)
    if rest:
        groups[-1] = matrix[:, -1:]
        groups[-1, :, :rest] = matrix[:, -rest:]
    return groups


def from_groups(groups: Groups, particles: int) -> NDArray[np.float32]:
    return groups.swapaxes(0, 1).reshape(groups.shape[1], -1)[:, :particles]
