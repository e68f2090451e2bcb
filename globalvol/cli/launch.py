"""Hand training jobs to a Hydra launcher. Grids, Optuna and studies all come through here."""

import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd
from hydra import compose, initialize_config_dir
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from globalvol.cli import train
from globalvol.cli.main import set_up
from globalvol.cli.processes import ReportedError
from globalvol.cli.resume import register_network
from globalvol.core.errors import InputError, RunError, check_range, extra, warn
from globalvol.core.messages import log
from globalvol.core.user_code import import_named
from globalvol.data.memory_mapped import file_stamps
from globalvol.forecasting.registry import load
from globalvol.io.code_digests import code_digests
from globalvol.io.digest import digest
from globalvol.io.output import atomic, claimed
from globalvol.training.config import RunConfig
from globalvol.training.folder import RunFolder, is_within, key_of
from globalvol.training.overrides import (
    CONF,
    MOST_JOBS,
    as_overrides,
    compose_node,
    quoted,
    search_path,
    to_object,
)
from globalvol.training.sweeps.folder import Job, SweepFolder, deciding, job_name

_PLUGINS = {"joblib": "hydra_joblib_launcher", "submitit": "hydra_submitit_launcher"}
_REQUEUES = 20  # after Slurm's time limit; the plugin's own default is none


@dataclass
class _Sources:
    """Digests of what jobs read: `files` of data and weights, and `code` by module."""

    files: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    _seen: set[str] = field(default_factory=set)

    def add(self, jobs: Sequence[Job], overrides: Callable[[Job], list[str]]) -> None:
        """It also refuses a misspelt value, before any job starts."""
        for job in jobs:
            values = {"", *(f"{key}={value}" for key, value in job.items())}
            if values <= self._seen:
                continue
            self._seen |= values
            config = to_object(compose_node("train", RunConfig, overrides(job)))
            data, network, init = config.data, config.model._target_, config.init
            if (read := repr([data.path, data.labels, data.market, data.reader])) not in self._seen:
                self._seen.add(read)
                self.files |= file_stamps(data)
            register_network(config)
            named = [import_named(name) for name in (network, data.reader) if name]
            if init:
                self.files[init] = digest(model := load(init))
                named.append(model)
            self.code |= code_digests(named)


class Sweep:
    """Jobs under one folder. `shared` holds the Hydra overrides that they have in common.

    In a study's cache, a job whose recipe has changed is replaced. Elsewhere it is refused.
    """

    def __init__(self, out: Path, shared: Sequence[str], is_cache: bool) -> None:
        self.folder, self._is_cache = SweepFolder(out), is_cache
        self.failures: list[Exception] = []
        self._launcher_keys = [key for key in shared if _is_hydras(key)]
        self._shared = [key for key in shared if not _is_hydras(key)]
        self._panels, self._logs = self.folder.path / ".panels", self.folder.path / "launcher"
        self._sources = _Sources()
        self._all_ended = True

    @classmethod
    @contextmanager
    def opened(cls, out: Path, shared: Sequence[str], *, is_cache: bool = False) -> Iterator[Self]:
        with claimed(out):
            sweep = cls(out, shared, is_cache)
            try:
                yield sweep
            finally:
                if sweep._all_ended:  # otherwise a cluster's jobs may still be reading
                    shutil.rmtree(sweep._panels, ignore_errors=True)
                with suppress(OSError):
                    sweep._logs.rmdir()  # only submitit writes there

    def run(self, jobs: Sequence[Job]) -> pd.DataFrame:
        """Finish what earlier runs have not. Gives `SweepFolder.table` of `jobs`."""
        self._sources.add(jobs, lambda job: self._overrides(job) + self._hydra_keys())
        files, code = self._sources.files, self._sources.code
        self.folder.add(self._shared, jobs, files, code, self._check_data)
        for job in jobs:
            self._check_recipe(job)
        waiting = list({job_name(j): j for j in jobs if not self.folder.is_finished(j)}.values())
        if waiting:
            failures = self._launch(waiting)
            self.folder.record_errors(waiting, [str(f) if f else None for f in failures])
            self.failures += filter(None, failures)
        return self.folder.table(jobs)

    def raise_failures(self) -> None:
        if self.failures:
            kind = InputError if all(isinstance(f, InputError) for f in self.failures) else RunError
            raise kind(
                f"{len(self.failures)} of the sweep's jobs failed. The same command runs only "
                f"those again. The first: {self.failures[0]}"
            )

    def _overrides(self, job: Job) -> list[str]:
        return [
            *self._shared,
            *_own_overrides(job),
            f"out={quoted(str(self.folder.folder_of(job)))}",
        ]

    def _check_data(self) -> None:
        """Refuse data that is not what the sweep's runs record, by one run on each source."""
        from globalvol.training.run import prepare_run

        started = [
            job for job in self.folder.jobs if RunFolder(self.folder.folder_of(job)).holds_a_run
        ]
        for job in {(job.get("data"), job.get("data.path")): job for job in started}.values():
            config = to_object(compose_node("train", RunConfig, self._overrides(job)))
            register_network(config)
            run = RunFolder(self.folder.folder_of(job))
            run.require_data(prepare_run(run.as_started(config), None).panel, config.data)

    def _check_recipe(self, job: Job) -> None:
        """A model's or an experiment's config file may have been edited since `job` last ran."""
        earlier = RunFolder(self.folder.folder_of(job))
        if not earlier.holds_a_run:
            return
        config = to_object(compose_node("train", RunConfig, self._overrides(job)))
        register_network(config)
        if not (changes := earlier.differences(config)):
            return
        key, (was, value) = next(iter(changes.items()))
        change = f"{earlier.path} was trained with {key}={was}, and its config now has {value}"
        if not self._is_cache:
            raise InputError(f"{change}. Choose another out.")
        log.info("%s, so it is trained again.", change)
        with atomic(earlier.path) as empty:
            empty.mkdir()

    def _hydra_keys(self) -> list[str]:
        keys = [
            "hydra/job_logging=none",
            "hydra/hydra_logging=none",
            "hydra.output_subdir=null",
            f"hydra.sweep.dir={quoted(str(self._logs))}",
            "hydra.sweep.subdir=.",
            "hydra.job.name=globalvol",
        ]
        for name, plugin in _PLUGINS.items():
            if any(key.startswith(f"hydra/launcher={name}") for key in self._launcher_keys):
                extra(f"hydra_plugins.{plugin}", "launchers")
        if "hydra/launcher=submitit_slurm" in self._launcher_keys:
            keys.append(f"hydra.launcher.max_num_timeout={_REQUEUES}")
        return keys + self._launcher_keys

    def _launch(self, jobs: Sequence[Job], first: int = 0, of: int = 0) -> list[Exception | None]:
        task = _Task(self._panels, Path.cwd(), of or len(jobs))
        with initialize_config_dir(str(CONF), version_base="1.3"):
            config = compose("train", self._hydra_keys() + search_path(), return_hydra_config=True)
            context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
            launcher = Plugins.instance().instantiate_launcher(context, task, config)
            on_cluster = "submitit" in config.hydra.launcher._target_
            ended, self._all_ended = self._all_ended, self._all_ended and not on_cluster
            try:
                results = launcher.launch([self._overrides(job) for job in jobs], first)
                self._all_ended = ended
                return [result.return_value for result in results]
            except Exception as error:  # a job's process died, or the launcher could not start it
                cause = RunError(f"The launcher reports {type(error).__name__}: {error}".strip())
        if on_cluster:
            raise RunError(f"{cause}\nOther jobs may still be running. Their logs: {self._logs}")
        if len(jobs) == 1:
            log.error("error: %s: %s", job_name(jobs[0]), cause)
            return [cause]
        # Joblib stops all its workers when one dies. Alone, a job takes no other with it.
        return [
            None if self.folder.is_finished(job) else self._launch([job], number, len(jobs))[0]
            for number, job in enumerate(jobs)
        ]


def sweep_for_study(cache: Path, keys: Sequence[str], jobs: Sequence[Job]) -> pd.DataFrame:
    """Finished jobs' rows. Other keys, defaults, data or code make another sweep in `cache`."""
    check_range("The number of jobs", len(jobs), 0, MOST_JOBS)
    shared = as_overrides(RunConfig, keys)
    base = to_object(compose_node("train", RunConfig, fixed := deciding(shared)))
    (sources := _Sources()).add(jobs, lambda job: shared + _own_overrides(job))
    name = digest(fixed, asdict(base), sources.files, sources.code)[:12]
    with Sweep.opened(cache / f"sweep-{name}", shared, is_cache=True) as sweep:
        table = sweep.run(jobs)
    finished = table[table.status == "finished"].reset_index(drop=True)
    if finished.empty:
        sweep.raise_failures()
    for job in table[table.status != "finished"].itertuples():
        warn(f"The job {Path(job.folder).name} failed, and is left out: {job.error}")
    return finished


@dataclass(frozen=True)
class _Task:
    """One job, in whichever process the launcher gives it. A failure is its result."""

    panels: Path
    working_folder: Path
    count: int

    def __call__(self, node: DictConfig) -> Exception | None:
        hydra, name = HydraConfig.get(), Path(node.out).name
        os.chdir(self.working_folder)  # joblib keeps its workers between sweeps
        with warnings.catch_warnings():
            set_up("train")
            log.info("[%d/%d] %s", hydra.job.num + 1, self.count, name)
            try:
                config: RunConfig = to_object(node)
                config.logger.group = config.logger.group or self.panels.resolve().parent.name
                keys = [*hydra.overrides.task, f"logger.group={quoted(config.logger.group)}"]
                train.run(config, keys, self.panels)
            except (InputError, RunError) as error:
                log.error("error: %s: %s", name, error)
                return error
            except ReportedError as error:
                return (InputError if error.code == 2 else RunError)(f"{name} failed.")
            except Exception as error:  # as from a user's own network
                log.exception("error: %s", name)
                return RunError(f"{type(error).__name__}: {error}")
        return None


def _own_overrides(job: Job) -> list[str]:
    return as_overrides(RunConfig, [f"{key}={value}" for key, value in job.items()])


def _is_hydras(override: str) -> bool:
    return is_within(key_of(override), ("hydra",))
