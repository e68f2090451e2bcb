"""Any volatility process and distribution of the `arch` package, as a `Forecaster`."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from arch import univariate
from arch.univariate.distribution import Distribution as Errors
from arch.univariate.volatility import VolatilityProcess
from numpy.typing import ArrayLike, NDArray

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import InputError, silenced
from globalvol.core.panel import Panel
from globalvol.core.status import Status
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.refit import Fits, LocalModel, Origins, Refit
from globalvol.models.garch.garch import checked
from globalvol.models.simple.fixed_garch import distribution_of

_FAMILIES = {
    univariate.Normal: "normal",
    univariate.StudentsT: "t",
    univariate.SkewStudent: "skewt",
}


def from_arch(
    volatility: VolatilityProcess,
    distribution: Errors | None = None,
    *,
    window: int | None = None,
    refit: int = 1,
) -> Forecaster:
    """Make a forecaster of any zero-mean model of the `arch` package.

    Args:
        volatility: One of `arch`'s volatility processes.
        distribution: One of `arch`'s error distributions. By default, the Normal.
        window: Fit to the last so many days. By default, to all of them.
        refit: The number of days between fits.

    Returns:
        A model that is fitted to each series' percent log returns by `arch` itself.

    Example:
        >>> from arch.univariate import APARCH, GeneralizedError
        >>> model = gv.from_arch(APARCH(1, 1, 1), GeneralizedError(), refit=21)
        >>> len(model.forecast(gv.read("prices.csv", series="QQQ")))
        1
    """
    return Refit(ArchModel(volatility, distribution or univariate.Normal()), window, refit)


class ArchModel(LocalModel):
    kind = "arch"
    min_obs = 50

    def __init__(self, volatility: VolatilityProcess, errors: Errors) -> None:
        if not isinstance(volatility, VolatilityProcess) or not isinstance(errors, Errors):
            raise InputError(
                "from_arch takes a volatility process and a distribution from arch.univariate, "
                "as in from_arch(GARCH(1, 1, 1), StudentsT())."
            )
        self.volatility, self.errors = copy.deepcopy(volatility), copy.deepcopy(errors)
        self.family = _FAMILIES.get(type(errors), type(errors).__name__.lower())
        suffix = "" if self.family == "normal" else f"-{self.family}"
        self.name = f"arch-{volatility.name.lower().replace(' ', '-')}{suffix}"
        self._fallback_shape = errors.starting_values(np.array([-1.0, 0, 0, 0, 0, 0, 0, 0, 0, 1]))

    def blank(self, count: int) -> Fits:
        return {
            "dynamics": np.full((count, self.volatility.num_params), np.nan),
            "shape": np.tile(self._fallback_shape, (count, 1)),
            "multiplier": np.ones(count),
            "scale": np.zeros(count),
            "status": np.full(count, Status.SHORT, np.uint8),
        }

    def fit(self, window: Panel) -> Mapping[str, ArrayLike]:
        returns = window.returns.astype(np.float64)
        failed = {"status": Status.NOT_CONVERGED}
        if not (scale := np.sqrt(np.mean(returns**2))):
            return failed
        multiplier = 10 ** -np.floor(np.log10(scale) + 0.25)  # its optimizer needs a scale near one
        model = univariate.ZeroMean(
            returns * multiplier,
            volatility=self.volatility,
            distribution=self.errors,
            rescale=False,
        )
        try:
            with silenced("arch", "numpy", "scipy"):
                result = model.fit(disp="off", show_warning=False)
        except (ValueError, ArithmeticError):
            return failed
        if result.convergence_flag or not np.isfinite(result.loglikelihood):
            return failed
        dynamics, shape = np.split(result.params.to_numpy(), [self.volatility.num_params])
        fitted = {"dynamics": dynamics, "shape": shape, "multiplier": multiplier, "scale": scale}
        return {**fitted, "status": Status.OK}

    def _variance(self, origins: Origins) -> tuple[Floats, NDArray[np.uint8]]:
        fits, timeline, process = origins.fits, origins.timeline, self.volatility
        begin, fit_end = timeline.span(origins.series, origins.fitted_at)
        end = timeline.span(origins.series, origins.count)[1]
        variance = np.zeros(len(end))
        for k in np.flatnonzero(fits["status"] == Status.OK):
            returns = timeline.panel.returns[begin[k] : end[k]] * fits["multiplier"][k]
            backcast = process.backcast(returns[: fit_end[k] - begin[k]])
            returns = np.append(returns, 0.0)  # a day's variance does not use its own return
            path, bounds = np.zeros(len(returns)), process.variance_bounds(returns)
            process.compute_variance(fits["dynamics"][k], returns, path, backcast, bounds)
            variance[k] = path[-1] / fits["multiplier"][k] ** 2
        return checked(origins, variance)

    def predict(self, origins: Origins) -> Distribution:
        variance, status = self._variance(origins)
        shape = np.where(status[:, None] == Status.OK, origins.fits["shape"], self._fallback_shape)
        if type(self.errors) in _FAMILIES:
            return distribution_of(self.family, variance, shape, status)
        return ArchErrors(self.errors, np.sqrt(variance), shape, status=status)

    def parameters(self, origins: Origins) -> Mapping[str, NDArray[Any]]:
        """`arch`'s own, for percent returns times `multiplier`."""
        fits = origins.fits
        names = [*self.volatility.parameter_names(), *self.errors.parameter_names()]
        return {
            **dict(zip(names, np.hstack([fits["dynamics"], fits["shape"]]).T, strict=True)),
            "multiplier": fits["multiplier"],
            "ewma_fallback": self._variance(origins)[1] != Status.OK,
        }

    def settings(self) -> dict[str, Any]:
        for part in (self.volatility, self.errors):
            if getattr(univariate, type(part).__name__, None) is not type(part):
                raise InputError(f"{type(part).__name__} is not arch's own, so it cannot be saved.")
        return {
            "volatility": type(self.volatility).__name__,
            "arguments": _arguments(self.volatility),
            "errors": type(self.errors).__name__,
        }

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        volatility = _arch_class(settings["volatility"], VolatilityProcess)
        return cls(volatility(**settings["arguments"]), _arch_class(settings["errors"], Errors)())


def _arch_class(name: str, base: type) -> type:
    found = getattr(univariate, name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"arch has no {base.__name__} called {name}")
    return found


def _arguments(process: VolatilityProcess) -> dict[str, Any]:
    """What the process was made with. `arch` keeps each argument under its name, or _name."""
    arguments = {}
    for name in inspect.signature(type(process)).parameters:
        holders = [holder for holder in (name, f"_{name}") if hasattr(process, holder)]
        if not holders:
            raise InputError(f"{process.name} cannot be saved: arch does not keep its {name}.")
        value = getattr(process, holders[0])
        estimated = isinstance(value, float) and np.isnan(value)
        arguments[name] = None if estimated else np.asarray(value).tolist()
    return arguments


@dataclass(frozen=True, eq=False)
class ArchErrors(Distribution):
    """`deviation` times one of `arch`'s standardized distributions."""

    errors: Errors
    deviation: Floats
    shape: Floats

    def _by_fit(self, function: Callable[[Floats, Floats], Any], x: ArrayLike) -> Floats:
        """`function(x, shape)` on the rows of each distinct shape in turn."""
        x, out = np.broadcast_to(x, self.deviation.shape), np.full(len(self.deviation), np.nan)
        known = np.flatnonzero(np.isfinite(x))
        if len(known):
            shapes, group = np.unique(self.shape[known], axis=0, return_inverse=True)
            groups = np.split(known[np.argsort(group)], np.cumsum(np.bincount(group))[:-1])
            for shape, rows in zip(shapes, groups, strict=True):
                out[rows] = function(x[rows], shape)
        return out

    def mean(self) -> Floats:
        return np.zeros_like(self.deviation)

    def sigma(self) -> Floats:
        return self.deviation

    def quantile(self, p: float) -> Floats:
        return self.deviation * self._by_fit(self.errors.ppf, p)

    def shortfall(self, p: float) -> Floats:
        def below(_: Floats, shape: Floats) -> float:
            return self.errors.partial_moment(1, float(self.errors.ppf(p, shape)), shape)

        return self.deviation * self._by_fit(below, p) / p

    def cdf(self, x: ArrayLike) -> Floats:
        return self._by_fit(self.errors.cdf, np.divide(x, self.deviation))

    def log_density(self, x: ArrayLike) -> Floats:
        def standard(z: Floats, shape: Floats) -> Any:
            return self.errors.loglikelihood(shape, z, np.ones(len(z)), individual=True)

        return self._by_fit(standard, np.divide(x, self.deviation)) - np.log(self.deviation)

    def sample(self, uniforms: Floats) -> Floats:
        return self.deviation * self._by_fit(self.errors.ppf, uniforms[0])
