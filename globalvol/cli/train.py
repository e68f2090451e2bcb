"""usage: globalvol train [-m] [key=value ...]

Train one model on many series, score it on later dates and on unseen series, and write a folder
with the model, its scores and a report.

  data.path=FILE        a file, folder or glob; unset: a simulated market
  data.labels=FILE      groups of series; a `role` column (train, unseen) fixes the hold-out
  data.n_series=N       series to train on; data.n_unseen=N holds some out
  data.train_end=DATE   and data.start, data.valid_end, data.test_end; unset: 60/20/20
  data.features=[NAME]  further columns as inputs
  model=NAME            lstm, gru, rnn, transformer or global-garch
  model.width=N         and model.depth, model.dropout, model.head, model.inputs, model.backend
  model._target_=CLASS  your own torch.nn.Module
  experiment=NAME       a whole recipe: paper or universal
  init=MODEL            fine-tune a saved model
  out=FOLDER            where the run goes
  resume=FOLDER         continue a stopped run
  logger=wandb  seed=N  train.*  trainer.*

  -m          run every combination of comma-separated values, each in a folder under `out`
  --cfg job   print every key with its value, and stop

example: globalvol train data.path=prices.parquet model=gru model.head=t out=runs/gru
"""

from __future__ import annotations

import datetime
import logging
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from globalvol.errors import InputError, RunError

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from globalvol.training.config import RunConfig
    from globalvol.training.folder import RunFolder

_FREE_ON_RESUME = ("out", "resume", "logger", "trainer.enable_progress_bar")
log = logging.getLogger("globalvol")


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return
    from omegaconf import OmegaConf

    from globalvol.cli.overrides import as_overrides, compose_node
    from globalvol.training.config import RunConfig

    keys = [argument for argument in arguments if argument not in ("-m", "--multirun")]
    if len(keys) < len(arguments):
        _sweep(as_overrides(RunConfig, keys, sweep=True))
    elif "--cfg" in keys:
        keys = [key for key in keys if key not in ("--cfg", "job")]
        print(OmegaConf.to_yaml(compose_node("train", RunConfig, as_overrides(RunConfig, keys))))
    else:
        _run(compose_node("train", RunConfig, as_overrides(RunConfig, keys)), keys)


def _run(node: DictConfig, keys: Sequence[str]) -> None:
    from globalvol.cli.main import import_class
    from globalvol.cli.overrides import to_object
    from globalvol.models.registry import class_path, register
    from globalvol.training.folder import RunFolder

    config: RunConfig = to_object(node)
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
    folder = RunFolder(config.out or _default_out(config.model.name))
    if config.resume and folder.holds_a_run:
        config = _resumed(config, folder, keys)
        if folder.metrics.exists():
            log.info("%s has already finished.", folder.path)
            return
    else:
        folder.require_free()
    if config.model._target_:
        own = import_class(config.model._target_)
        if not isinstance(own, type):
            raise InputError(f"model._target_={config.model._target_} is not a class.")
        config.model._target_ = class_path(register(own))

    from globalvol.cli.job import run_job

    run_job(config, folder)


def _default_out(name: str) -> str:
    return f"runs/{datetime.datetime.now():%Y%m%d-%H%M%S}-{name}"


def _resumed(given: RunConfig, folder: RunFolder, keys: Sequence[str]) -> RunConfig:
    """The run's saved config. Keys that are given again must agree with it."""
    from omegaconf import OmegaConf

    saved = folder.saved_config()
    was, named = dict(_flat(saved)), [key.lstrip("+").partition("=")[0] for key in keys]
    for key, value in _flat(asdict(given)):
        repeated = any(key == name or key.startswith(name + ".") for name in named)
        if repeated and not key.startswith(_FREE_ON_RESUME) and was.get(key) != value:
            raise InputError(
                f"{folder.path} was started with {key}={was.get(key)}, and cannot be resumed "
                f"with {key}={value}. To train on from its weights, use init=."
            )
    if any(name.startswith("logger") for name in named):
        saved["logger"] = asdict(given.logger)
    merged = OmegaConf.merge(OmegaConf.structured(type(given)), saved | {"resume": True})
    config: Any = OmegaConf.to_object(merged)
    return config


def _flat(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _sweep(overrides: list[str]) -> None:
    """Hydra's multirun. A job that fails is reported, and the others go on."""
    import hydra
    from hydra.core.hydra_config import HydraConfig
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    from globalvol.cli.overrides import CONF, compose_node
    from globalvol.training.config import RunConfig

    try:
        parsed = OverridesParser.create().parse_overrides(overrides)
    except HydraException as error:
        raise InputError(str(error).splitlines()[0]) from None
    swept = {
        o.get_key_element(): list(o.sweep_string_iterator())
        for o in parsed
        if o.is_sweep_override()
    }
    fixed = [text for text, o in zip(overrides, parsed, strict=True) if not o.is_sweep_override()]
    for key, values in swept.items():
        for value in values:  # Hydra itself would give a misspelt value status 1
            compose_node("train", RunConfig, [*fixed, f"{key}={value}"])
    root = compose_node("train", RunConfig, fixed).out or _default_out("sweep")
    failures = []

    @hydra.main(str(CONF), "train", version_base="1.3")
    def job(node: DictConfig) -> None:
        own = list(HydraConfig.get().overrides.task)
        label = ",".join(o.lstrip("+") for o in own if o.partition("=")[0] in swept) or "run"
        if "out" not in swept:
            node.out = root + "/" + re.sub(r"[^\w.,=-]", "_", label)
        try:
            _run(node, own)
        except (InputError, RunError) as error:
            log.error("error: %s: %s", label, error)
            failures.append(error)

    with tempfile.TemporaryDirectory() as scratch:
        quiet = [
            "hydra/job_logging=none",
            "hydra/hydra_logging=none",
            f"hydra.sweep.dir='{scratch}'",
        ]
        argv, sys.argv = sys.argv, [sys.argv[0], "-m", *overrides, *quiet]
        try:
            job()
        finally:
            sys.argv = argv
    if failures:
        raise type(failures[0])(f"{len(failures)} of the sweep's jobs failed.")
