"""Check the sampler on series simulated from each model's own priors.

    python scripts/check_smc.py [--series N] [--days N] [--particles N] [--moves N]

An exact posterior's intervals cover the true parameters at their nominal rate. The first series
is also fitted to half its days and given the rest one at a time, and that is set against a fresh
fit. Two fresh fits from different seeds show how far apart chance alone puts them.
"""

import argparse

import numpy as np
import pandas as pd

from globalvol.models.bayesian.hybrids import PRIORS, Hybrid
from globalvol.models.bayesian.posterior import Posterior
from globalvol.models.bayesian.reference import UNITS, simulate_from_prior
from globalvol.models.bayesian.smc import Sampler

LEVELS = (0.5, 0.9, 0.95)


def gaps(one: Posterior, other: Posterior) -> str:
    ours, theirs = one.summary(), other.summary()
    means = ((ours["mean"] - theirs["mean"]).abs() / theirs["sd"]).max()
    evidence = abs(one.log_marginal_likelihood - other.log_marginal_likelihood)
    return f"{evidence:.2f} in log evidence, {means:.2f} sd in the farthest mean"


def check(process: str, sampler: Sampler, n_series: int, days: int) -> None:
    hybrid = Hybrid(process, "normal")
    truths, returns, rv = simulate_from_prior(hybrid, n_series, days, seed=0)

    def fit(series: int, seed: int, end: int = days) -> Posterior:
        return Posterior.fit(hybrid, sampler, seed, UNITS, returns[series, :end], rv[series, :end])

    truth = pd.DataFrame(truths)
    ranks = pd.DataFrame([(fit(k, k).draws() < truth.iloc[k]).mean() for k in truth.index])
    print(f"{process}: {len(ranks)} simulated series, {ranks.size} intervals")
    for level in LEVELS:
        covered = ((ranks - 0.5).abs() < level / 2).mean(axis=1)
        print(f"  {level:.0%} intervals cover {covered.mean():.1%} (± {covered.sem():.1%})")

    fresh, annealed = fit(0, 0), fit(0, 1, days // 2)
    for day in np.column_stack([returns[0], rv[0]])[days // 2 :]:
        annealed.take_day(*day)
    print(f"  data annealing against a fresh fit: {gaps(annealed, fresh)}")
    print(f"  another seed against that fit: {gaps(fit(0, 2), fresh)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"series": 24, "days": 400, "particles": 512, "moves": 10}.items():
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N")
    flags = parser.parse_args()
    for process in PRIORS:
        check(process, Sampler(flags.particles, flags.moves), flags.series, flags.days)
