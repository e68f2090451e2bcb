"""A device for machines that have none: the CPU computes its values, under a GPU's rules.

Its tensors claim to be on `meta`. Mixing them with the host's fails, as does `.numpy()`. Whatever
would make the host wait for a GPU is noted. cuDNN, CUDA's own kernels and NCCL are not covered.
"""

import inspect
import threading
import traceback
from collections import Counter
from contextlib import contextmanager

import pytest
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.loops import _TrainingEpochLoop
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.utils._python_dispatch import (
    TorchDispatchMode,
    _disable_current_modes,
    return_and_correct_aliasing,
)
from torch.utils._pytree import tree_leaves, tree_map_only

from globalvol.nn import dropout
from globalvol.training import devices

DEVICE, HOST, aten = torch.device("meta"), torch.device("cpu"), torch.ops.aten
_COPIES = (aten._to_copy.default, aten.copy_.default)
_INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default)
_READS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_REFUSES_META = "_device_dtype_check_for_fused"


class DeviceTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        made = cls._make_wrapper_subclass(
            cls, held.shape, dtype=held.dtype, device=DEVICE, **layout
        )
        torch._C._set_conj(made, held.is_conj())
        torch._C._set_neg(made, held.is_neg())
        made.held = held
        return made

    @classmethod
    def __torch_dispatch__(cls, *_):
        raise RuntimeError("A tensor was left on the device after the run.")

    def tolist(self):
        return self.cpu().tolist()

    def __reduce_ex__(self, protocol):
        return self.detach().cpu().__reduce_ex__(protocol)

    def __deepcopy__(self, memo):
        clone = self.detach().clone()
        is_weight = isinstance(self, torch.nn.Parameter)
        return torch.nn.Parameter(clone, self.requires_grad) if is_weight else clone


class Usage:
    """What a run did with the device."""

    def __init__(self):
        self.stalls = Counter()  # within training steps, by the line that caused them
        self.step_bytes = []  # uploaded in each step
        self.calls = 0
        self.in_step = False

    def stall(self, kind):
        if self.in_step:
            own = [f for f in traceback.extract_stack() if "/torch/" not in f.filename]
            line = next(f for f in reversed(own) if f.filename != __file__)
            self.stalls[f"{kind} at {line.filename}:{line.lineno}"] += 1


class _Rules(TorchDispatchMode):
    def __init__(self, usage):
        super().__init__()
        self.usage = usage

    def __torch_dispatch__(self, op, _types, args=(), kwargs=None):
        kwargs = kwargs or {}
        given = [x for a in (*args, *kwargs.values()) for x in (a if type(a) is list else [a])]
        tensors = [x for x in given if isinstance(x, torch.Tensor)]
        there = [x for x in tensors if isinstance(x, DeviceTensor)]
        target = kwargs.get("device") or (DEVICE if there else HOST)
        if not there and target.type != DEVICE.type:
            return op(*args, **kwargs)
        self.usage.calls += 1
        if op in _COPIES:
            source = args[op is aten.copy_.default]
            destination = args[0].device if op is aten.copy_.default else target
            self._copy(source, destination, kwargs.get("non_blocking") or any(args[2:]))
        elif op in _INDEXING and isinstance(args[0], DeviceTensor):
            if any(i is not None and (i.is_cpu or i.dtype == torch.bool) for i in args[1]):
                self.usage.stall("an index that is a mask or on the host")
        elif there and any(x.is_cpu and x.dim() for x in tensors):
            raise RuntimeError(f"{op} was given tensors on two devices.")
        elif _READS.intersection(op.tags):
            self.usage.stall("a read")

        held = kwargs | {"device": HOST} if kwargs.get("device") else kwargs
        held_args, held = tree_map_only(DeviceTensor, lambda x: x.held, (args, held))
        result = op(*held_args, **held)
        if torch.Tag.inplace_view in op.tags:
            return return_and_correct_aliasing(op, args, kwargs, DeviceTensor(result))
        changed = {id(getattr(x, "held", x)): x for x in tensors if op._schema.is_mutable}
        wrap = DeviceTensor if target.type == DEVICE.type else lambda x: x
        return tree_map_only(
            torch.Tensor, lambda x: changed[id(x)] if id(x) in changed else wrap(x), result
        )

    def _copy(self, source, destination, non_blocking):
        if source.device.type == destination.type:
            return
        if source.is_cpu and self.usage.in_step:
            self.usage.step_bytes[-1] += source.nbytes
        if not non_blocking or (source.is_cpu and not hasattr(source, "pinned")):
            self.usage.stall("a blocking copy")


class _Crossing(torch.autograd.Function):
    """Moves a tensor to or from the device unnoticed, and its gradient back."""

    @staticmethod
    def forward(_, x):
        return x.held.detach() if isinstance(x, DeviceTensor) else DeviceTensor(x.detach())

    @staticmethod
    def backward(_, gradient):
        return _Crossing.apply(gradient)


def _in_one_call(layer):
    """Run a recurrent layer whole, as cuDNN does. Day by day, these rules would take seconds."""

    def call(x, *rest):
        if x.is_cpu:
            return layer(x, *rest)
        if any(
            isinstance(t, torch.Tensor) and t.is_cpu and t.is_floating_point()
            for t in tree_leaves(rest)
        ):
            raise RuntimeError("A recurrent layer was given tensors on two devices.")
        with _disable_current_modes():
            outputs = layer(*tree_map_only(DeviceTensor, _Crossing.apply, (x, *rest)))
            return tuple(map(_Crossing.apply, outputs))

    return call


class _Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


class _Event:
    def __init__(self, _device):
        self.record = self.synchronize = lambda: None


def _pinned(tensor):
    copy = tensor.clone()
    copy.pinned = True
    return copy


def _by_way_of_the_host(make):
    """Torch does not even read the values of a tensor that is made on `meta`."""

    def made(values, *args, device=None, **kwargs):
        tensor = make(values, *args, **kwargs)
        return tensor if device is None else tensor.to(device)

    return made


@contextmanager
def pretend_device(free_bytes=2**40):
    """Put each run within the block on the device, and give their `Usage`."""
    usage, advance, run = Usage(), _TrainingEpochLoop.advance, threading.Thread.run

    def step(*arguments):  # from fetching the batch to the last callback and logger
        usage.in_step = True
        usage.step_bytes.append(0)
        try:
            advance(*arguments)
        finally:
            usage.in_step = False

    def run_under_rules(thread):
        with _Rules(usage):
            run(thread)

    def settings(config):
        placed = {"accelerator": _Accelerator(), "strategy": SingleDeviceStrategy(DEVICE)}
        return config.trainer | placed | {"inference_mode": False}

    def new_tensor(like, values, dtype=None):
        return torch.tensor(values, dtype=dtype or like.dtype, device=like.device)

    with pytest.MonkeyPatch.context() as patch, _Rules(usage):
        patch.setattr(devices, "trainer_settings", settings)
        patch.setattr(devices, "device_of", lambda _: DEVICE)
        patch.setattr(devices, "free_bytes", lambda _: free_bytes)
        patch.setattr(_TrainingEpochLoop, "advance", step)
        patch.setattr(threading.Thread, "run", run_under_rules)
        patch.setattr(torch, "Event", _Event)
        patch.setattr(torch, "tensor", _by_way_of_the_host(torch.tensor))
        patch.setattr(torch, "as_tensor", _by_way_of_the_host(torch.as_tensor))
        patch.setattr(DeviceTensor, "new_tensor", new_tensor)
        patch.setattr(torch.Tensor, "pin_memory", _pinned)
        patch.setattr(inspect.getmodule(torch.optim.Adam), _REFUSES_META, lambda *_, **__: None)
        for cell in ("rnn_tanh", "gru", "lstm"):
            patch.setitem(vars(torch._VF), cell, _in_one_call(getattr(torch._VF, cell)))
        try:
            yield usage
        finally:
            dropout._table_on.cache_clear()
