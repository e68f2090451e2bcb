"""A sweep's folder.

sweep.json   the format version, the keys that all jobs share, and each job's own
KEY=VALUE+KEY=VALUE/   a job's run
"""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from globalvol.errors import InputError
from globalvol.models.storage import reading
from globalvol.output import contents, write_json
from globalvol.training.folder import is_within, key_of

FORMAT = 1
RECORD = "sweep.json"
Job = Mapping[str, str]  # its own keys, with values as on a command line

_LONGEST_NAME = 160
_INPUTS = ("data.features", "data.market", "data.close_only")


def changes_validation_data(key: str) -> bool:
    """Runs that differ in such a key have validation NLLs that cannot be compared."""
    return is_within(key, ("data", "walk", "train.scored_series")) and key not in _INPUTS


def deciding(overrides: Sequence[str]) -> list[str]:
    """Those that can change a result."""
    return [each for each in overrides if not is_within(key_of(each))]


def job_name(job: Job) -> str:
    """Safe as a folder's name, and different for different jobs."""
    label = "+".join(f"{key}={value}" for key, value in sorted(job.items())) or "run"
    name = re.sub(r"[^\w.=+-]", "_", label, flags=re.ASCII)[:_LONGEST_NAME]
    return name if name == label else f"{name}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


class SweepFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        self._shared: list[str] | None = None
        self._files: dict[str, str] = {}
        self._jobs: dict[str, dict[str, Any]] = {}
        if (self.path / RECORD).exists():
            with reading(self.path, RECORD, "sweep", FORMAT) as record:
                self._shared, self._files = list(record["shared"]), dict(record["files"])
                self._jobs = {
                    job_name(job["keys"]): {"keys": dict(job["keys"]), "error": job["error"]}
                    for job in record["jobs"]
                }

    @property
    def jobs(self) -> list[Job]:
        return [entry["keys"] for entry in self._jobs.values()]

    def settings(self) -> str:
        """The shared keys, as YAML."""
        return yaml.safe_dump({"shared": self._shared}, allow_unicode=True)

    def folder_of(self, job: Job) -> Path:
        return self.path / job_name(job)

    def is_finished(self, job: Job) -> bool:
        return (self.folder_of(job) / "metrics.json").exists()

    def add(self, shared: Sequence[str], jobs: Sequence[Job], files: Mapping[str, str]) -> None:
        """Record jobs before they start. `files` has a digest for each source of data."""
        fixed = deciding(shared)
        if self._shared is None:
            self._require_free()
        elif any(self.folder_of(job).exists() for job in self.jobs):
            self._require_same(fixed, files)
        else:  # every job was refused, so the keys may be mended
            self._jobs = {}
        self._shared, self._files = fixed, self._files | dict(files)
        self.record_errors(jobs, [None] * len(jobs))

    def record_errors(self, jobs: Sequence[Job], errors: Sequence[str | None]) -> None:
        for job, error in zip(jobs, errors, strict=True):
            self._jobs[job_name(job)] = {"keys": dict(job), "error": error}
        record = {"shared": self._shared, "files": self._files, "jobs": list(self._jobs.values())}
        write_json(self.path / RECORD, {"format": FORMAT, **record})

    def _require_free(self) -> None:
        if contents(self.path):
            raise InputError(f"{self.path} is neither empty nor a sweep. Choose another out.")

    def _require_same(self, fixed: Sequence[str], files: Mapping[str, str]) -> None:
        if changed := sorted(set(fixed) ^ set(self._shared or ())):
            raise InputError(
                f"{self.path} holds a sweep that differs from this one in "
                f"{', '.join(key.lstrip('+') for key in changed)}. Choose another out."
            )
        for source, stamp in files.items():
            if self._files.get(source, stamp) != stamp:
                raise InputError(
                    f"{source} has been written to since {self.path} was started. "
                    "Choose another out."
                )

    def table(self, jobs: Sequence[Job] | None = None) -> pd.DataFrame:
        """A row per job: its keys, `status`, `error`, `folder` and metrics such as `valid.nll`."""
        jobs = self.jobs if jobs is None else jobs
        keys = pd.DataFrame([{k: _unquoted(v) for k, v in job.items()} for job in jobs])
        outcomes = pd.json_normalize([self._outcome(job) for job in jobs])
        keys = keys.reindex(outcomes.index)
        for name, values in keys.items():
            if (numbers := pd.to_numeric(values, errors="coerce")).count() == values.count():
                keys[name] = numbers
        return keys.join(outcomes.drop(columns=keys.columns, errors="ignore"))

    def _outcome(self, job: Job) -> dict[str, Any]:
        folder, error = self.folder_of(job), self._jobs[job_name(job)]["error"]
        if not self.is_finished(job):
            status = "failed" if error else "unfinished"
            return {"status": status, "error": error or "", "folder": str(folder)}
        try:
            metrics = dict(json.loads((folder / "metrics.json").read_text(encoding="utf-8")))
        except (OSError, TypeError, ValueError) as damage:
            raise InputError(f"{folder / 'metrics.json'} is damaged: {damage}") from None
        return {"status": "finished", "error": "", "folder": str(folder), **metrics}


def _unquoted(value: str) -> str:
    return value[1:-1] if value[:1] in ("'", '"') else value
