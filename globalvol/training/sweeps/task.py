"""Run one job of a sweep, in whichever process Hydra's launcher gives it."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from globalvol.core import progress
from globalvol.core.errors import InputError, RunError
from globalvol.core.messages import log, send_to_stderr
from globalvol.core.user_code import classes_in_environment
from globalvol.forecasting.registry import register
from globalvol.training.config import RunConfig, logs_to_wandb
from globalvol.training.job import run_job
from globalvol.training.overrides import literal, to_object
from globalvol.training.request import Request, options_as_keys


@dataclass(frozen=True)
class Task:
    """The function that a launcher calls with each job's config. It returns the job's failure."""

    request: Request
    panels: Path
    n_jobs: int
    working_folder: Path = field(default_factory=Path.cwd)
    in_command: bool = field(default_factory=progress.enabled.get)

    def __call__(self, node: DictConfig) -> Exception | None:
        hydra, name = HydraConfig.get(), Path(node.out).name
        os.chdir(self.working_folder)  # joblib keeps its workers between sweeps
        with warnings.catch_warnings(), options_as_keys():
            if self.in_command:
                send_to_stderr()
            log.info("[%d/%d] %s", hydra.job.num + 1, self.n_jobs, name)
            try:
                keys: Any = OmegaConf.to_container(hydra.overrides.task)  # as typed, unresolved
                self._train(to_object(node), keys)
            except (InputError, RunError) as error:
                log.error("error: %s: %s", name, error)
                return error
            except Exception as error:  # as from a user's own network
                log.exception("error: %s", name)
                return RunError(f"{type(error).__name__}: {error}")
        return None

    def _train(self, config: RunConfig, keys: list[str]) -> None:
        for own_class in classes_in_environment():
            register(own_class)
        if logs_to_wandb(config):
            group = config.logger.get("group") or self.panels.resolve().parent.name
            config.logger["group"] = group
            keys.append(f"logger.group={literal(group)}")
        run_job(config, replace(self.request, keys=keys), panels=self.panels)
