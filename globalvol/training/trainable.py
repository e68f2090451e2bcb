"""The network that a run trains: built from a config or a saved model, and turned back into one."""

import copy
import inspect
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import nn

from globalvol.core.errors import InputError
from globalvol.core.panel import RV, Panel, span_rows
from globalvol.data.splits import Part
from globalvol.features.inputs import Features
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.kinds import find_class
from globalvol.heads.links import HEADS
from globalvol.kernels.lane_network import CELLS
from globalvol.models.pooled.base import Pooled
from globalvol.models.pooled.global_garch import GlobalGarch
from globalvol.models.pooled.readout import READOUTS
from globalvol.models.pooled.recurrent import Recurrent
from globalvol.nn.forecaster import TorchForecaster
from globalvol.nn.networks import GarchNetwork, RecurrentNetwork, Transformer
from globalvol.training.config import ModelConfig
from globalvol.training.objectives import LaneObjective, TorchObjective


@dataclass
class TrainableModel:
    network: nn.Module
    features: Features
    head: str
    memory: int | None = None
    arguments: dict[str, Any] = field(default_factory=dict)  # that rebuild a torch-run network
    kept: dict[str, Any] = field(default_factory=dict)  # saved weights that are not the network's

    def objective(self, backend: str, on_cpu: bool) -> TorchObjective:
        if backend != "torch" and on_cpu and isinstance(self.network, RecurrentNetwork):
            return LaneObjective(self.network, self.head)
        if isinstance(self.network, Transformer):
            self.network.lanes &= backend != "torch" and on_cpu
        objective = TorchObjective(self.network, self.head)
        if backend == "lanes" and not objective.in_lanes:
            raise InputError(
                "model.backend=lanes runs only rnn, gru, lstm and a transformer with narrow heads, "
                "and only on a CPU."
            )
        return objective

    def architecture(self) -> ModelConfig:
        """The `model.*` keys that set the network's size."""
        if isinstance(network := self.network, RecurrentNetwork):
            depth = len(network.layers)
            return ModelConfig(network.cell, width=network.width, depth=depth, memory=self.memory)
        return ModelConfig(type(network).__name__.lower(), options=self.arguments)

    def forecaster(self) -> Pooled:
        network = copy.deepcopy(self.network).cpu()
        if isinstance(network, RecurrentNetwork):
            weights = {name: value.numpy() for name, value in network.state_dict().items()}
            return Recurrent(
                network.cell, self.features, self.head, weights | self.kept, self.memory
            )
        if isinstance(network, GarchNetwork):
            return GlobalGarch(self.head, {k: v.item() for k, v in network.coefficients().items()})
        return TorchForecaster(network, self.arguments, self.features, self.head)


def new_trainable(
    config: ModelConfig, extra: list[str], panel: Panel, train: Part
) -> TrainableModel:
    features = Features.of(config.inputs, {n: _centre_and_spread(panel, train, n) for n in extra})
    if (features.target == RV) != (HEADS[config.head].family == RV):
        raise InputError("For realized variance, set both model.head=rv and rv in model.inputs.")
    sizes = {"inputs": features.width, "outputs": HEADS[config.head].outputs}
    settings = {"width": config.width, "depth": config.depth, "dropout": config.dropout}
    if config.name in CELLS and not config._target_:
        network = _build(
            RecurrentNetwork, {"cell": config.name} | sizes | settings | config.options
        )
        return TrainableModel(network, features, config.head, config.memory)
    if config.memory:
        raise InputError("model.memory applies only to rnn, gru and lstm.")
    if config.name == GlobalGarch.kind and not config._target_:
        if features != Features() or config.head == "two-piece-t":
            raise InputError("global-garch takes returns alone, with a normal, t or skewt head.")
        return TrainableModel(GarchNetwork(sizes["outputs"]), features, config.head)
    if not config._target_ and config.name != "transformer":
        raise InputError(f"There is no model {config.name!r}. Choose one with model=NAME.")

    network_class = find_class(config._target_) if config._target_ else Transformer
    accepted = inspect.signature(network_class).parameters
    arguments = {k: v for k, v in (sizes | settings).items() if k in accepted} | config.options
    network = _build(network_class, arguments)
    _check_contract(network, **sizes)
    return TrainableModel(network, features, config.head, arguments=arguments)


def trainable_from(model: Forecaster, dropout: float) -> TrainableModel:
    """The saved model's own architecture, inputs and weights."""
    if isinstance(model, Recurrent):
        sizes = model.features.width, HEADS[model.head].outputs, model.width, model.depth
        network = RecurrentNetwork(model.cell, *sizes, dropout)
        network.load_state_dict({k: torch.tensor(model.weights[k]) for k in network.state_dict()})
        kept = {k: v for k, v in model.weights.items() if k == READOUTS}
        return TrainableModel(network, model.features, model.head, model.memory, kept=kept)
    if isinstance(model, GlobalGarch):
        garch = GarchNetwork(HEADS[model.head].outputs, model.coefficients)
        return TrainableModel(garch, model.features, model.head)
    if isinstance(model, TorchForecaster):
        copied = copy.deepcopy(model.network).train()
        return TrainableModel(copied, model.features, model.head, arguments=model.arguments)
    raise InputError(f"init needs a pooled model on an expanding window, and {model.name} is not.")


def _build(network_class: type, arguments: dict[str, Any]) -> nn.Module:
    if not issubclass(network_class, nn.Module):
        raise InputError(f"model._target_ must be a torch.nn.Module, not {network_class.__name__}.")
    try:
        return network_class(**arguments)
    except (TypeError, ValueError, RuntimeError, MemoryError) as error:
        raise InputError(
            f"Cannot build {network_class.__name__} from {arguments}: {error}"
        ) from None


@torch.no_grad()
def _check_contract(network: nn.Module, inputs: int, outputs: int) -> None:
    """A network that sees the next return would score superbly, and forecast nothing."""
    name, shape = type(network).__name__, (3, 40)
    contract = f"{name} must map (series, days, {inputs}) to (series, days, {outputs})"
    x = torch.randn(*shape, inputs, generator=torch.Generator().manual_seed(0))
    changed = x.clone()
    changed[0, 20:] += 3
    changed[1:] *= 2
    try:
        before, after = network.eval()(x), network(changed)
    except (RuntimeError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{contract}, and failed: {error}") from None
    given = tuple(before.shape) if isinstance(before, torch.Tensor) else type(before).__name__
    if given != (*shape, outputs) and (given, outputs) != (shape, 1):
        raise InputError(f"{contract}. For {shape[0]} series of {shape[1]} days it gave {given}.")
    if not torch.allclose(before[0, :20], after[0, :20], atol=1e-5, equal_nan=True):
        raise InputError(
            f"{name} looks ahead: an output changed with later days or with other series. "
            "Is it missing batch_first=True, or a causal mask?"
        )
    network.train()


def _centre_and_spread(panel: Panel, train: Part, name: str) -> tuple[float, float]:
    """Of an extra column, from the training rows alone."""
    begin, end = train.rows(panel)
    values = panel.channel(name)[span_rows(panel.offsets[train.series] + begin, end - begin)]
    values = values[np.isfinite(values)]
    if not len(values):
        raise InputError(f"The column {name!r} of {panel.source} is empty on the training dates.")
    low, centre, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    return centre, (high - low) or float(values.std()) or 1.0
