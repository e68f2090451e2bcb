"""Check the sampler against exact answers, and on series simulated from each model's priors.

    python -m scripts.checks.check_smc [--series N] [--days N] [--particles N] [--moves N]

The default sampler is first tried on a conjugate regression, and on GARCH for arch's S&P 500.

The flags size the simulation. An exact posterior's intervals cover the true parameters at their
nominal rate. The first series is also fitted to half its days and given the rest one at a time,
and that is set against a fresh fit. Another seed shows how far apart chance alone puts two fits.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

from globalvol.core.distributions import Floats
from globalvol.data.samples import stock_indices
from globalvol.models.bayesian.forecaster import Bayesian
from globalvol.models.bayesian.hybrids import Hybrid
from globalvol.models.bayesian.posterior import Posterior
from globalvol.models.bayesian.priors import Prior
from globalvol.models.bayesian.reference import UNITS, log_likelihood, simulate_from_prior
from globalvol.models.bayesian.smc import Sampler, Scores
from scripts.arguments import new_parser

LEVELS = (0.5, 0.9, 0.95)
RUNS = 6
# A series' parameters tend to be missed together, so a model with few needs more series.
SERIES = {"garch": 120, "rech": 80, "realgarch": 80, "realrech": 36}
# Omega, persistence and share. The S&P 500's posterior has no mass to speak of outside.
BOX = np.array([[0.001, 0.05], [0.95, 1.0], [0.83, 0.97]])


def regression(slopes: int = 33, rows: int = 100) -> None:
    """As many parameters as RealRECH has."""
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, slopes))
    y = x @ random.normal(size=slopes) + random.normal(size=rows)
    sampler, priors = Sampler(), [Prior("normal", 0, 1)] * slopes

    def score(free: Floats) -> Scores:
        logs = -0.5 * ((y[:, None] - x @ free) ** 2 + np.log(2 * np.pi)).sum(axis=0)
        return Scores(np.zeros_like(logs), logs, free[:0])

    drawn = [sampler.from_prior(priors, random) for _ in range(RUNS)]
    logs = [sampler.absorb(p, score(p.free), score, priors, random)[0].log_evidence for p in drawn]
    exact = stats.multivariate_normal(cov=x @ x.T + np.eye(rows)).logpdf(y)
    print(f"regression on {slopes} slopes")
    print(f"  log evidence {np.mean(logs):.2f} (± {stats.sem(logs):.2f}), exactly {exact:.2f}")


def sp500(nodes: int = 32) -> None:
    series = stock_indices().take([0]).only(["return"]).between("2004-01-01", "2012-12-27")
    places, widths = special.roots_sh_legendre(nodes)
    axes = BOX[:, :1] + np.diff(BOX) * places
    omega, persistence, share = (each.ravel() for each in np.meshgrid(*axes))
    volume = np.diff(BOX).prod() * np.einsum("i,j,k->ijk", widths, widths, widths).ravel()
    named = {"omega": omega, "alpha": persistence * (1 - share), "beta": persistence * share}
    returns = series.returns.astype(float)
    logs = log_likelihood(named, np.mean(returns**2), returns, returns * np.nan)
    logs += np.log(volume) + stats.expon.logpdf(omega) + stats.beta.logpdf(share, 10, 2)

    model = Bayesian("garch")
    estimate, error = model.marginal_likelihood(series, runs=RUNS)
    fresh, exact = model.posterior(series), special.logsumexp(logs)
    print(f"garch: the S&P 500, {series.n_rows:,} days")
    print(f"  log evidence {estimate:,.2f} (± {error:.2f}), by quadrature {exact:,.2f}")
    for name, (mean, sd) in fresh.summary().loc[["alpha", "beta"], ["mean", "sd"]].iterrows():
        integral = special.softmax(logs) @ named[str(name)]
        print(f"  {name} {mean:.4f} (sd {sd:.4f}), by quadrature {integral:.4f}")
    print(f"  data annealing against a fresh fit: {gaps(annealed(fresh), fresh)}", flush=True)


def annealed(fresh: Posterior) -> Posterior:
    """From another seed, with the later half of the days taken one at a time."""
    days, half = np.array([fresh.returns, fresh.rv]), len(fresh.returns) // 2
    returns, rv = days[:, :half]
    posterior = Posterior.fit(fresh.hybrid, fresh.sampler, fresh.seed + 1, fresh.units, returns, rv)
    for day in days.T[half:]:
        posterior.take_day(*day)
    return posterior


def gaps(one: Posterior, other: Posterior) -> str:
    ours, theirs = one.summary(), other.summary()
    means = ((ours["mean"] - theirs["mean"]).abs() / theirs["sd"]).max()
    evidence = abs(one.log_marginal_likelihood - other.log_marginal_likelihood)
    return f"{evidence:.2f} in log evidence, {means:.2f} sd in the farthest mean"


def check(process: str, sampler: Sampler, n_series: int, days: int) -> None:
    hybrid = Hybrid(process, "normal")
    truths, returns, rv = simulate_from_prior(hybrid, n_series, days, seed=0)

    def fit(series: int, seed: int) -> Posterior:
        return Posterior.fit(hybrid, sampler, seed, UNITS, returns[series], rv[series])

    truth = pd.DataFrame(truths)
    ranks = pd.DataFrame([(fit(k, k).draws() < truth.iloc[k]).mean() for k in truth.index])
    print(f"{process}: {len(ranks)} simulated series, {ranks.size} intervals")
    for level in LEVELS:
        covered = ((ranks - 0.5).abs() < level / 2).mean(axis=1)
        print(f"  {level:.0%} intervals cover {covered.mean():.1%} (± {covered.sem():.1%})")

    fresh = fit(0, 0)
    print(f"  data annealing against a fresh fit: {gaps(annealed(fresh), fresh)}")
    print(f"  another seed against that fit: {gaps(fit(0, 2), fresh)}", flush=True)


def main() -> None:
    parser = new_parser(__doc__)
    sizes = {"series": None, "days": 400, "particles": Sampler.particles, "moves": Sampler.moves}
    for name, default in sizes.items():
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N")
    flags = parser.parse_args()
    regression()
    sp500()
    for process, count in SERIES.items():
        check(process, Sampler(flags.particles, flags.moves), flags.series or count, flags.days)


if __name__ == "__main__":
    main()
