"""A predictive distribution per series and origin."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from globalvol.data.dates import to_dates
from globalvol.errors import InputError
from globalvol.models.distributions import Distribution, Floats
from globalvol.models.levels import DEFAULT_LEVELS, level_label, tail_probability
from globalvol.models.status import Status, labels

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Rows are grouped by series and in date order. Units are percent log returns."""

    model: str
    names: tuple[str, ...]
    series: NDArray[np.int32]  # position in `names`
    origin: NDArray[np.int32]  # the last day used
    date: NDArray[np.int32]  # the last day forecast; NO_DAY while that is unknown
    realized: Floats  # NaN while unknown
    distribution: Distribution
    status: NDArray[np.uint8]
    n_obs: NDArray[np.int64]
    horizon: int = 1
    target: str = "return"

    def __len__(self) -> int:
        return len(self.series)

    def __repr__(self) -> str:
        return f"<Forecast by {self.model}: {len(self):,} rows, horizon {self.horizon}>"

    def to_frame(
        self,
        levels: Iterable[float] = DEFAULT_LEVELS,
        *,
        tail: Literal["left", "right"] = "left",
        loss_positive: bool = False,
    ) -> pd.DataFrame:
        """One row per series and origin. VaR and ES are returns, unless `loss_positive`."""
        import pandas as pd

        if tail not in ("left", "right"):
            raise InputError(f"The tail is 'left' or 'right', not {tail!r}.")
        sign = -1 if loss_positive and tail == "left" else 1
        numbers = {"mean": self._ask("mean"), "sigma": self._ask("sigma")}
        with np.errstate(all="ignore"):  # flat series have no scale
            for p in map(tail_probability, levels):
                var, es = self.distribution.tail(p, right=tail == "right")
                numbers[f"VaR_{level_label(p)}"] = sign * var
                numbers[f"ES_{level_label(p)}"] = sign * es
        given = self.status != Status.FLAT
        return pd.DataFrame(
            {
                "series": np.array(self.names, object)[self.series],
                "origin": to_dates(self.origin),
                "date": to_dates(self.date),
                "horizon": self.horizon,
                **{name: np.where(given, values, np.nan) for name, values in numbers.items()},
                "realized": self.realized,
                "nll": np.where(given, -self._ask("log_density", self.realized), np.nan),
                "model": self.model,
                "status": labels(self.status),
                "n_obs": self.n_obs,
            }
        )

    def _ask(self, capability: str, *arguments: Any) -> Floats:
        if not self.distribution.offers(capability):
            return np.full(len(self), np.nan)
        with np.errstate(all="ignore"):
            return getattr(self.distribution, capability)(*arguments)
