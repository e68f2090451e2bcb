"""What `gv.train` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.registry import load
from globalvol.training.folder import RunFolder


@dataclass(frozen=True, eq=False)
class TrainingResult:
    """A trained model, with its scores and its learning curve.

    An NLL is the mean negative log likelihood of a day, and lower is better.

    Attributes:
        model: The forecaster, with the weights of the epoch that had the lowest validation loss.
        metrics: What `metrics.json` holds. `valid` has the validation NLL, `supervised` the scores
            of the training series on the test dates, and `zero_shot` those of the unseen series.
            `data` describes the split and `train` the cost. After fine-tuning, `init` has the
            scores of the starting model.
        history: A row for each validation: `epoch`, `train.nll`, `valid.nll`, and the `returns`
            trained on and `seconds` spent so far. Another loss replaces `nll` with its own name,
            as in `valid.qlike`, which `metrics` has as `train.loss_name`.
        scores: A row for each series that was scored on the test dates.
        folder: Where the run was written, or None.

    Example:
        >>> brief = {"trainer.max_epochs": 2, "train.steps_per_epoch": 5}
        >>> run = gv.train("prices.csv", settings=brief)
        >>> run.history["epoch"].tolist()
        [1, 2]
        >>> bool(run.metrics["valid"]["nll"] > 0), run.folder
        (True, None)
    """

    model: Forecaster
    metrics: dict[str, Any] = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    folder: Path | None = None

    @classmethod
    def read(cls, folder: RunFolder) -> Self:
        """Open a finished run."""
        logged = folder.curve.exists()  # a run of no epochs has no curve
        curve = pd.read_csv(folder.curve, float_precision="round_trip") if logged else []
        model, scores = load(folder.model), pd.read_parquet(folder.scores)
        metrics = folder.saved_metrics()
        return cls(model, metrics, history_frame(curve, metrics), scores, folder.path)


def history_frame(
    rows: Sequence[Mapping[str, float]] | pd.DataFrame, metrics: Mapping[str, Any]
) -> pd.DataFrame:
    """Lay a learning curve out in the columns of `TrainingResult.history`."""
    loss = metrics["train"].get("loss_name", "nll")
    losses = {f"train.{loss}": float, f"valid.{loss}": float}
    types = {"epoch": int, **losses, "returns": int, "seconds": float}
    return pd.DataFrame(rows).reindex(columns=list(types)).astype(types)
