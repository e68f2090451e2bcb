"""A seeded, simulated stock market, 2014 to 2023, for runs that are given no file.

A return adds world, country and sector factors to a shock of the series' own. Each is a GJR-GARCH
process with Student t noise. On top come rare jumps, and quarterly ones that stand for earnings.
Countries have their own holidays, and a quarter of the series list late.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import RANGE, RETURN, Panel, offsets_of
from globalvol.core.progress import progress
from globalvol.kernels.market import gjr_shocks

SOURCE = "the simulated market"
COUNTRIES = ("Northland", "Eastland", "Southland", "Westland", "Midland")
SECTORS = ("Energy", "Finance", "Health", "Industry", "Retail", "Technology")
_DATES = np.arange("2014-01-01", "2024-01-01", dtype="datetime64[D]")
DAYS = _DATES[np.is_busday(_DATES)].astype(np.int32)
COMMON, _TRAIN, _UNSEEN = range(3)  # separate streams of random numbers


@dataclass(frozen=True)
class _Country:
    days: NDArray[np.int32]
    common: NDArray[np.float64]  # (sector, day)


def simulate_market(
    n_series: int, seed: int = 0, *, n_unseen: int = 0, close_only: bool = False
) -> Panel:
    """Returns and, unless `close_only`, open, high and low."""
    countries = _countries(np.random.default_rng([seed, COMMON]))
    names, roles, rngs = roster(n_series, n_unseen, seed)
    country = np.array([rng.integers(len(COUNTRIES)) for rng in rngs], int)
    sector = np.array([rng.integers(len(SECTORS)) for rng in rngs], int)
    listed = [rng.integers(1200) * (rng.random() < 0.25) for rng in rngs]
    days = [countries[c].days[first:] for c, first in zip(country, listed, strict=True)]
    offsets = offsets_of([len(own) for own in days])
    wanted = (RETURN,) if close_only else (RETURN, *RANGE)
    channels = {name: np.empty(offsets[-1], np.float32) for name in wanted}
    with progress("Simulating", len(rngs)) as step:
        for i, rng in enumerate(rngs):
            common = countries[country[i]].common[sector[i], listed[i] :]
            for name, values in zip(wanted, _series(rng, days[i], common), strict=False):
                channels[name][offsets[i] : offsets[i + 1]] = values
            step()
    return Panel(
        names,
        offsets,
        np.concatenate(days),
        channels,
        labels={
            "role": roles,
            "country": np.array(COUNTRIES, object)[country],
            "sector": np.array(SECTORS, object)[sector],
        },
        source=SOURCE,
        simulated=True,
    )


def roster(
    n_series: int, n_unseen: int, seed: int
) -> tuple[tuple[str, ...], NDArray[np.object_], list[np.random.Generator]]:
    """Give each series a name, a role and its own random numbers, so that markets are nested."""
    keys = [(_TRAIN, i) for i in range(n_series)] + [(_UNSEEN, i) for i in range(n_unseen)]
    names = tuple(f"SIM-{'U' if role == _UNSEEN else ''}{i + 1:05d}" for role, i in keys)
    roles = np.array(["train"] * n_series + ["unseen"] * n_unseen, object)
    return names, roles, [np.random.default_rng([seed, *key]) for key in keys]


def _t_noise(rng: np.random.Generator, nu: float, days: int) -> NDArray[np.float64]:
    return rng.standard_t(nu, days) * np.sqrt((nu - 2) / nu)


def _countries(rng: np.random.Generator) -> list[_Country]:
    def factor() -> NDArray[np.float64]:
        return gjr_shocks(_t_noise(rng, 7, len(DAYS)), 0.02, 0.16, 0.88)

    world, sectors = factor(), np.array([factor() for _ in SECTORS])
    countries = []
    for _ in COUNTRIES:
        is_open = rng.random(len(DAYS)) > rng.uniform(0.03, 0.07)
        level = np.cumsum(0.6 * world + 0.7 * factor() + 0.4 * sectors, axis=1)
        # What happens on a holiday reaches prices on the next trading day.
        countries.append(_Country(DAYS[is_open], np.diff(level[:, is_open], prepend=0)))
    return countries


def _series(
    rng: np.random.Generator, days: NDArray[np.int32], common: NDArray[np.float64]
) -> Iterator[NDArray[np.float64]]:
    """Yield the returns, then open, high and low as far as they are wanted."""
    n, size = len(days), rng.lognormal(0.45, 0.4)
    alpha, leverage = rng.uniform(0.02, 0.09), rng.uniform(0, 0.08)
    beta = rng.uniform(0.93, 0.995) - alpha - leverage / 2
    noise = _t_noise(rng, rng.uniform(4, 9), n)
    shocks = gjr_shocks(noise, alpha, leverage, beta)
    returns = rng.uniform(0.4, 1.4) * common + size * shocks
    earnings = np.flatnonzero((days - days[rng.integers(60)]) % 91 == 0)
    jumps = np.concatenate([earnings, rng.integers(n, size=n // 250)])
    returns[jumps] += size * rng.normal(0, 2.5, len(jumps))
    yield returns

    # The day is a Brownian bridge from open to close, whose extremes have a known law.
    variance = (size * shocks / noise) ** 2
    opening = -0.8 * returns + rng.normal(0, 0.4, n) * np.sqrt(variance)
    yield opening
    for side in (1, -1):
        yield (opening + side * np.sqrt(opening**2 + 2 * variance * rng.exponential(size=n))) / 2
