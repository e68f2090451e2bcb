"""Repeat a run: turn `config=FILE` into the keys that the file holds."""

from collections.abc import Sequence
from pathlib import Path

from globalvol.core.errors import InputError
from globalvol.training.folder import RunFolder, read_config
from globalvol.training.keys import is_within, key_of
from globalvol.training.migrations import FlatConfig, current_defaults
from globalvol.training.overrides import literal

_PARTIAL_GROUPS = ("data", "experiment", "model", "trainer")  # their files set only some keys


def with_saved_keys(keys: Sequence[str]) -> list[str]:
    """Replace `config=FILE` by the file's settings, except those that the other keys give."""
    files = [key.partition("=")[2] for key in keys if key_of(key) == "config"]
    others = [key for key in keys if key_of(key) != "config"]
    if not files:
        return others
    named = list(map(key_of, others))
    if group := next((name for name in named if name in _PARTIAL_GROUPS), None):
        raise InputError(
            f"config={files[-1]} sets every key, so {group}=NAME cannot be given with it. "
            "Change single keys, such as model.name or model.width."
        )
    saved = _read(Path(files[-1]).expanduser())
    usual = current_defaults(fine_tunes=bool(saved.get("init")))
    kept = [
        f"{key}={literal(value)}"
        for key, value in saved.items()
        if not is_within(key, ["out", "resume", *named]) and (key, value) not in usual.items()
    ]
    return kept + others


def _read(path: Path) -> FlatConfig:
    """Read a config. A run's own is migrated, since its folder says which format it has."""
    file = path / "config.yaml" if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"There is no file {file}. Give config a run's folder or its config.yaml.")
    run = RunFolder(file.parent)
    return run.saved_config() if run.holds_a_run and file == run.config else read_config(file)
