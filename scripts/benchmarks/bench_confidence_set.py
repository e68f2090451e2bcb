"""Per-series model confidence sets, against a loop over arch's.

    python -m scripts.benchmarks.bench_confidence_set [--series N]

Both sides draw 1,000 stationary resamples and use the range statistic. The losses are the QLIKEs
of five exponential averages on simulated returns. Series have 40 different lengths, as on a real
panel, and only series of one length share resamples. Times are CPU time, summed over threads.
"""

import numpy as np
from arch.bootstrap import MCS
from numpy.typing import NDArray
from scipy.signal import lfilter

from globalvol.evaluation.comparisons import SIGNIFICANCE, confidence_set
from scripts.arguments import new_parser
from scripts.benchmarks.measuring import timed

TARGET = 10
DECAYS = (0.85, 0.9, 0.94, 0.97, 0.99)
LENGTHS = range(465, 505)
WARM_UP = 250


def simulated_losses(n_series: int, days: int) -> NDArray[np.float64]:
    """(series, model, day)."""
    random = np.random.default_rng(days)
    shape = n_series, WARM_UP + days
    log_sigma = lfilter([0.08], [1, -0.98], random.normal(size=shape))
    squares = (np.exp(log_sigma) * random.standard_t(6, shape)) ** 2
    variances = np.stack([lfilter([0, 1 - d], [1, -d], squares) for d in DECAYS], axis=1)
    variances, squares = variances[..., WARM_UP:], squares[:, None, WARM_UP:]
    return np.log(variances) + squares / variances


def arch_p_values(series: list[NDArray[np.float64]], seed: int) -> NDArray[np.float64]:
    found = []
    for number, losses in enumerate(series):
        procedure = MCS(losses.T, SIGNIFICANCE, seed=seed * len(series) + number)
        procedure.compute()
        found.append(procedure.pvalues.sort_index().to_numpy().ravel())
    return np.array(found)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--series", type=int, default=1000, metavar="N")
    n_series = parser.parse_args().series
    batches = [simulated_losses(max(1, n_series // len(LENGTHS)), days) for days in LENGTHS]
    found, took = timed(lambda: [confidence_set(batch) for batch in batches])
    our_time = took.cpu / sum(map(len, batches))

    sample = [losses for batch in batches for losses in batch[:2]]
    ours = np.concatenate([p_values[:2] for p_values in found])
    theirs, took = timed(lambda: arch_p_values(sample, seed=0))
    their_time = took.cpu / len(sample)
    again = arch_p_values(sample, seed=1)

    print(f"Model confidence sets: {sum(map(len, batches)):,} series, {len(DECAYS)} models")
    print(f"  ms per series: {1e3 * our_time:.2f}, and {1e3 * their_time:.1f} for arch")
    print(f"  ratio: {their_time / our_time:.0f} (target {TARGET})")
    for name, other in {"globalvol": ours, "arch with another seed": again}.items():
        gap = np.abs(other - theirs)
        same = np.mean((other > SIGNIFICANCE) == (theirs > SIGNIFICANCE))
        print(
            f"  {name} against arch, {len(sample)} series: p-values differ by {gap.mean():.4f} "
            f"on average and {gap.max():.3f} at most; {same:.1%} of inclusions agree"
        )


if __name__ == "__main__":
    main()
