"""Decide whether a run starts afresh or continues, in which folder, and by which config."""

from collections.abc import Collection

from globalvol.core.errors import InputError
from globalvol.io.destinations import default_out
from globalvol.training.config import RunConfig
from globalvol.training.folder import RunFolder
from globalvol.training.keys import PLACEMENT_KEYS, flatten, is_within, key_of
from globalvol.training.overrides import from_flat
from globalvol.training.request import Request


def folder_of(config: RunConfig, *, always: bool) -> RunFolder | None:
    """Find the run's folder. Where no key names one, `always` makes a name up."""
    if isinstance(config.resume, str):
        if config.out not in (None, config.resume):
            raise InputError(
                f"resume={config.resume} continues in that folder, so leave out unset."
            )
        if not RunFolder(config.resume).holds_a_run:
            raise InputError(f"{config.resume} holds no run to resume.")
        config.out = config.resume
    if config.out is not None:
        return RunFolder(config.out)
    if config.resume:
        raise InputError("Name the run to continue: resume=FOLDER.")
    name = "tuned" if config.init else config.model._target_ or config.model.name
    return RunFolder(default_out(name)) if always else None


def config_to_continue(
    config: RunConfig, request: Request, folder: RunFolder, *, in_sweep: bool
) -> RunConfig | None:
    """Give the saved config of the run in `folder` if it continues, and None for a new run.

    A sweep's job continues without being asked, as does a stopped run whose config is unchanged:
    that is how a cluster's scheduler requeues it.
    """
    named = list(map(key_of, request.keys))
    if folder.holds_a_run:
        differences = folder.differences(config, named)
        if config.resume or in_sweep or not (folder.is_finished or differences):
            binding = named if config.resume else list(vars(config))
            for key, (was, value) in differences.items():
                if is_within(key, binding):
                    raise InputError(
                        f"{folder.path} was started with {key}={was}, and cannot be resumed "
                        f"with {key}={value}. To train on from its weights, use init=."
                    )
            saved = _saved(config, folder, binding)
            return _placed_as(config, saved) if set(named) & set(PLACEMENT_KEYS) else saved
    folder.require_free()
    return None


def _placed_as(given: RunConfig, saved: RunConfig) -> RunConfig:
    """Move a saved run to the given devices. The keys move together, as one may need another."""
    for name in (key.removeprefix("trainer.") for key in PLACEMENT_KEYS):
        saved.trainer.pop(name, None)
        if name in given.trainer:
            saved.trainer[name] = given.trainer[name]
    return saved


def _saved(given: RunConfig, folder: RunFolder, named: Collection[str]) -> RunConfig:
    saved = folder.saved_config() | {"resume": True, "out": given.out}
    if any(name.startswith("logger") for name in named):
        saved = {key: value for key, value in saved.items() if not is_within(key, ["logger"])}
        saved |= flatten({"logger": given.logger})
    return from_flat(RunConfig, saved)
