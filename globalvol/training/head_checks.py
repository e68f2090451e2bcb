"""Try a head and its loss on made-up outputs, so that a mistake costs no training run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from scipy import special
from torch import Tensor

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import InputError, warn
from globalvol.heads.head import Head

_ROWS = 16
_SCALE = np.linspace(2, 5, _ROWS)
_Y = np.linspace(0.3, 2.5, _ROWS)  # positive, as a realized variance must be
_EDGES = 0.01 * np.sinh(np.linspace(-16, 16, 4001))  # of the bins that integrate a density
_APART = 1.25  # widths that differ by this factor are not those of one distribution


def check_distribution(head: Head) -> None:
    """Refuse a `distribution` that forecasts cannot use, or that is not that of `scale` times y."""
    with _blamed(f"{head.name}.distribution(raw, scale), given NumPy arrays,"):
        unit, scaled = _forecast(head), head.distribution(_raw(head), _SCALE)
        if not isinstance(unit, Distribution):
            raise InputError(
                f"{head.name}.distribution must give a gv.Distribution, such as gv.Normal, and "
                f"not a {type(unit).__name__}."
            )
        figures = [("sigma", []), ("mean", []), ("quantile", [0.1]), ("shortfall", [0.1])]
        if not (offered := [figure for figure in figures if unit.offers(figure[0])]):
            raise InputError(f"{type(unit).__name__} needs a method `quantile` or `sigma`.")
        for name, arguments in offered:
            one, many = unit.get(name, *arguments), scaled.get(name, *arguments)
            some = unit.take(np.arange(2)).get(name, *arguments)
            if (np.shape(one), np.shape(some)) != ((_ROWS,), (2,)) or not np.isfinite(one).all():
                raise InputError(
                    f"{type(unit).__name__}.{name} must give a finite number for each row. A "
                    "distribution is a frozen dataclass, whose arrays have the rows first."
                )
            if not np.allclose(many, _SCALE * one, rtol=1e-2, atol=1e-2):
                raise InputError(
                    f"The {name} of {head.name}.distribution(raw, scale) is not proportional to "
                    "scale. The loss sees y, the return over scale, so the distribution must be "
                    "that of scale times y."
                )


def check_loss(head: Head, loss: Callable[[Tensor, Tensor], Tensor], name: str) -> None:
    """Refuse a loss that does not give a number with a gradient for each day."""
    for shape in (2, _ROWS // 2), (_ROWS,):
        raw = torch.tensor(_raw(head), dtype=torch.float32).view(*shape, -1).requires_grad_()
        with _blamed(f"{name}, given tensors raw {tuple(raw.shape)} and y {shape},"):
            losses = loss(raw, torch.tensor(_Y, dtype=torch.float32).view(shape))
        given = tuple(losses.shape) if isinstance(losses, Tensor) else type(losses).__name__
        if given != shape:
            raise InputError(
                f"{name} must give each day's loss, unreduced, in a tensor of y's shape. For raw "
                f"{tuple(raw.shape)} and y {shape} it gave {given}."
            )
        if not losses.requires_grad:
            raise InputError(f"{name} has no gradient. Compute it from raw, in torch.")


def missing_constant(head: Head) -> float | None:
    """Find what a head's loss lacks of a negative log-likelihood, or None if it is not one.

    A loss whose density is wider or narrower than the head's distribution is refused.
    """
    forecast = _forecast(head)
    if forecast.offers("log_density"):
        ys = np.column_stack([_Y, _Y[::-1], -_Y])
        with np.errstate(invalid="ignore"):
            gaps = -np.column_stack([forecast.log_density(y) for y in ys.T]) - _losses(head, ys)
        gaps = gaps[np.isfinite(gaps)]
        if len(gaps) and np.ptp(gaps) < 1e-3:
            return _unless_tiny(gaps.mean())
    y = (_EDGES[1:] + _EDGES[:-1]) / 2
    logs = np.log(np.diff(_EDGES)) - _losses(head, np.tile(y, (_ROWS, 1)))
    log_mass = special.logsumexp(logs, axis=1)
    if not np.isfinite(log_mass).all() or np.ptp(log_mass) > 0.02:
        return None
    shares = np.exp(logs - log_mass[:, None])
    sigma = np.sqrt(shares @ y**2 - (shares @ y) ** 2)
    # A squared error also integrates to a constant, with a fixed width. So does a tail's loss,
    # with nearly all of its mass on one side of the mode.
    skew = np.abs(shares @ y - y[(shares / np.diff(_EDGES)).argmax(axis=1)]) / sigma
    if sigma.max() < _APART * sigma.min() or np.median(skew) > 0.7:
        return None
    quartiles = [np.interp([0.25, 0.75], row.cumsum(), _EDGES[1:]) for row in shares]
    _check_width(head, forecast, sigma, np.diff(quartiles)[:, 0])
    return _unless_tiny(log_mass.mean())


def _check_width(head: Head, forecast: Distribution, sigma: Floats, spread: Floats) -> None:
    """Refuse a distribution that has neither the sigma nor the quartiles of the loss's density."""
    own = forecast.get("quantile", 0.75) - forecast.get("quantile", 0.25)
    ratios = np.stack([forecast.get("sigma") / sigma, own / spread])
    factors = np.fmin(*np.maximum(ratios, 1 / ratios))
    if np.mean(factors > _APART) >= 0.25:
        raise InputError(
            f"The loss and the distribution of {head.name} disagree in scale: for the same raw "
            f"outputs, their widths differ by a factor of up to {np.nanmax(factors):.1f}. Both "
            "must read raw alike. Does one take as a variance what the other takes as a sigma?"
        )


def check_figures(head: Head, method: str, p: float, loss_name: str) -> None:
    """Refuse a head whose `sigma` or `tail` in torch is missing, or is not its distribution's."""
    raw, forecast = torch.tensor(_raw(head), dtype=torch.float32), _forecast(head)
    arguments = {"sigma": (), "tail": (p,)}[method]
    with _blamed(f"{head.name}.{method}"):
        try:
            given = np.asarray(getattr(head, method)(raw, *arguments))
        except NotImplementedError:
            raise InputError(
                f"train.loss={loss_name} needs a head with the method `{method}`, which "
                f"{head.name} lacks. Leave train.loss unset to train by the head's own loss."
            ) from None
        expected = np.array(forecast.tail(p) if arguments else forecast.get(method))
        if np.any(np.abs(given - expected) > 0.02 * np.abs(expected) + 1e-3):
            raise InputError(f"{head.name}.{method} disagrees with the head's distribution.")


def warn_of_idle_outputs(head: Head, loss: Callable[[Tensor, Tensor], Tensor]) -> None:
    """Warn of raw outputs that the loss does not train, though forecasts read them."""
    raw = torch.tensor(_raw(head), dtype=torch.float32, requires_grad=True)
    loss(raw, torch.tensor(_Y * (-1) ** np.arange(_ROWS), dtype=torch.float32)).sum().backward()
    assert raw.grad is not None
    if idle := (raw.grad == 0).all(0).nonzero()[:, 0].tolist():
        warn(
            f"train.loss does not train the outputs {idle} of the head {head.name}, counted from "
            "0, so what they decide of VaR, ES and the NLL is arbitrary."
        )


def _raw(head: Head) -> Floats:
    """Make up outputs. Each takes evenly spaced values, in an order of its own."""
    values = np.tile(np.linspace(-1.2, 1.2, _ROWS), (head.outputs, 1))
    return np.random.default_rng(0).permuted(values, axis=1).T.copy()


def _forecast(head: Head) -> Distribution:
    return head.distribution(_raw(head), np.ones(_ROWS))


def _losses(head: Head, y: Floats) -> Floats:
    """Compute the head's loss of each of a row's outcomes, for `y` of shape (rows, outcomes)."""
    raw = torch.tensor(np.repeat(_raw(head)[:, None], y.shape[1], 1), dtype=torch.float32)
    with _blamed(f"{head.name}.loss"):
        return head.loss(raw, torch.tensor(y, dtype=torch.float32)).detach().double().numpy()


def _unless_tiny(constant: Any) -> float:
    return float(constant) if abs(constant) > 0.01 else 0.0


@contextmanager
def _blamed(call: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as e:
        raise InputError(f"{call} failed: {type(e).__name__}: {e}") from e
