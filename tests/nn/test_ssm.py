"""The state-space network's scan is the plain recurrence, and no later day reaches an output."""

import pytest
import torch
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from globalvol.nn.ssm import StateSpace, scan


@pytest.mark.parametrize("days", [1, 32, 33, 2100])  # the last scans the chunks' ends in chunks too
def test_the_scan_is_scipys_filter(days):
    torch.manual_seed(0)
    x, before = torch.rand(3, 2, days), torch.rand(3, 2)
    rate, gain = torch.tensor([2.0, 0.05, 0.0005]), torch.tensor([1.0, 0.3, 0.01])
    found = scan(x, rate[:, None, None], gain[:, None, None], before)
    for unit, keep in enumerate((-rate.double()).exp().tolist()):
        first = keep * before[unit, :, None].numpy()
        expected, _ = lfilter([gain[unit].item()], [1, -keep], x[unit].numpy(), zi=first)
        assert_allclose(found[unit], expected, rtol=1e-5)


@pytest.mark.parametrize("later", [1e6, torch.nan, torch.inf])
def test_a_day_moves_outputs_a_year_later_and_no_bit_of_earlier_ones(later):
    torch.manual_seed(0)
    network, x = StateSpace(1, 1, 8, 2, 0.0), torch.randn(1, 400, 1)
    x[0, 100] = 50
    changed = x.clone()
    changed[0, 100] = later
    before, after = network(x), network(changed)
    assert torch.equal(before[0, :100], after[0, :100])
    assert (before[0, 350] - after[0, 350]).abs() > 1e-4
