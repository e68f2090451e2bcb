"""Run a network that takes only so many days, as one with a table of positions does."""

import bisect

import torch
from torch import Tensor, nn

FAILURES = (RuntimeError, TypeError, ValueError, IndexError, AssertionError)


@torch.no_grad()
def find_context(network: nn.Module, inputs: int, days: int) -> int | None:
    """Find the most days that a network on the CPU takes at once, if that is fewer than `days`."""

    def fails(length: int) -> bool:
        try:
            return network(torch.ones(1, length, inputs)).shape[:2] != (1, length)
        except (*FAILURES, AttributeError) as error:
            if "allocate memory" in str(error):  # a forecast must not depend on the machine
                raise MemoryError(str(error)) from None
            return True

    was_training = network.training
    network.eval()
    context = bisect.bisect(range(1, days), False, key=fails) if fails(days) else 0
    network.train(was_training)
    return context if context > 1 else None


class InWindows(nn.Module):
    """Trains a network of a fixed context on longer series, in windows that overlap by half.

    A forecast has a whole context behind it. Here each day has at least half of one, at twice the
    cost of a pass and not `context` times.
    """

    def __init__(self, network: nn.Module, context: int) -> None:
        super().__init__()
        self.network, self.context = network, context

    def forward(self, x: Tensor) -> Tensor:
        (n_series, days, _), step = x.shape, self.context // 2
        if days <= self.context:
            return self.network(x)
        padded = nn.functional.pad(x, (0, 0, 0, (self.context - days) % step))
        windows = padded.unfold(1, self.context, step).transpose(2, 3)
        raw = self.network(windows.flatten(0, 1)).reshape(n_series, *windows.shape[1:3], -1)
        return torch.cat([raw[:, 0, :-step], raw[:, :, -step:].flatten(1, 2)], 1)[:, :days]
