"""Keep each series' state between days, instead of reading its history again."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol import __version__
from globalvol.data.dates import iso
from globalvol.data.panel import RETURN, Panel
from globalvol.errors import InputError, warn
from globalvol.models.forecast import Forecast, with_every_series
from globalvol.models.forecaster import TARGETS, Forecaster
from globalvol.models.inputs import POOL, as_panel
from globalvol.models.issue import issue, next_days, overlap, unused_inputs
from globalvol.models.paths import DEFAULT_PATHS, Horizon
from globalvol.models.registry import as_forecaster
from globalvol.models.screen import LOOKBACK
from globalvol.models.state import State
from globalvol.models.storage import read_arrays, reading, write_arrays, writing
from globalvol.models.variance import market_doubts
from globalvol.output import write_json

FORMAT = 1
_CONFIG, _ARRAYS, _MODEL = "stream.json", "state.safetensors", "model"


class Stream:
    """A model and what it remembers. Its forecasts equal those of a rerun on all rows so far.

        stream = gv.Stream("universal")
        stream.update("history.parquet")
        stream.update(today).to_frame()
        stream.save("state")

    Args:
        model: A `Forecaster`, or anything that `gv.load` takes.
    """

    def __init__(self, model: Forecaster | str | os.PathLike[str] = "universal") -> None:
        self.model = as_forecaster(model)
        if POOL in self.model.contexts:
            raise InputError(
                f"{self.model.name} is refitted to all series at once, and a stream keeps each "
                "series apart. Forecast from the whole history instead."
            )
        self._state = self.model.start(0)
        self._recent = _no_rows([])  # the rows that flags and simulations look back on
        self._seen = np.zeros(0, np.int64)
        self._context: dict[str, Panel] = {}

    @property
    def names(self) -> tuple[str, ...]:
        """The series seen so far, in the order in which they first came."""
        return self._recent.names

    def __repr__(self) -> str:
        return f"<Stream of {self.model.name}: {len(self.names):,} series>"

    def update(
        self,
        days: Any,
        *,
        horizon: int = 1,
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
        market: Any = None,
    ) -> Forecast:
        """Feed new rows of any series, known or not, and forecast those series.

        The arguments are those of `Forecaster.forecast`. A row that is not later than its
        series' last is refused, and a refused update changes nothing.
        """
        plan = Horizon(horizon, paths, seed)
        given = as_panel(days, market)
        context = self._extended_context(given)
        days = self.model.usable(replace(given, context=context))
        if not days.n_rows:
            hint = ""
            if self.model.target == RETURN:
                hint = (
                    " One close makes none: give each series' previous close with its new one, or "
                    "give returns."
                )
            raise InputError(f"{days.source} has no {TARGETS[self.model.target]}.{hint}")
        known = {name: i for i, name in enumerate(self.names)}
        new = [name for name in days.names if name not in known]
        known |= {name: len(self.names) + i for i, name in enumerate(new)}
        places = np.array([known[name] for name in days.names])

        state = _join(self._state, self.model.start(len(new)), len(self.names), len(new))
        recent = Panel.concat([self._recent, _no_rows(new)])
        seen = np.concatenate([self._seen, np.zeros(len(new), np.int64)])
        before = recent.take(places)
        _refuse_old_rows(before, days)

        panel = replace(before.followed_by(days), context=context)
        origins = panel.offsets[1:][days.lengths > 0] - 1
        warnings = unused_inputs(self.model, given)
        warnings += market_doubts(self.model, replace(given, context=context))
        warnings += overlap(self.model, panel, next_days(panel, origins), plan.days)
        for text in warnings:
            warn(text)
        after, forecast = issue(
            self.model,
            state.take(places),
            panel,
            origins,
            plan,
            fed=before.lengths,
            forgotten=seen[places] - before.lengths,
        )

        latest = np.arange(len(recent))
        latest[places] = len(recent) + np.arange(len(places))
        seen[places] += days.lengths
        self._state = _join(state, after, len(recent), len(places)).take(latest)
        kept = panel.only([self.model.target]).tail(LOOKBACK)
        self._recent = Panel.concat([recent, kept]).take(latest)
        self._seen, self._context = seen, context
        return with_every_series(replace(forecast, warnings=tuple(warnings)))

    def _extended_context(self, days: Panel) -> dict[str, Panel]:
        context = dict(self._context)
        for name in days.context.keys() & self.model.contexts:
            rows = days.context[name]
            old = context.get(name, _no_rows(rows.names))
            later = rows.days > old.days[-1] if old.n_rows else np.ones(rows.n_rows, np.bool_)
            context[name] = old.followed_by(rows.where(later))
        return context

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model and the state as data, for `Stream.load`."""
        panels = {"recent": self._recent, **{f"context.{k}": v for k, v in self._context.items()}}
        if self._state.history is not None:
            panels["history"] = self._state.history
        arrays = {"seen": self._seen, **{f"state/{k}": v for k, v in self._state.arrays.items()}}
        for key, panel in panels.items():
            arrays |= {f"{key}/offsets": panel.offsets, f"{key}/days": panel.days}
            arrays |= {f"{key}/channel/{k}": v for k, v in panel.channels.items()}
        with writing(folder, "stream", {_CONFIG, _ARRAYS, _MODEL}) as draft:
            self.model.save(draft / _MODEL)
            config = {
                "format": FORMAT,
                "globalvol": __version__,
                "state_sha256": write_arrays(draft / _ARRAYS, arrays),
                "panels": {key: panel.names for key, panel in panels.items()},
            }
            write_json(draft / _CONFIG, config)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Stream:
        """The stream that `save` wrote, ready for its next `update`."""
        folder = Path(folder).expanduser()
        if not any((folder / name).exists() for name in (_CONFIG, _ARRAYS)):
            raise InputError(f"There is no saved stream at {folder}.")
        with reading(folder, _CONFIG, "stream", FORMAT) as config:
            arrays = read_arrays(folder / _ARRAYS, config["state_sha256"])
            panels = {
                key: Panel(
                    tuple(names),
                    arrays[f"{key}/offsets"],
                    arrays[f"{key}/days"],
                    _under(f"{key}/channel/", arrays),
                )
                for key, names in dict(config["panels"]).items()
            }
            stream = cls(folder / _MODEL)
            stream._state = State(_under("state/", arrays), panels.get("history"))
            stream._recent, stream._seen = panels["recent"], arrays["seen"]
            stream._context = _under("context.", panels)
        return stream


def _under(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    return {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}


def _no_rows(names: Any) -> Panel:
    return Panel.from_lengths(names, np.zeros(len(names), np.int64), [], {})


def _join(first: State, second: State, n_first: int, n_second: int) -> State:
    """The series of one state, then those of another."""
    if not (n_first and n_second):
        return first if n_first else second
    arrays = {k: np.concatenate([v, second.arrays[k]]) for k, v in first.arrays.items()}
    if first.history is None and second.history is None:
        return State(arrays)
    parts = ((first.history, n_first), (second.history, n_second))
    return State(arrays, Panel.concat([rows or _no_rows([""] * n) for rows, n in parts]))


def _refuse_old_rows(before: Panel, days: Panel) -> None:
    both = np.flatnonzero((before.lengths > 0) & (days.lengths > 0))
    last: NDArray[np.int32] = before.days[before.offsets[both + 1] - 1]
    first = days.days[days.offsets[both]]
    if (old := np.flatnonzero(first <= last)).size:
        others = f" (likewise {old.size - 1:,} other series)" if old.size > 1 else ""
        raise InputError(
            f"The stream has {days.names[both[old[0]]]} up to {iso(last[old[0]])}, but the update "
            f"has it on {iso(first[old[0]])}{others}. Give only later days. Nothing was changed."
        )
