"""Send a run's learning curve to a CSV file, and its curve and scores to the chosen logger."""

import hashlib
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger
from lightning.pytorch.loggers.logger import DummyLogger

from globalvol.core.errors import InputError, warn
from globalvol.training.components import build
from globalvol.training.config import RunConfig, logs_to_wandb
from globalvol.training.keys import flatten
from globalvol.training.result import TrainingResult

Row = dict[str, float]


@dataclass(frozen=True)
class Loggers:
    """A run's loggers. Of several processes, only the first has any.

    Attributes:
        curve: Writes `logs/metrics.csv`. Lightning never sees it, so it has a row per validation.
        chosen: What `logger.*` names, unless that is only the CSV file.
    """

    curve: CSVLogger | None = None
    chosen: Logger | None = None

    def of_history(self) -> list[Logger]:
        """List those that are given the learning curve."""
        return [logger for logger in (self.curve, self.chosen) if logger is not None]

    def of_callbacks(self) -> Logger:
        """Give the logger for what callbacks log. Some of Lightning's refuse to run without one."""
        if self.chosen is not None:
            return self.chosen
        return DummyLogger() if self.curve is None else CSVLogger(self.curve.log_dir, name="")


@contextmanager
def opened_loggers(config: RunConfig, folder: Path | None) -> Iterator[Loggers]:
    """Make a run's loggers. Its wandb run ends with the block, or a sweep's jobs would share it."""
    chosen = None
    if "_target_" in config.logger:
        place = {"save_dir": str(folder / "logs")} if folder else {}
        chosen = build("logger", config.logger, Logger, **place)
        chosen.log_hyperparams(asdict(config))
    elif folder and logs_to_wandb(config):
        chosen = _wandb(config, folder)
    failed = True
    try:
        yield Loggers(CSVLogger(folder, name="", version="logs") if folder else None, chosen)
        failed = False
    finally:
        if isinstance(chosen, WandbLogger):
            chosen.experiment.finish(int(failed))


def _wandb(config: RunConfig, folder: Path) -> Logger:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    os.environ.setdefault("WANDB_SILENT", "true")
    mode = _wandb_mode(config.logger.get("mode"), folder)
    stamp = f"{folder.resolve()} {(folder / 'run.json').read_text()}"
    logger = WandbLogger(
        name=folder.name,
        save_dir=folder.resolve(),  # wandb's own process may have started in another folder
        id=hashlib.sha256(stamp.encode()).hexdigest()[:12],  # a resumed run keeps it
        project=config.logger.get("project"),
        group=config.logger.get("group"),
        mode=mode,
        resume="allow" if mode == "online" else None,
        config=asdict(config),
    )
    logger._wandb_init.pop("anonymous", None)  # Lightning passes it, and wandb then warns
    if mode == "online":
        logging.getLogger("globalvol").info("wandb: %s", logger.experiment.url)
    return logger


def _wandb_mode(asked: str | None, folder: Path) -> str:
    """Choose the mode asked for, or wandb's own, but offline where it would prompt for a key."""
    import wandb

    mode = asked or wandb.setup().settings.mode
    if mode not in ("online", "run", "shared"):
        return mode
    try:
        wandb.setup(wandb.Settings(mode="online"))
        if wandb.login(prompt=False, verify=False):
            return "online"
    except wandb.Error as error:
        raise InputError(f"wandb cannot log in: {error}") from None
    warn(f"wandb is not logged in, so it logs offline. Upload {folder}/wandb with `wandb sync`.")
    return "offline"


def log_history(loggers: Sequence[Any], history: Sequence[Row], n_logged: int = 0) -> None:
    """Give each logger the rows of `history` that it lacks, each at its optimizer step.

    A CSV file starts afresh in each process, which has written `n_logged` rows. An online wandb run
    keeps what it had before a stop, which may be a row more or less than the checkpoint has.
    """
    for logger in loggers:
        rows = history[n_logged:]
        if isinstance(logger, WandbLogger):
            held = logger.experiment.summary.get("returns", -1)
            rows = [row for row in history if row["returns"] > held]
        for row in rows:
            logger.log_metrics({k: v for k, v in row.items() if k != "step"}, int(row["step"]))
        logger.save()


def log_result(loggers: Loggers, result: TrainingResult, step: int) -> None:
    """Give the logger every number in the run's metrics, under `final/`, and wandb the model."""
    if (logger := loggers.chosen) is None:
        return
    metrics = flatten(result.metrics, "final/")
    logger.log_metrics({k: v for k, v in metrics.items() if type(v) in (int, float)}, step)
    if isinstance(logger, WandbLogger) and result.folder:
        run = logger.experiment
        run.log_artifact(str(result.folder / "model"), name=f"model-{run.id}", type="model")
    logger.finalize("success")
