"""An MLP and a Transformer, trained by the package's Lightning loop.

Both map (batch, trades, inputs) to (batch, trades, 1), causally. A batch holds runs of consecutive
trades, so a snapshot is embedded once for all the windows that contain it.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention

from globalvol.core.distributions import Floats
from globalvol.core.panel import Rows
from globalvol.nn.transformer import Transformer
from globalvol.orderbook.samples import Examples
from globalvol.studies.liu_order_books.models.tuning import HEADS, Fitted, Tuning
from globalvol.training.config import Recipe
from globalvol.training.fit import fit_objective

Batch = tuple[Tensor, Tensor, Tensor]  # inputs, targets, and which targets count
_BATCH, _SCORED_AT_ONCE = 512, 8192  # trades
_DECAY = 1e-3
_LEAST_STEPS, _STEPS_A_PASS = 10, 2  # an epoch is half a pass over the training trades
_FOR_PANELS: dict[str, Any] = dict.fromkeys(("batch_size", "chunk", "valid_series", "hide", "crop"))


class HistoryTransformer(Transformer):
    """The volatility models' encoder, with a learned score for each lag in each head."""

    def __init__(self, inputs: int, width: int, layers: int, lags: int) -> None:
        super().__init__(inputs, 1, width, layers, 0.0, HEADS, (lags - 1) // layers + 1)
        self.lag_scores = nn.Parameter(torch.zeros(HEADS, self.span))

    def forward(self, x: Tensor) -> Tensor:
        # Adam moves each weight alike, and a score must move much further than the others.
        by_lag = 20 * self.lag_scores - self.slopes[:, None] * torch.arange(self.span) / 4
        lag = torch.arange(x.shape[1])[:, None] - torch.arange(x.shape[1])
        bias = by_lag[None, :, lag.clamp(0, self.span - 1)]  # (1, heads, trades, trades)
        bias = bias.masked_fill((lag < 0) | (lag >= self.span), -torch.inf)
        x = self.embed(x)
        for block in self.blocks:
            x = block(x, partial(_attend, bias))
        return self.head(x)


def _attend(bias: Tensor, projected: Tensor) -> Tensor:
    query, key, value = projected
    return scaled_dot_product_attention(query, key, value, bias)


class Mlp(nn.Sequential):
    def __init__(self, inputs: int, width: int, layers: int) -> None:
        super().__init__()
        self.embed = nn.Linear(inputs, width)
        hidden = (part for _ in range(layers) for part in (nn.Linear(width, width), nn.ReLU()))
        self.hidden = nn.Sequential(nn.ReLU(), *hidden)
        self.head = nn.Linear(width, 1)


class _SquaredError(nn.Module):
    """Squared error, plus in training a group lasso on each input, since most are only noise."""

    def __init__(self, network: Mlp | HistoryTransformer, penalty: float) -> None:
        super().__init__()
        self.network, self.penalty = network, penalty

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        x, y, counts = batch
        errors = self.network(x)[:, -y.shape[1] :, 0] - y
        loss, count = errors[counts].square().sum(), counts.sum()
        if self.training:
            loss = loss + count * self.penalty * self.network.embed.weight.norm(dim=0).sum()
        return loss, count


class _Runs(LightningDataModule):
    """Batches of runs, each with the trades before it that its first window needs."""

    def __init__(self, examples: Examples, seed: int) -> None:
        super().__init__()
        self.examples, self.random = examples, np.random.default_rng(seed)
        self.length = 1 if examples.lags == 1 else examples.lags + 1
        self.steps = max(_LEAST_STEPS, len(examples.split.train) // (_STEPS_A_PASS * _BATCH))
        self._is_train = self._marked(examples.split.train)

    def _marked(self, rows: Rows) -> Any:
        return np.bincount(rows, minlength=len(self.examples.y) + self.length) > 0

    def _batch(self, starts: Rows, marked: Any) -> Batch:
        lags, last = self.examples.lags, len(self.examples.y) - 1
        rows = starts[:, None] + np.arange(1 - lags, self.length)
        own, stored = rows[:, lags - 1 :], rows.clip(0, last)
        parts = self.examples.x[stored], self.examples.y[stored[:, lags - 1 :]], marked[own]
        x, y, counts = map(torch.from_numpy, parts)
        return x, y, counts

    def covering(self, rows: Rows) -> Iterator[Batch]:
        """Make batches in which each of the rising `rows` counts once, in order."""
        starts, marked = np.unique(rows // self.length) * self.length, self._marked(rows)
        for some in np.array_split(starts, 1 + len(starts) * self.length // _SCORED_AT_ONCE):
            yield self._batch(some, marked)

    def train_dataloader(self) -> range:
        return range(self.steps)

    def val_dataloader(self) -> range:
        self._valid = list(self.covering(self.examples.split.valid))
        return range(len(self._valid))

    def transfer_batch_to_device(self, batch: int, device: Any, dataloader_idx: int) -> Batch:
        assert self.trainer is not None
        if not self.trainer.training:
            return self._valid[batch]
        middles = self.random.choice(self.examples.split.train, max(_BATCH // self.length, 1))
        return self._batch(np.maximum(middles - self.length // 2, 0), self._is_train)


def candidates(examples: Examples, tuning: Tuning, seed: int) -> Iterator[Fitted]:
    inputs, lags = examples.x.shape[1], examples.lags
    for width, penalty in product(tuning.widths, tuning.penalties):
        torch.manual_seed(seed)
        shape = inputs, width, tuning.layers
        network = Mlp(*shape) if lags == 1 else HistoryTransformer(*shape, lags)
        for weights in network.head.parameters():  # so it starts as the training mean
            nn.init.zeros_(weights)
        runs = _Runs(examples, seed)
        recipe = Recipe(
            lr=tuning.lr,
            final_lr_share=0.1,
            weight_decay=_DECAY,
            steps_per_epoch=runs.steps,
            patience=tuning.patience,
            **_FOR_PANELS,
        )
        done = fit_objective(_SquaredError(network, penalty), runs, recipe, tuning.epochs, seed)
        chosen = f"width {width}, penalty {penalty:g}, epoch {done.best_epoch}"
        predict, saliency = partial(_predict, network, runs), partial(_saliency, network, examples)
        yield Fitted(predict, done.best_nll, chosen, saliency)


@torch.no_grad()
def _predict(network: nn.Module, runs: _Runs, rows: Rows) -> Floats:
    parts = [network(x)[:, -runs.length :, 0][counts] for x, _, counts in runs.covering(rows)]
    return torch.cat(parts).double().numpy()


def _saliency(network: nn.Module, examples: Examples, rows: Rows) -> Floats:
    """Average the size of the gradient in each scaled input (equation 3.4), as (lag, input)."""
    total = torch.zeros(examples.lags, examples.x.shape[1])
    for some in np.array_split(rows, 1 + len(rows) * examples.lags // _SCORED_AT_ONCE):
        x = torch.tensor(examples.flat(some)).view(-1, *total.shape).requires_grad_()
        total += torch.autograd.grad(network(x)[:, -1].sum(), x)[0].abs().sum(0)
    return total.flip(0).double().numpy() / len(rows)
