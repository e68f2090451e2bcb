"""Keep a plain RNN from learning a second stable state, which `pooled.stability` describes."""

import logging
from typing import Any

import torch
from lightning import Callback, Trainer

from globalvol.heads.head import Head
from globalvol.kernels.lane_network import LaneNetwork
from globalvol.models.pooled.stability import has_second_state
from globalvol.nn.recurrent import RecurrentNetwork

_STEPS_BETWEEN_CHECKS, _SHRINK = 5, 0.98
log = logging.getLogger("globalvol")


class Stabilizer(Callback):
    """Shrinks the recurrent weights for as long as they hold a second state.

    It acts every few steps, and before each validation, so the weights that are kept have none.
    Weight decay alone makes such a state rarer, and does not rule it out.
    """

    def __init__(self, network: RecurrentNetwork, head: Head) -> None:
        sizes = network.inputs, network.width, len(network.layers), head.outputs
        self._network, self._head, self._lanes = network, head, LaneNetwork(network.cell, *sizes)

    def on_fit_start(self, trainer: Trainer, _module: Any) -> None:
        if trainer.is_global_zero and self._has_second_state():
            log.info("The starting RNN has a second stable state, so its weights are shrunk.")
        self._stabilize()

    def on_validation_start(self, *_: Any) -> None:
        self._stabilize()

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if trainer.global_step % _STEPS_BETWEEN_CHECKS == 0:
            self._stabilize()

    @torch.no_grad()
    def _stabilize(self) -> None:
        while self._has_second_state():
            for layer in self._network.layers:
                layer.get_parameter("weight_hh_l0").mul_(_SHRINK)

    def _has_second_state(self) -> bool:
        weights = {name: value.cpu().numpy() for name, value in self._network.state_dict().items()}
        return has_second_state(self._lanes, self._lanes.flatten(weights), self._head)
