"""Copy tensors to and from a device without making the host wait for the device's queue."""

import torch
from torch import Tensor


def upload(tensor: Tensor, device: torch.device) -> Tensor:
    """Queue a copy to the device. Only a copy from pinned memory returns at once."""
    return tensor if device.type == "cpu" else tensor.pin_memory().to(device, non_blocking=True)


class Download:
    """A copy to the host that is queued now, and collected when it has had time to arrive."""

    def __init__(self, tensor: Tensor) -> None:
        self._copy = tensor.to("cpu", non_blocking=True)
        self._arrived = torch.Event(tensor.device)
        self._arrived.record()

    def result(self) -> Tensor:
        """Wait for the copy, but not for the work that was queued after it."""
        self._arrived.synchronize()
        return self._copy
