"""Communicate among the processes that train one model. A single process communicates nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from numpy.typing import NDArray

Item = TypeVar("Item")


@contextmanager
def joined(on_cuda: bool) -> Iterator[None]:
    """Meet the other processes, which torchrun's environment variables describe."""
    nccl = on_cuda and dist.is_nccl_available()
    dist.init_process_group("cpu:gloo,cuda:nccl" if nccl else "gloo")
    try:
        yield
    finally:
        dist.destroy_process_group()


def count() -> int:
    return dist.get_world_size() if dist.is_available() and dist.is_initialized() else 1


def rank() -> int:
    return dist.get_rank() if count() > 1 else 0


def summed(*values: Any) -> torch.Tensor:
    """Add each value up over the processes in double precision, on the host."""
    total = torch.stack([torch.as_tensor(v, dtype=torch.float64) for v in values])
    if count() > 1:
        dist.all_reduce(total)
    return total


def gathered(item: Item) -> list[Item]:
    """Gather every process's item, in order of rank."""
    items = [item] * count()
    if count() > 1:
        dist.all_gather_object(items, item)
    return items


def send(item: Any, arrays: list[NDArray[Any]], to: int) -> None:
    """Send an item and arrays. Those go as they are, since pickling would hold them twice more."""
    dist.send_object_list([item, [(a.shape, torch.from_numpy(a).dtype) for a in arrays]], to)
    for array in arrays:
        dist.send(torch.from_numpy(array), to)


def receive() -> tuple[Any, list[NDArray[Any]]]:
    """Receive what the first process sent to this one."""
    message: list[Any] = [None, None]
    dist.recv_object_list(message, 0)
    tensors = [torch.empty(shape, dtype=dtype) for shape, dtype in message[1]]
    for tensor in tensors:
        dist.recv(tensor, 0)
    return message[0], [tensor.numpy() for tensor in tensors]
