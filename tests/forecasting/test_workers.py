"""Forecasts from threads and from forked workers."""

import multiprocessing
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from arch.univariate import EGARCH, Normal
from pandas.testing import assert_frame_equal

import globalvol as gv
from globalvol.core.dates import iso
from globalvol.data.simulated.realized import simulate_realized
from globalvol.training.config import ModelConfig
from globalvol.training.trainable import new_trainable

NAMES = ["universal", "gjr-t", "fhs", "har-ols", "lasso", "boosted-trees:trees=5"]
NAMES += ["rech:particles=64:moves=1:window=160", "arch", "transformer"]


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    torch.rand(500, 500).exp()  # starts OpenMP's threads, which a forked child then lacks
    yield
    torch.set_num_threads(before)


def load(name):
    if name == "arch":
        return gv.from_arch(EGARCH(), Normal())
    if name == "transformer":
        return new_trainable(ModelConfig("transformer", width=32), [], None, None).forecaster()
    return gv.load(name)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.usefixtures("two_threads")
@pytest.mark.parametrize("name", NAMES)
def test_threads_and_a_fork_after_them_give_the_serial_forecasts(name):
    model, market = load(name), simulate_realized(4)
    panels = [model.usable(market.take([k, 3]).tail(700 + 50 * k)) for k in range(3)]

    def forecast(panel):
        return model.forecast(panel, start=iso(panel.days[-2])).to_frame()

    with ThreadPoolExecutor(3) as pool:
        threaded = list(pool.map(forecast, panels))
    with warnings.catch_warnings(record=True) as caught:
        warnings.warn("The threads left no filter that hides this.", gv.GlobalvolWarning, 1)
    assert caught

    fork = multiprocessing.get_context("fork")
    results = fork.Queue()
    child = fork.Process(target=lambda: results.put(forecast(panels[0])), daemon=True)
    child.start()
    try:
        forked = results.get(timeout=120)  # a deadlock must not hang the suite
    finally:
        child.kill()

    serial = list(map(forecast, panels))
    for frame, expected in zip([*threaded, forked], [*serial, serial[0]], strict=True):
        assert_frame_equal(frame, expected, check_exact=True)
    assert set(serial[0].status) == {"ok"}
    assert not serial[0].equals(serial[1])
