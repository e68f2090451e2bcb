"""A run's folder.

run.json         the format version, and a fingerprint of the data
config.yaml      every setting, resolved
logs/            the learning curve
checkpoint.ckpt  what `resume` continues from; gone once the run has finished
model/  scores.parquet  report.html  metrics.json     written in this order, at the end
"""

import datetime
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from globalvol import __version__
from globalvol.core.errors import DivergedError, InputError, warn
from globalvol.core.panel import Panel
from globalvol.data.memory_mapped import source_files
from globalvol.data.splits import DataOptions
from globalvol.io.output import claimed, contents, remove, together, write_json, write_text
from globalvol.io.saved import reading
from globalvol.training.config import RunConfig

FORMAT = 1
# These keys, and those below them, change no result.
_FREE_KEYS = ("out", "resume", "logger", "hydra", "trainer.enable_progress_bar")
# Keys that some saved runs lack, with the value that those runs behaved by.
_ADDED_KEYS = {"train.decay": "cosine", "data.adjusted": False, "data.trust": []}


def key_of(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def is_within(key: str, groups: tuple[str, ...] = _FREE_KEYS) -> bool:
    return any(key == name or key.startswith((f"{name}.", f"{name}/")) for name in groups)


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        self.checkpoint = self.path / "checkpoint.ckpt"
        self.metrics = self.path / "metrics.json"
        self._record, self._config = self.path / "run.json", self.path / "config.yaml"

    @property
    def holds_a_run(self) -> bool:
        return self._record.exists()

    def require_free(self) -> None:
        if self.holds_a_run:
            hint = "" if self.metrics.exists() else ", or continue that one with resume=true"
            raise InputError(f"{self.path} already holds a run. Choose another out{hint}.")
        if self.path.is_file() or contents(self.path):
            raise InputError(f"{self.path} is not an empty folder. Choose another out.")

    def saved_config(self) -> dict[str, Any]:
        self._read_record()
        try:
            return dict(yaml.safe_load(self._config.read_text(encoding="utf-8")))
        except (OSError, TypeError, ValueError, yaml.YAMLError) as error:
            raise InputError(f"{self._config} is damaged: {error}") from None

    def differences(self, config: RunConfig) -> dict[str, tuple[Any, Any]]:
        """For each key that would change the result: its saved value, and that in `config`."""
        saved, given = dict(_flat(self.saved_config())), dict(_flat(asdict(config)))
        saved = _ADDED_KEYS | saved
        pairs = {key: (saved.get(key), given.get(key)) for key in given | saved}
        return {key: (a, b) for key, (a, b) in pairs.items() if a != b and not is_within(key)}

    def _read_record(self) -> dict[str, Any]:
        with reading(self.path, self._record.name, "run", FORMAT) as record:
            return record

    def as_started(self, config: RunConfig) -> RunConfig:
        """`config`, with the options that read the data as it was read when the run began."""
        if config.data.path is None or not self._predates_trust():
            return config
        return replace(config, data=replace(config.data, trust=["filler", "unit-slips"]))

    def _predates_trust(self) -> bool:
        """Whether the run's reader left filler and pence slips in, as release 0.1.0 did."""
        return "trust" not in self.saved_config()["data"]

    def require_data(self, panel: Panel, data: DataOptions) -> None:
        """Refuse data that has changed since the run began.

        An earlier reader's panel cannot always be made again, as where a file states its splits.
        Its files must then have been left alone.
        """
        record = self._read_record()
        if record.get("data") == _fingerprint(panel):
            return
        started = datetime.datetime.fromisoformat(record["started"]).timestamp()
        if not (self._predates_trust() and _last_change(data) < started):
            raise InputError(f"{panel.source} has changed since {self.path} was started.")
        warn(
            f"{panel.source} is unchanged, but this release reads it differently from the one that "
            f"started {self.path}. The run continues on the new reading."
        )

    @contextmanager
    def claim(self, config: RunConfig, panel: Panel) -> Iterator[None]:
        """Hold the folder for one process. A new run that is refused or diverges leaves nothing."""
        with claimed(self.path):
            fresh = not (config.resume and self.holds_a_run) or self.metrics.exists()
            if fresh:
                self.require_free()
                now = datetime.datetime.now(datetime.UTC).isoformat()
                record = {"format": FORMAT, "globalvol": __version__, "started": now}
                with together():
                    write_text(self._config, yaml.safe_dump(asdict(config), sort_keys=False))
                    write_json(self._record, record | {"data": _fingerprint(panel)})
            else:
                self.require_data(panel, config.data)
            del panel  # a process may go on with only its share
            try:
                yield
            except (InputError, DivergedError):
                if fresh:
                    for path in contents(self.path):
                        remove(path)
                raise


def _flat(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _last_change(data: DataOptions) -> float:
    """When the files that `data` names were last written, renamed or replaced."""
    if data.path is None or data.reader:
        return math.inf
    paths: list[Path] = []
    for name, files in source_files(data).items():
        paths += map(Path, files)
        if not Path(name).expanduser().is_file():  # a folder shows that it has lost a file
            paths += {Path(file).parent for file in files}
    stats = [stat for path in paths if path.exists() for stat in (path.stat(), path.lstat())]
    return max((max(stat.st_mtime, stat.st_ctime) for stat in stats), default=math.inf)


def _fingerprint(panel: Panel) -> str:
    checksum = zlib.crc32("\n".join(panel.names).encode())
    for array in (panel.offsets, panel.days, *panel.channels.values()):
        checksum = zlib.crc32(np.asarray(array).data, checksum)
    return f"{checksum:08x}"
