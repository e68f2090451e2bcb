"""A fit of RealRECH by likelihood annealing, against the `particles` library.

    python -m scripts.benchmarks.bench_smc [--days N] [--particles N] [--moves N] [--float32]

Both sides have the same priors, particles, moves and effective size, and choose their own
temperatures. The peer's likelihood is ours in NumPy, vectorized over particles, in the library's
float64 or in our float32. The data is simulated. Last comes one fit of ours at the thesis's size.

`particles` is only a peer here. It asks for NumPy 1, yet runs on 2:
pip install --no-deps particles && pip install joblib
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from globalvol.core.distributions import Floats
from globalvol.core.panel import Panel
from globalvol.data.simulated.realized import simulate_realized
from globalvol.kernels.threads import thread_count
from globalvol.models.bayesian.forecaster import Bayesian
from globalvol.models.bayesian.hybrids import Hybrid
from globalvol.models.bayesian.reference import log_likelihood
from globalvol.models.bayesian.window import Units
from scripts.arguments import new_parser
from scripts.benchmarks.measuring import timed

TARGET = 10
THESIS_DAYS = 2200
Result = tuple[float, int]  # the log marginal likelihood, and the passes over the data


class Peer:
    """The model and prior that `particles` asks for, in the coordinates that we sample in."""

    def __init__(self, hybrid: Hybrid, series: Panel, dtype: type) -> None:
        self.hybrid, self.dtype, self.prior, self.passes = hybrid, dtype, self, 0
        self.units = Units.of(series)
        self.days = self.units.convert(series)

    def rvs(self, size: int) -> Any:
        random = np.random.default_rng(0)
        free = np.column_stack([prior.draw(random, size) for prior in self.hybrid.priors])
        return unstructured_to_structured(free, names=[f"x{k}" for k in range(free.shape[1])])

    def logpdf(self, theta: Any) -> Floats:
        pairs = zip(self.hybrid.priors, theta.dtype.names, strict=True)
        return np.sum([prior.log_density(theta[name]) for prior, name in pairs], axis=0)

    def loglik(self, theta: Any) -> Floats:
        self.passes += 1
        free: Floats = np.ascontiguousarray(structured_to_unstructured(theta).T, self.dtype)
        logs = log_likelihood(self.hybrid.values(free), self.units.variance, *self.days)
        return np.maximum(logs.astype(float), -1e12)  # its search for a temperature needs a floor


def theirs(model: Bayesian, series: Panel, dtype: type) -> Result:
    import particles
    from particles.smc_samplers import AdaptiveTempering

    peer, sampler = Peer(model.hybrid, series, dtype), model.sampler
    np.random.seed(0)  # noqa: NPY002
    plan = AdaptiveTempering(peer, False, len_chain=sampler.moves + 1, ESSrmin=sampler.ess)
    (run := particles.SMC(fk=plan, N=sampler.particles)).run()
    return run.logLt - 3 * series.n_rows * np.log(peer.units.unit), peer.passes


def ours(model: Bayesian, series: Panel) -> Result:
    posterior = model.posterior(series)
    return posterior.log_marginal_likelihood, 1 + len(posterior.log) * model.sampler.moves


def report(name: str, fit: Callable[[], Result]) -> Floats:
    """Seconds by the clock and of CPU, and then the same for a pass."""
    (evidence, passes), took = timed(fit)
    print(
        f"  {name}: {took.clock:.1f} s ({took.cpu:.1f} of CPU), {passes} passes, "
        f"log marginal likelihood {evidence:,.1f}",
        flush=True,
    )
    return np.r_[took, np.divide(took, passes)]


def compare(days: int, particles: int, moves: int, float32: bool) -> None:
    whole, dtype = simulate_realized(1), np.float32 if float32 else np.float64
    model, series = Bayesian(particles=particles, moves=moves), whole.tail(days)
    warm_up = Bayesian(particles=512, moves=3), whole.tail(100)  # both sides compile
    ours(*warm_up)
    theirs(*warm_up, dtype)

    print(f"RealRECH: {series.n_rows:,} days, {particles:,} particles, {moves} moves")
    own = report(f"globalvol, {thread_count()} threads", lambda: ours(model, series))
    ratios = report(f"particles, {dtype.__name__}", lambda: theirs(model, series, dtype)) / own
    print("  ratio: {:.1f} ({:.1f} of CPU); for a pass: {:.1f} ({:.1f})".format(*ratios), end="")
    print(f" (target {TARGET})")

    full = Bayesian()
    print(f"RealRECH: {THESIS_DAYS:,} days, {full.sampler}")
    report("globalvol", lambda: ours(full, whole.tail(THESIS_DAYS)))


def main() -> None:
    parser = new_parser(__doc__)
    for name, default in {"days": THESIS_DAYS, "particles": 2000, "moves": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N")
    parser.add_argument("--float32", action="store_true")
    try:
        compare(**vars(parser.parse_args()))
    except ModuleNotFoundError as error:
        parser.exit(2, f"{error}. " + __doc__.split("\n\n")[-1])


if __name__ == "__main__":
    main()
