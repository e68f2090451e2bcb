"""Keep a plain RNN from learning a second stable state, which `pooled.stability` describes."""

import logging
from typing import Any

import torch
from lightning import Callback, Trainer

from globalvol.heads.head import Head
from globalvol.kernels.lane_network import LaneNetwork
from globalvol.models.pooled.stability import has_second_state
from globalvol.nn.recurrent import RecurrentNetwork
from globalvol.nn.transfer import Download

_STEPS_BETWEEN_CHECKS, _SHRINK = 5, 0.98
log = logging.getLogger("globalvol")


class Stabilizer(Callback):
    """Shrinks the recurrent weights for as long as they hold a second state.

    It acts every few steps, and before each validation, so the weights that are kept have none.
    Weight decay alone makes such a state rarer, and does not rule it out.

    A GPU is not made to wait for the check, which reads the weights of the check before.
    """

    def __init__(self, network: RecurrentNetwork, head: Head) -> None:
        sizes = network.inputs, network.width, len(network.layers), head.outputs
        self._network, self._head, self._lanes = network, head, LaneNetwork(network.cell, *sizes)
        self._earlier: Download | None = None

    def on_fit_start(self, trainer: Trainer, _module: Any) -> None:
        if trainer.is_global_zero and self._has_second_state(self._weights()):
            log.info("The starting RNN has a second stable state, so its weights are shrunk.")
        self._stabilize()

    def on_validation_start(self, *_: Any) -> None:
        self._earlier = None  # as in a run that is resumed from here
        self._stabilize()

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if trainer.global_step % _STEPS_BETWEEN_CHECKS:
            return
        on_cpu, earlier = self._network.head.weight.is_cpu, self._earlier
        if on_cpu or (earlier and self._has_second_state(earlier.result())):
            self._stabilize()
        self._earlier = None if on_cpu else Download(self._weights())

    @torch.no_grad()
    def _stabilize(self) -> None:
        while self._has_second_state(self._weights()):
            for layer in self._network.layers:
                layer.get_parameter("weight_hh_l0").mul_(_SHRINK)

    def _weights(self) -> torch.Tensor:
        weights = self._network.state_dict()
        return torch.cat([weights[name].ravel() for name in self._lanes.shapes])

    def _has_second_state(self, weights: torch.Tensor) -> bool:
        return has_second_state(self._lanes, weights.cpu().numpy(), self._head)
