"""Send a run's learning curve to a CSV file, and on request to wandb."""

import hashlib
import logging
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from globalvol.core.errors import InputError, warn
from globalvol.training.config import RunConfig

Row = dict[str, float]


def make_loggers(config: RunConfig, folder: Path) -> list[Logger]:
    """Make the logger of `logs/metrics.csv`, and wandb's on request."""
    csv = CSVLogger(folder, name="", version="logs")
    return [csv, _wandb(config, folder)] if config.logger.name == "wandb" else [csv]


def _wandb(config: RunConfig, folder: Path) -> Logger:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    os.environ.setdefault("WANDB_SILENT", "true")
    mode = _wandb_mode(config.logger.mode, folder)
    stamp = f"{folder.resolve()} {(folder / 'run.json').read_text()}"
    logger = WandbLogger(
        name=folder.name,
        save_dir=folder.resolve(),  # wandb's own process may have started in another folder
        id=hashlib.sha256(stamp.encode()).hexdigest()[:12],  # a resumed run keeps it
        project=config.logger.project,
        group=config.logger.group,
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
    """Give each logger the rows of `history` that it lacks.

    A CSV file starts afresh in each process, which has written `n_logged` rows. An online wandb run
    keeps what it had before a stop, which may be a row more or less than the checkpoint has.
    """
    for logger in loggers:
        held = logger.experiment.step if isinstance(logger, WandbLogger) else n_logged
        for row in history[held:]:
            logger.log_metrics(row, step=int(row["epoch"]))
        logger.save()


def close(loggers: list[Logger], failed: bool) -> None:
    """Finish the wandb run, which the next job of a sweep would otherwise log into."""
    for logger in loggers:
        if isinstance(logger, WandbLogger):
            logger.experiment.finish(int(failed))
