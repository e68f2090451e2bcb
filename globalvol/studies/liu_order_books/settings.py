"""The study's keys. conf/study/price-discovery.yaml has the defaults, and explains them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from globalvol.core.errors import InputError, check_choice, check_range
from globalvol.orderbook.faults import MAX_FAULTS
from globalvol.orderbook.inputs import Windows
from globalvol.studies.lab import StudySettings
from globalvol.studies.liu_order_books.models.tuning import HEADS, Tuning


@dataclass
class Data:
    path: str | None = None
    series: list[str] = field(default_factory=list)
    max_faults: float = MAX_FAULTS
    train: float = 0.6
    valid: float = 0.15
    gap: int | None = None


@dataclass
class Simulated:
    stocks: int = 2
    days: int = 1
    trades: int = 6000
    signal: float = 0.7


@dataclass
class Settings(StudySettings):
    data: Data = field(default_factory=Data)
    simulated: Simulated = field(default_factory=Simulated)
    windows: Windows = field(default_factory=Windows)
    tuning: Tuning = field(default_factory=Tuning)
    tune: bool | None = None
    parts: list[str] = field(default_factory=list)
    halvings: int = 4


_RANGES = {
    "seed": (0, 2**31 - 1),
    "halvings": (0, 30),
    "data.max_faults": (0, 1),
    "data.train": (0.01, 0.98),
    "data.valid": (0.01, 0.98),
    "simulated.signal": (0, 1),
    "windows.history": (2, 1000),
    "tuning.penalties": (0, 100),
    "tuning.lr": (0, 1),
}


def check(settings: Settings, parts: Sequence[str]) -> None:
    """Refuse values that have the right type and no meaning. A count is at least 1."""
    flat = {"seed": settings.seed, "halvings": settings.halvings, "parts": settings.parts}
    for group in ("data", "simulated", "windows", "tuning"):
        flat |= {f"{group}.{key}": v for key, v in asdict(getattr(settings, group)).items()}
    ranges = _RANGES | {"data.gap": (settings.windows.horizon, math.inf)}
    for key, given in flat.items():
        if given == [] and key != "data.series":
            raise InputError(f"{key} needs at least one value.")
        for value in given if isinstance(given, list) else [given]:
            if not isinstance(value, str):
                check_range(key, value, *ranges.get(key, (1, math.inf)))
    trades = settings.simulated.stocks * settings.simulated.days * settings.simulated.trades
    check_range("simulated.stocks times days times trades", trades, 1, 10_000_000)
    if settings.data.train + settings.data.valid >= 1:
        raise InputError("data.train and data.valid must sum to less than 1, to leave a test span.")
    if any(width % HEADS for width in settings.tuning.widths):
        raise InputError(f"tuning.widths must be multiples of {HEADS}, the attention heads.")
    for part in settings.parts:
        check_choice("parts", part, parts)
