"""Let Optuna choose a sweep's jobs, by `valid.nll` alone.

The sampler is seeded and finished jobs are not run again, so a stopped search replays itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from hydra.core.override_parser.types import IntervalSweep, Override

from globalvol.core.errors import InputError, check_range, extra
from globalvol.core.messages import log
from globalvol.training.overrides import MOST_JOBS, as_overrides, swept_values
from globalvol.training.sweeps.folder import changes_validation_data
from globalvol.training.sweeps.launch import Sweep

_FAILED = float("inf")  # told as the worst score, so that the search moves away


@dataclass
class Tuning:
    """The `tune.*` keys."""

    trials: int = 20
    batch: int = 1  # trials launched together
    seed: int = 0

    @classmethod
    def of(cls, keys: Sequence[str]) -> Self | None:
        """Read the `tune.*` keys, if there are any."""
        as_overrides(_Keys, keys)  # names a misspelt key
        given = dict(key.removeprefix("tune.").split("=", 1) for key in keys)
        for name, value in given.items():
            least, most = (0, 2**32 - 1) if name == "seed" else (1, MOST_JOBS)
            if not (value.isdecimal() and least <= float(value) <= most):
                raise InputError(
                    f"tune.{name} is a whole number from {least} to {most:,}, not {value!r}."
                )
        return cls(**{name: int(value) for name, value in given.items()}) if keys else None


@dataclass
class _Keys:
    tune: Tuning


def search(sweep: Sweep, swept: Mapping[str, Override], tuning: Tuning) -> None:
    """Run the trials. A swept `seed` is not searched: a trial scores the mean of every seed."""
    optuna = extra("optuna", "tune")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {key: _distribution(optuna, key, each) for key, each in swept.items() if key != "seed"}
    if not space:
        raise InputError("There is nothing to tune. Try 'train.lr=tag(log,interval(0.001,0.1))'.")
    seeds = [{}] if "seed" not in swept else [{"seed": s} for s in swept_values(swept["seed"])]
    check_range("tune.trials times the number of seeds", tuning.trials * len(seeds), 1, MOST_JOBS)
    sampler = optuna.samplers.TPESampler(seed=tuning.seed, constant_liar=True)
    study = optuna.create_study(sampler=sampler, direction="minimize")
    for done in range(0, tuning.trials, tuning.batch):
        trials = [study.ask(space) for _ in range(min(tuning.batch, tuning.trials - done))]
        jobs = [_as_job(trial.params) | seed for trial in trials for seed in seeds]
        table = sweep.run(jobs).reindex(columns=["valid.nll"])
        scores = table.to_numpy(float).reshape(len(trials), -1).mean(axis=1)
        for trial, nll in zip(trials, scores.tolist(), strict=True):
            study.tell(trial, nll if nll < _FAILED else _FAILED)
        best = f"best validation NLL {study.best_value:.4f}"
        log.info("%d of %d trials done; %s.", done + len(trials), tuning.trials, best)


def _distribution(optuna: Any, key: str, override: Override) -> Any:
    if changes_validation_data(key):
        raise InputError(f"{key} changes what valid.nll is measured on, so it cannot be tuned.")
    interval = override.value()
    if not isinstance(interval, IntervalSweep):
        return optuna.distributions.CategoricalDistribution(swept_values(override))
    whole = isinstance(interval.start, int) and isinstance(interval.end, int)
    kind = optuna.distributions.IntDistribution if whole else optuna.distributions.FloatDistribution
    try:
        return kind(interval.start, interval.end, log="log" in interval.tags)
    except ValueError as error:
        raise InputError(f"{override.input_line}: {error}") from None


def _as_job(values: Mapping[str, Any]) -> dict[str, str]:
    """Write a trial's values to four digits, which keeps the folders' names short."""
    return {
        k: repr(float(f"{v:.4g}")) if isinstance(v, float) else str(v) for k, v in values.items()
    }
