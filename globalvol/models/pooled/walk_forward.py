"""Pooled models trained at different dates, joined as one.

An origin is forecast by the newest member whose training and validation had ended by that day.
Origins before the first member's end get the first member, and the usual warning of overlap.
"""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np

from globalvol.core.dates import iso, to_day
from globalvol.core.distributions import Distribution
from globalvol.core.panel import Panel, Rows
from globalvol.core.state import State
from globalvol.data.trained_series import SERIES, series_record
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.kinds import find_class
from globalvol.forecasting.wrapper import Wrapper
from globalvol.io.saved import Saved
from globalvol.models.pooled.base import Pooled

Value = TypeVar("Value")


class WalkForward(Wrapper):
    """Joins pooled models of one architecture. Member k has seen data up to the day `ends[k]`."""

    kind = "walk-forward"
    _frozen = False  # in a simulation, which keeps the member that it started with

    def __init__(self, members: Sequence[Pooled], ends: Sequence[int]) -> None:
        super().__init__(*members)
        self.name, self.training = f"{self.name}-walk-forward", {}
        self.ends = np.array(ends)

    @classmethod
    def of(cls, trained: Sequence[Any]) -> Self:
        members = sorted(trained, key=lambda member: member.training["last_date"])
        model = cls(members, [to_day(member.training["last_date"]) for member in members])
        recipes = " ".join(member.training["recipe"] for member in members)
        recipe = hashlib.sha256(recipes.encode()).hexdigest()[:16]
        records = [member.training for member in members if SERIES in member.training]
        series = series_record((), *records) if records else {}
        model.training = {**members[0].training, "recipe": recipe, **series}
        return model

    def start(self, n_series: int) -> State:
        states = [member.start(n_series) for member in self.models]
        return _joined(states, np.zeros(n_series, np.int64))

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        """Feed every row to every member, so that each is warm when its turn comes."""
        current = state.arrays["member"].copy()
        if self._frozen:
            chosen = current[days.series_at(origins)]
        else:
            fed = days.lengths > 0
            chosen = self._member_on(days.days[origins])
            current[fed] = self._member_on(days.days[days.offsets[1:][fed] - 1])
        states, parts = zip(
            *(
                member.advance(_part(state, k), days, origins[chosen == k])
                for k, member in enumerate(self.models)
            ),
            strict=True,
        )
        places = np.argsort(np.argsort(chosen, kind="stable"))
        return _joined(states, current), parts[0].concat(parts).take(places)

    def _member_on(self, days: Any) -> Rows:
        return np.maximum(np.searchsorted(self.ends, days, "right") - 1, 0)

    def branch(self, state: State) -> tuple[Forecaster, State]:
        used, current = np.unique(state.arrays["member"], return_inverse=True)
        models, states = zip(*(self.models[k].branch(_part(state, k)) for k in used), strict=True)
        frozen = copy.copy(self)
        frozen.models, frozen._frozen = models, True
        return frozen, _joined(states, current)

    def to_saved(self) -> Saved:
        saved = [member.to_saved() for member in self.models]
        members = [
            {"kind": member.kind, "last_date": iso(end), "settings": own.settings}
            for member, end, own in zip(self.models, self.ends, saved, strict=True)
        ]
        return Saved({"members": members}, _numbered([own.weights for own in saved]))

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        members, entries = [], saved.settings["members"]
        for k, entry in enumerate(entries):
            member_class = find_class(entry["kind"], Pooled)
            members.append(member_class.from_saved(Saved(entry["settings"], _of(saved.weights, k))))
        ends = [to_day(entry["last_date"]) for entry in entries]
        if not ends or ends != sorted(ends):
            raise ValueError("the members are not in order of date")
        return cls(members, ends)


def _numbered(parts: Sequence[Mapping[str, Value]]) -> dict[str, Value]:
    return {f"{k}.{name}": value for k, part in enumerate(parts) for name, value in part.items()}


def _of(numbered: Mapping[str, Value], k: int) -> dict[str, Value]:
    return {n.partition(".")[2]: value for n, value in numbered.items() if n.startswith(f"{k}.")}


def _joined(states: Sequence[State], current: Rows) -> State:
    """Merge the members' states. Their histories have the same rows, with other values."""
    arrays = _numbered([state.arrays for state in states]) | {"member": current}
    histories = [state.history for state in states if state.history is not None]
    if not histories:
        return State(arrays)
    return State(arrays, replace(histories[0], channels=_numbered([h.channels for h in histories])))


def _part(state: State, k: int) -> State:
    past = state.history
    history = None if past is None else replace(past, channels=_of(past.channels, k))
    return State(_of(state.arrays, k), history)
