"""What is tried for each model, and what a fit leaves."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from globalvol.core.distributions import Floats
from globalvol.core.panel import Rows
from globalvol.orderbook.samples import Examples, Singles

HEADS = 4  # of the Transformer's attention


@dataclass
class Tuning:
    """The lists of settings to try. conf/study/price-discovery.yaml explains them."""

    lasso_steps: int = 150
    tree_cells: int = 12_000_000
    forest_trees: int = 40
    forest_leaves: list[int] = field(default_factory=lambda: [25, 100])
    boosted_trees: int = 300
    boosted_depths: list[int] = field(default_factory=lambda: [2, 4])
    widths: list[int] = field(default_factory=lambda: [16])
    penalties: list[float] = field(default_factory=lambda: [0.02, 0.005])
    layers: int = 1
    lr: float = 0.005
    epochs: int = 40
    patience: int = 8


@dataclass(frozen=True)
class Fitted:
    predict: Callable[[Rows], Floats]
    valid_error: float  # mean squared
    chosen: str = ""
    saliency: Callable[[Rows], Floats] | None = None  # (lag, input)

    @classmethod
    def of_flat(cls, predict: Callable[[Singles], Floats], on: Examples, chosen: str) -> "Fitted":
        """Wrap a model that takes a window as one long row."""

        def in_chunks(rows: Rows) -> Floats:
            return np.concatenate([predict(on.flat(chunk)) for chunk in on.chunks(rows)])

        errors = in_chunks(on.split.valid) - on.y[on.split.valid]
        return cls(in_chunks, float(np.mean(errors**2)), chosen)
