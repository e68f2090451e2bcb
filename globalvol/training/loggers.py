"""Where a run's learning curve goes."""

import hashlib
import logging
import netrc
import os
from dataclasses import asdict
from pathlib import Path

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from globalvol.errors import warn
from globalvol.training.config import RunConfig


def make_loggers(config: RunConfig, folder: Path) -> list[Logger]:
    """`logs/metrics.csv` always, and wandb on request."""
    csv = CSVLogger(folder, name="", version="logs")
    return [csv, _wandb(config, folder)] if config.logger.name == "wandb" else [csv]


def _wandb(config: RunConfig, folder: Path) -> Logger:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    os.environ.setdefault("WANDB_SILENT", "true")
    mode = config.logger.mode or os.getenv("WANDB_MODE") or "online"
    if mode == "online" and not _logged_in():  # wandb would prompt
        warn(
            f"wandb is not logged in, so it logs offline. Upload {folder}/wandb with `wandb sync`."
        )
        mode = "offline"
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


def _logged_in() -> bool:
    if os.getenv("WANDB_API_KEY") or os.getenv("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = os.getenv("WANDB_BASE_URL", "api.wandb.ai").split("://")[-1].rstrip("/")
    try:
        return host in netrc.netrc(os.getenv("NETRC")).hosts
    except (OSError, netrc.NetrcParseError):
        return False


def close(loggers: list[Logger], failed: bool) -> None:
    """Without this, the next job of a sweep would log into the same wandb run."""
    for logger in loggers:
        if isinstance(logger, WandbLogger):
            logger.experiment.finish(int(failed))
