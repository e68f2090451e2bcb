import logging

import psutil
import pytest

import globalvol as gv
from globalvol.core import progress
from globalvol.core.memory import require_memory


def test_a_cap_on_memory_counts_as_the_machines_own_does(monkeypatch):
    require_memory(2e8, "This", "")
    cap = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (cap, cap))
    with pytest.raises(gv.InputError, match=r"needs about 0.2 GB .* room for 0.1 GB"):
        require_memory(2e8, "This", "")


def test_a_learner_has_limits_too():
    with pytest.raises(gv.InputError, match="ensemble must be at most 1024"):
        gv.load("mlp-bic", ensemble=10**9)


@pytest.mark.parametrize(("seconds_a_step", "lines"), [(10, 2), (1, 0)])
def test_long_work_logs_the_time_left(monkeypatch, seconds_a_step, lines):
    said, clock = [], [0]
    log = logging.getLogger("globalvol")
    monkeypatch.setattr(log, "info", lambda text, *values: said.append(text % values))
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    token = progress.enabled.set(True)
    with progress.progress("Training", 10) as step:
        for _ in range(10):
            clock[0] += seconds_a_step
            step()
    progress.enabled.reset(token)
    expected = [
        "Training: 30% done, about 0:01:10 left.",
        "Training: 60% done, about 0:00:40 left.",
    ]
    assert said == expected[:lines]
