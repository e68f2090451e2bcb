"""A network for each series, as in section 2.4.1 of Liu's thesis.

An epoch is one Adam step on all of a series' training days. RNNs, GRUs and LSTMs train together on
lanes. `fit_in_torch` is the reference that they are tested against, and trains Transformers.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import clip_grad_norm_, parameters_to_vector, vector_to_parameters

from globalvol.core.errors import check_range
from globalvol.core.panel import Panel
from globalvol.heads.normal import NormalHead
from globalvol.kernels.local_epoch import CLIP, KEY_FACTOR
from globalvol.kernels.local_lanes import Fit, Job, LocalLanes, Schedule
from globalvol.nn.dropout import drop, unit_noise
from globalvol.nn.recurrent import RecurrentNetwork
from globalvol.nn.transformer import Transformer

WIDTHS = {"rnn": 21, "gru": 12, "lstm": 10, "transformer": 8}  # table A.1: about 500 weights


@dataclass
class LocalRecipe:
    """Appendix A.4, with a tenth of its epochs and patience."""

    epochs: int = 1000
    patience: int = 100
    lr: float = 0.01
    final_lr_share: float = 0.01
    weight_decay: float = 1e-5
    dropout: float = 0.2

    def schedule(self) -> Schedule:
        limits = {"epochs": (1, 10**7), "patience": (1, 10**7), "dropout": (0, 0.99)}
        for name, value in vars(self).items():
            check_range(f"train.{name}", value, *limits.get(name, (0, 1)))
        cosine = (1 + np.cos(np.pi * np.arange(self.epochs) / self.epochs)) / 2
        rates = self.lr * (self.final_lr_share + (1 - self.final_lr_share) * cosine)
        return Schedule(rates, self.patience, float(self.weight_decay), float(self.dropout))


def new_network(architecture: str, dropout: float) -> RecurrentNetwork | Transformer:
    shape = (1, 1, WIDTHS[architecture], 1, dropout)
    if architecture == "transformer":
        return Transformer(*shape)
    return RecurrentNetwork(architecture, *shape)


def make_jobs(architecture: str, panel: Panel, train_end: int, seed: int) -> list[Job]:
    """Rows after `train_end` validate. A series' starting weights depend on its name and `seed`."""
    jobs = []
    with torch.random.fork_rng(devices=[]):
        for number, train_rows in enumerate(panel.count_through(train_end).tolist()):
            digest = hashlib.sha256(f"{seed} {panel.names[number]}".encode()).digest()
            torch.default_generator.manual_seed(int.from_bytes(digest[:4]))
            returns = panel.returns[slice(*panel.offsets[number : number + 2])]
            network = new_network(architecture, 0)
            # Start at the series' own volatility, so that no epochs are spent on reaching it.
            sigma = max(math.sqrt(np.square(returns[:train_rows], dtype=float).mean()), 1e-3)
            nn.init.constant_(network.head.bias, sigma + math.log(-math.expm1(-sigma)))
            weights = parameters_to_vector(network.parameters()).detach().numpy()
            key = int.from_bytes(digest[4:8], signed=True) | 1
            jobs.append(Job(returns, train_rows - 1, weights, key))
    return jobs


def fit_each(
    architecture: str,
    jobs: Sequence[Job],
    schedule: Schedule,
    step: Callable[[], object] = lambda: None,
) -> list[Fit]:
    if architecture != "transformer":
        width, days = WIDTHS[architecture], max(len(job.returns) for job in jobs)
        noise = unit_noise(days, 1, width)
        return LocalLanes(architecture, width).fit(jobs, schedule, noise, step)
    fits = []
    for job in jobs:
        fits.append(fit_in_torch(architecture, job, schedule))
        step()
    return fits


def with_weights(network: nn.Module, weights: np.ndarray) -> nn.Module:
    vector_to_parameters(torch.tensor(weights), network.parameters())
    return network


def fit_in_torch(architecture: str, job: Job, schedule: Schedule) -> Fit:
    network = with_weights(new_network(architecture, schedule.dropout), job.weights)
    parameters, returns = list(network.parameters()), torch.tensor(job.returns)
    optimizer = torch.optim.Adam(parameters, weight_decay=schedule.weight_decay, fused=True)
    outputs = _transformer_outputs if architecture == "transformer" else _recurrent_outputs
    key, targets = torch.tensor([job.key], dtype=torch.int32), returns[1:]
    weights, lowest, best_epoch = job.weights, math.inf, 0
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(job.key % 2**32)  # a Transformer's dropout
        for epoch in range(len(schedule.rates) + 1):
            train, valid = outputs(network, returns[None, :-1, None], job.train_days, key)
            loss = NormalHead().loss(valid, targets[job.train_days :]).mean().item()
            if loss < lowest:
                weights = parameters_to_vector(parameters).detach().numpy()
                lowest, best_epoch = loss, epoch
            if epoch == len(schedule.rates) or epoch - best_epoch >= schedule.patience:
                break
            optimizer.zero_grad()
            NormalHead().loss(train, targets[: job.train_days]).mean().backward()
            clip_grad_norm_(parameters, CLIP)
            optimizer.param_groups[0]["lr"] = float(schedule.rates[epoch])
            optimizer.step()
            key = key * KEY_FACTOR
    return Fit(weights, lowest, best_epoch, epoch)


def _recurrent_outputs(network: Any, x: Tensor, days: int, key: Tensor) -> tuple[Tensor, Tensor]:
    """For the first `days` days with dropout; and for the rest, from the state that those left."""
    hidden, state = network.layers[0](x[:, :days])
    with torch.no_grad():
        valid = network.head(network.layers[0](x[:, days:], state)[0])
    noise = unit_noise(days, 1, network.width)[:, 0]
    return network.head(drop(hidden, key, torch.from_numpy(noise), network.dropout)), valid


def _transformer_outputs(network: Any, x: Tensor, days: int, _: Tensor) -> tuple[Tensor, Tensor]:
    first = max(days + 1 - network.reach, 0)
    with torch.no_grad():
        valid = network.eval()(x[:, first:])[:, days - first :]
    return network.train()(x[:, :days]), valid
