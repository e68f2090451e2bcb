"""Find the spurious stable states of a recurrent network, by running it on made-up days.

tanh is odd, so large recurrent weights give a plain RNN's usual state a stable mirror image, whose
sigma is near zero. An extreme return can flip a series into it, and it then stays there.
"""

import numpy as np
from numpy.typing import NDArray

from globalvol.heads.head import Head
from globalvol.kernels.lane_network import Floats, LaneNetwork

_SIZES = np.array([0, 0.3, 1, 3], np.float32)  # of the made-up inputs
_DAYS, _STARTS = 250, 8
_APART = 2.0  # two states are distinct if their sigmas end this factor apart


def least_sigma(lanes: LaneNetwork, weights: Floats, head: Head) -> float:
    """Find the sigma below which the network has collapsed: half of its least on calm days."""
    fresh = np.zeros((len(_SIZES), 1, lanes.state_size), np.float32)
    return float(_sigmas(lanes, weights, head, fresh)[_SIZES < 1].min()) / _APART


def has_second_state(lanes: LaneNetwork, weights: Floats, head: Head) -> bool:
    """Whether the forecast still depends on the starting state after a year of the same inputs.

    The starts are the usual state, its mirror image, and saturated states such as a crash leaves.
    """
    usual = np.zeros((len(_SIZES), 1, lanes.state_size), np.float32)
    _sigmas(lanes, weights, head, usual)
    shape = (len(_SIZES), _STARTS - 2, lanes.state_size)
    saturated = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), shape)
    ends = _sigmas(lanes, weights, head, np.hstack([usual, -usual, saturated]))[..., -1]
    return bool((ends.max(axis=1) > _APART * ends.min(axis=1)).any())


def _sigmas(lanes: LaneNetwork, weights: Floats, head: Head, states: Floats) -> NDArray[np.float64]:
    """Run the network on made-up days, and give its sigmas as (sizes, starts, days).

    `states`, which is (sizes, starts, state), is advanced in place.
    """
    shape = (*states.shape[:2], _DAYS)
    noise = np.random.default_rng(0).standard_normal((_DAYS, lanes.inputs), np.float32)
    inputs = (np.repeat(_SIZES, shape[1])[:, None, None] * noise).reshape(-1, lanes.inputs)
    firsts = np.arange(0, len(inputs), _DAYS)
    spans = np.column_stack([firsts, np.full_like(firsts, _DAYS)])
    raw = lanes.run(lanes.pack(weights), inputs, spans, states.reshape(len(spans), -1))
    forecast = head.distribution(raw, np.ones(len(raw)))
    if forecast.offers("sigma"):
        return forecast.sigma().reshape(shape)
    if forecast.offers("quantile"):
        return (forecast.quantile(0.84) - forecast.quantile(0.16)).reshape(shape) / 2
    return np.sqrt(forecast.mean()).reshape(shape)
