"""Whether a run starts afresh or continues, in which folder, and by which config."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from omegaconf import OmegaConf

from globalvol.core.errors import InputError
from globalvol.core.user_code import import_named
from globalvol.forecasting.kinds import class_path
from globalvol.forecasting.registry import register
from globalvol.io.destinations import default_out
from globalvol.training.config import RunConfig
from globalvol.training.folder import RunFolder, is_within, key_of
from globalvol.training.limits import check_limits


def settle(config: RunConfig, keys: Sequence[str], in_sweep: bool) -> tuple[RunConfig, RunFolder]:
    """The config to run, which is the saved one if the run continues; and its folder."""
    register_network(config)
    if isinstance(config.resume, str):
        if config.out not in (None, config.resume):
            raise InputError(
                f"resume={config.resume} continues in that folder, so leave out unset."
            )
        if not RunFolder(config.resume).holds_a_run:
            raise InputError(f"{config.resume} holds no run to resume.")
        config.out = config.resume
    if config.resume and config.out is None:
        raise InputError("Name the run to continue: resume=FOLDER.")
    name = "tuned" if config.init else config.model._target_ or config.model.name
    folder = RunFolder(config.out or default_out(name))
    if folder.holds_a_run and config.resume:
        return _resumed(config, folder, tuple(map(key_of, keys))), folder
    if folder.holds_a_run and (in_sweep or _is_requeued(config, folder)):
        return _resumed(config, folder, tuple(vars(config))), folder
    folder.require_free()
    check_limits(config)
    return config, folder


def _is_requeued(config: RunConfig, folder: RunFolder) -> bool:
    return not folder.metrics.exists() and not folder.differences(config)


def _resumed(given: RunConfig, folder: RunFolder, named: tuple[str, ...]) -> RunConfig:
    """The run's saved config. The keys and groups `named` must agree with it."""
    for key, (was, value) in folder.differences(given).items():
        if is_within(key, named):
            raise InputError(
                f"{folder.path} was started with {key}={was}, and cannot be resumed "
                f"with {key}={value}. To train on from its weights, use init=."
            )
    saved = folder.saved_config() | {"resume": True, "out": given.out}
    if any(name.startswith("logger") for name in named):
        saved["logger"] = asdict(given.logger)
    config: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(type(given)), saved))
    register_network(config)
    return folder.as_started(config)


def register_network(config: RunConfig) -> None:
    if config.model._target_:
        config.model._target_ = class_path(register(import_named(config.model._target_)))
