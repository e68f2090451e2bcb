import pytest
import torch
from torch.testing import assert_close

from globalvol.nn.attention import attend_in_lanes, attend_in_torch, distance_bias

SLOPES = torch.tensor([0.25, 0.01])


def projected(series, days, size, scale=1.0):
    noise = torch.randn(3, series, 2, days, size, generator=torch.Generator().manual_seed(days))
    return (scale * noise).requires_grad_()


@pytest.mark.parametrize(
    ("series", "days", "size", "span", "scale"),
    [(1, 1, 4, 5, 1), (11, 70, 4, 252, 1), (2, 101, 3, 17, 1), (3, 40, 8, 1, 1), (2, 64, 5, 32, 6)],
)
def test_lanes_give_torchs_outputs_and_gradients(series, days, size, span, scale):
    x = projected(series, days, size, scale)
    outer = x[0].detach().cos()

    ours, torchs = attend_in_lanes(SLOPES, span, x), attend_in_torch(distance_bias(SLOPES, span), x)

    close = {"atol": 1e-5 * scale**3, "rtol": 1e-4}
    assert_close(ours, torchs, **close)
    assert_close(*(torch.autograd.grad(y, x, outer) for y in (ours, torchs)), **close)


def test_a_day_moves_its_span_and_nothing_else():
    x = projected(1, 60, 4).detach()
    changed = x.clone()
    changed[:, :, :, 21] += 1

    moved = attend_in_lanes(SLOPES, 10, x) != attend_in_lanes(SLOPES, 10, changed)

    assert moved.any(3).any(1)[0].nonzero().ravel().tolist() == list(range(21, 31))
