"""Hand training jobs to a Hydra launcher. Grids, Optuna and studies all come through here."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

import pandas as pd
from hydra import compose
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext

from globalvol.core.errors import InputError, RunError, check_range, extra, warn
from globalvol.core.messages import log
from globalvol.io.digest import digest
from globalvol.io.output import atomic, claimed
from globalvol.training.config import RunConfig
from globalvol.training.keys import as_arguments, flatten, is_within, key_of
from globalvol.training.migrations import FORMAT, as_meant_in
from globalvol.training.overrides import (
    CONF,
    MOST_JOBS,
    as_overrides,
    compose_node,
    from_flat,
    hydra_in,
    literal,
    search_path,
    to_object,
)
from globalvol.training.request import Request
from globalvol.training.sweeps.folder import Job, SweepFolder, deciding, job_name
from globalvol.training.sweeps.sources import Sources
from globalvol.training.sweeps.task import Task

_PLUGINS = {"joblib": "hydra_joblib_launcher", "submitit": "hydra_submitit_launcher"}
_REQUEUES = 20  # after Slurm's time limit; the plugin's own default is none


class Sweep:
    """Jobs under one folder. The request's keys are the Hydra overrides that they share.

    In a study's cache, a job whose recipe has changed is replaced. Elsewhere it is refused.
    """

    def __init__(self, out: Path, request: Request, is_cache: bool) -> None:
        self.folder, self._request, self._is_cache = SweepFolder(out), request, is_cache
        self.failures: list[Exception] = []
        self._launcher_keys = [key for key in request.keys if is_within(key_of(key), ["hydra"])]
        self._shared = [key for key in request.keys if key not in self._launcher_keys]
        self._panels, self._logs = self.folder.path / ".panels", self.folder.path / "launcher"
        self._sources = Sources(request)
        self._all_ended = True

    @classmethod
    @contextmanager
    def opened(cls, out: Path, request: Request, *, is_cache: bool = False) -> Iterator[Self]:
        """Hold the folder, and clear away the jobs' shared data at the end."""
        with claimed(out):
            sweep = cls(out, request, is_cache)
            if request.data is not None:  # it has no files to be known by
                sweep._check_data()
            try:
                yield sweep
            finally:
                if sweep._all_ended:  # otherwise a cluster's jobs may still be reading
                    shutil.rmtree(sweep._panels, ignore_errors=True)
                with suppress(OSError):
                    sweep._logs.rmdir()  # only submitit writes there

    def run(self, jobs: Sequence[Job]) -> pd.DataFrame:
        """Finish the jobs that earlier calls have not, and give `SweepFolder.table` of them all."""
        self._sources.add(jobs, lambda job: _composed(self._overrides(job) + self._hydra_keys()))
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

    def _overrides(self, job: Job) -> list[str]:
        """List a job's overrides. In an older sweep, new jobs get the defaults of its day."""
        out = f"out={literal(self.folder.run_of(job).path)}"
        overrides = [*self._shared, *_own_overrides(job), out]
        if self.folder.format == FORMAT:
            return overrides
        config = _composed(overrides)
        today = flatten(asdict(config))
        then = as_meant_in(self.folder.format, config, list(map(key_of, overrides)))
        changes = {key: value for key, value in then.items() if today.get(key) != value}
        return overrides + as_overrides(
            RunConfig, [f"{k}={literal(v)}" for k, v in changes.items()]
        )

    def _check_data(self) -> None:
        """Refuse data that is not what the sweep's runs record, by one run on each source."""
        started = [job for job in self.folder.jobs if self.folder.run_of(job).holds_a_run]
        for job in {(job.get("data"), job.get("data.path")): job for job in started}.values():
            from globalvol.training.run import prepare_run

            folder = self.folder.run_of(job)
            config = from_flat(RunConfig, folder.saved_config())
            self._request.register_network(config)
            run = prepare_run(config, self._request)
            folder.require_same_data(config, run.panel, run.files)

    def _check_recipe(self, job: Job) -> None:
        """Refuse or replace a job whose model's or experiment's config file has been edited."""
        earlier = self.folder.run_of(job)
        if not earlier.holds_a_run:
            return
        config = _composed(overrides := self._overrides(job))
        self._request.register_network(config)
        if not (changes := earlier.differences(config, list(map(key_of, overrides)))):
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
            f"hydra.sweep.dir={literal(self._logs)}",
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
        """Run the jobs, numbered from `first` out `of` so many, and give each one's failure."""
        task = Task(self._request, self._panels, of or len(jobs))
        overrides = [self._overrides(job) for job in jobs]
        with hydra_in(CONF):
            config = compose("train", self._hydra_keys() + search_path(), return_hydra_config=True)
            context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
            launcher = Plugins.instance().instantiate_launcher(context, task, config)
            on_cluster = "submitit" in config.hydra.launcher._target_
            ended, self._all_ended = self._all_ended, self._all_ended and not on_cluster
            try:
                results = launcher.launch(overrides, first)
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


def raise_failures(failures: Sequence[Exception]) -> None:
    """Raise one error for a sweep's failed jobs, if there are any."""
    if failures:
        kind = InputError if all(isinstance(each, InputError) for each in failures) else RunError
        raise kind(
            f"{len(failures)} of the sweep's jobs failed. The same command runs only "
            f"those again. The first: {failures[0]}"
        )


def cached_sweep(cache: Path, keys: Sequence[str], jobs: Sequence[Job]) -> pd.DataFrame:
    """Train a study's jobs, and give the rows of those that finished.

    Other keys, defaults, data or code make another sweep in `cache`.
    """
    check_range("The number of jobs", len(jobs), 0, MOST_JOBS)
    request = Request(shared := as_overrides(RunConfig, keys))
    base = _composed(fixed := deciding(shared))
    (sources := Sources(request)).add(jobs, lambda job: _composed(shared + _own_overrides(job)))
    name = digest(fixed, asdict(base), sources.files, sources.code)[:12]
    with Sweep.opened(cache / f"sweep-{name}", request, is_cache=True) as sweep:
        table = sweep.run(jobs)
    finished = table[table.status == "finished"].reset_index(drop=True)
    if finished.empty:
        raise_failures(sweep.failures)
    for job in table[table.status != "finished"].itertuples():
        warn(f"The job {Path(job.folder).name} failed, and is left out: {job.error}")
    return finished


def _composed(overrides: Sequence[str]) -> RunConfig:
    return to_object(compose_node("train", RunConfig, overrides))


def _own_overrides(job: Job) -> list[str]:
    return as_overrides(RunConfig, as_arguments(job))
