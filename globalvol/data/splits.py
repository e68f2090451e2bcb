"""Which series and dates train, validate and test."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import iso, to_day
from globalvol.core.errors import InputError, check_range, nearest, option
from globalvol.core.panel import Panel
from globalvol.io.read_options import ReadOptions

UNSEEN_SHARE = 0.13  # as in Liu's thesis: 1,531 of 11,771
MAX_SERIES = 1_000_000
MIXED = "mixed"  # as a group: series of any kind, drawn at random
_DATES = ("start", "train_end", "valid_end", "test_end")
Positions = NDArray[np.int64]


@dataclass
class DataOptions(ReadOptions):
    """The `data.*` keys of a training run. conf/data/default.yaml explains each."""

    path: str | None = None
    market: str | None = None
    relative: bool = True
    group: str | None = None
    n_series: int | None = None
    n_unseen: int | None = None
    n_valid: int = 0
    split_seed: int = 0
    start: str | None = None
    train_end: str | None = None
    valid_end: str | None = None
    test_end: str | None = None


def check_sizes(options: DataOptions) -> None:
    """Refuse counts of series, and a seed, beyond their limits."""
    for key, least in {"n_series": 1, "n_unseen": 0, "n_valid": 0}.items():
        check_range(option(key), getattr(options, key), least, MAX_SERIES)
    if options.path is None:  # it then seeds the simulated market too
        check_range(option("split_seed"), options.split_seed, 0)


@dataclass(frozen=True)
class Part:
    """Some series of a panel, on the days from `first` to `last`."""

    series: Positions
    first: int
    last: int

    def rows(self, panel: Panel) -> tuple[Positions, Positions]:
        """Find each series' rows `begin:end` in those days. Its first row has no forecast."""
        begin = np.maximum(panel.count_through(self.first - 1)[self.series], 1)
        return begin, np.maximum(panel.count_through(self.last)[self.series], begin)

    def n_returns(self, panel: Panel) -> int:
        begin, end = self.rows(panel)
        return int((end - begin).sum())


@dataclass(frozen=True)
class Split:
    train: Part
    valid: Part
    supervised: Part  # the training series on the test dates
    zero_shot: Part  # the unseen series on the test dates


def make_split(panel: Panel, options: DataOptions) -> Split:
    """Divide a panel's series and dates into training, validation and test parts.

    With `n_valid`, validation is on other series up to `valid_end`, not on later dates.
    """
    train, valid, unseen = split_series(panel, options)
    first, train_end, valid_end, last = split_dates(panel, options)
    split = Split(
        Part(train, first, train_end),
        Part(valid, first, valid_end) if len(valid) else Part(train, train_end + 1, valid_end),
        Part(train, valid_end + 1, last),
        Part(unseen, valid_end + 1, last),
    )
    require_returns(panel, split.train, "training", "train_end")
    require_returns(panel, split.valid, "validation", "valid_end")
    return split


def require_returns(panel: Panel, part: Part, name: str, key: str) -> None:
    """Refuse a part that has no returns, naming the key that is at fault.

    `key` ends the part. If it starts after the data, the fault is in the key before.
    """
    if not part.n_returns(panel):
        key = _DATES[_DATES.index(key) - 1] if part.first > panel.days.max() else key
        raise InputError(
            f"The {name} split is empty: its {len(part.series):,} series have no day to "
            f"forecast from {iso(part.first)} to {iso(part.last)}. {panel.source} runs from "
            f"{iso(panel.days.min())} to {iso(panel.days.max())}. Change {option(key)}."
        )


def split_series(panel: Panel, options: DataOptions) -> tuple[Positions, Positions, Positions]:
    """Training sets are nested: a smaller one is the start of a larger one."""
    wanted, n_unseen, n_valid = options.n_series, options.n_unseen, options.n_valid
    check_sizes(options)
    if "role" in panel.labels:
        pool, unseen = _by_role(panel)
    else:
        pool = _shuffled(panel.names, options.split_seed)
        if n_unseen is None:
            spare = len(pool) - n_valid - (wanted or 1)
            n_unseen = max(0, min(round(UNSEEN_SHARE * len(pool)), spare))
        pool, unseen = pool[: max(len(pool) - n_unseen, 0)], pool[::-1][:n_unseen]
    if n_unseen is not None and n_unseen > len(unseen):
        raise InputError(
            f"{option('n_unseen', n_unseen)} asks for more series than {panel.source} can hold "
            f"out, which is {len(unseen):,}."
        )
    unseen = unseen[:n_unseen]
    if options.group is not None:
        pool, unseen = _of_group(panel, options, pool, unseen)
    pool, valid = pool[: max(len(pool) - n_valid, 0)], pool[::-1][:n_valid]
    if (wanted or 1) > len(pool):
        raise InputError(
            f"{option('n_series', wanted or 1)} asks for more series than there are: "
            f"{panel.source} has {len(panel):,}, of which {len(pool):,} can be trained on and "
            f"{len(unseen) + len(valid):,} are held out."
        )
    return pool[:wanted], valid, unseen


def _of_group(
    panel: Panel, options: DataOptions, pool: Positions, unseen: Positions
) -> tuple[Positions, Positions]:
    """A series keeps the role that it has without a group."""
    if options.group == MIXED:
        return pool[_shuffled(tuple(panel.names[i] for i in pool), options.split_seed)], unseen
    label, _, value = str(options.group).partition(":")
    if label not in panel.labels or not value:
        raise InputError(
            f"{option('group', options.group)}: write LABEL:VALUE, such as country:US, or "
            f"{MIXED}. The labels of {panel.source} are: {', '.join(panel.labels) or 'none'}."
        )
    inside = panel.labels[label] == value
    if not inside.any():
        close = nearest(value, set(panel.labels[label]))
        raise InputError(f"No series of {panel.source} has the {label} {value!r}.{close}")
    return pool[inside[pool]], unseen[inside[unseen]]


def _by_role(panel: Panel) -> tuple[Positions, Positions]:
    roles = np.array([str(role).strip().lower() for role in panel.labels["role"]])
    if (odd := np.flatnonzero(~np.isin(roles, ["train", "unseen", ""]))).size:
        raise InputError(
            f"The labels give series {panel.names[odd[0]]!r} the role {str(roles[odd[0]])!r}. "
            "A role is train or unseen, or empty to leave the series out."
        )
    return np.flatnonzero(roles == "train"), np.flatnonzero(roles == "unseen")


def _shuffled(names: tuple[str, ...], seed: int) -> Positions:
    """An order that depends on the names, not on where they stand in a file."""
    keys = [hashlib.sha256(f"{seed} {name}".encode()).hexdigest() for name in names]
    return np.argsort(keys)


def split_dates(panel: Panel, options: DataOptions) -> tuple[int, int, int, int]:
    """What is unset divides the dates 60/20/20."""
    if not panel.n_rows:
        raise InputError(f"{panel.source} has no rows in the dates asked for.")
    given = {key: to_day(value) for key in _DATES if (value := getattr(options, key)) is not None}
    earliest = int(panel.days.min())
    seen = np.zeros(int(panel.days.max()) - earliest + 1, bool)
    for chunk in panel.chunks():
        seen[chunk.days - earliest] = True
    days = earliest + np.flatnonzero(seen)

    def share(low: int, high: int, fraction: float) -> int:
        inside = days[(days >= low) & (days <= high)]
        return int(inside[max(int(len(inside) * fraction) - 1, 0)]) if len(inside) else low - 1

    first, last = given.get("start", earliest), given.get("test_end", int(days[-1]))
    if "valid_end" in given:
        train_end = given.get("train_end", share(first, given["valid_end"], 0.75))
    else:
        train_end = given.get("train_end", share(first, last, 0.6))
    valid_end = given.get("valid_end", share(train_end + 1, last, 0.5))
    if valid_end < train_end:
        raise InputError(
            f"The validation split is empty: {option('valid_end', iso(valid_end))} is before "
            f"{option('train_end', iso(train_end))}."
        )
    return first, train_end, valid_end, last
