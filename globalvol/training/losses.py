"""The losses that `train.loss` names. Their formulas are those of `evaluation.scores`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from torch import Tensor

from globalvol.core.errors import InputError
from globalvol.core.levels import tail_probabilities
from globalvol.heads.head import Head
from globalvol.heads.quantile import pinball
from globalvol.training import head_checks

LossFunction = Callable[[Tensor, Tensor], Tensor]
_LEAST_SHORTFALL = 1e-4  # the Fissler-Ziegel loss exists only for an ES below zero


@dataclass(frozen=True)
class Loss:
    """Each day's loss, from a network's raw outputs and the outcome over the inputs' scale.

    Attributes:
        function: Maps `raw`, (..., outputs), and `y`, (...), to the losses, (...).
        name: What the learning curve calls it.
        log_scales: The multiple of the scale's logarithm that puts it in percent.
        constant: What the function lacks of the loss of that name.
    """

    function: LossFunction
    name: str = "nll"
    log_scales: int = 1
    constant: float = 0.0

    def __call__(self, raw: Tensor, y: Tensor) -> Tensor:
        return self.function(raw, y) + self.constant if self.constant else self.function(raw, y)


def training_loss(head: Head, chosen: str | LossFunction | None, levels: Sequence[float]) -> Loss:
    """Find the loss that trains a head, and refuse one that does not suit it."""
    head_checks.check_distribution(head)
    if callable(chosen):
        head_checks.check_loss(head, chosen, "train.loss")
        loss = Loss(chosen, "loss", 0)
    elif chosen in (None, head.loss_name):
        return _own_loss(head)
    elif chosen == "nll":
        raise InputError(
            f"The head {head.name} is trained by its own {head.loss_name} loss, and not by the "
            "NLL. Leave train.loss unset."
        )
    else:
        if not (tails := tail_probabilities(levels)):
            raise InputError("train.levels needs a level, such as 0.99.")
        function, method, log_scales = _FROM_FIGURES[str(chosen)]
        head_checks.check_figures(head, method, tails[0], str(chosen))
        loss = Loss(partial(function, head, tails), str(chosen), log_scales)
    head_checks.warn_of_idle_outputs(head, loss)
    return loss


def _own_loss(head: Head) -> Loss:
    head_checks.check_loss(head, head.loss, f"{head.name}.loss")
    if head.loss_name != "nll":
        return Loss(head.loss, head.loss_name, 0)
    constant = head_checks.missing_constant(head)
    return Loss(head.loss, "loss", 0) if constant is None else Loss(head.loss, constant=constant)


def _qlike(head: Head, _tails: Sequence[float], raw: Tensor, y: Tensor) -> Tensor:
    sigma = head.sigma(raw)
    return 2 * sigma.log() + (y / sigma).square()


def _pinball(head: Head, tails: Sequence[float], raw: Tensor, y: Tensor) -> Tensor:
    return _mean([pinball(y, head.tail(raw, p)[0], p) for p in tails])


def _fissler_ziegel(head: Head, tails: Sequence[float], raw: Tensor, y: Tensor) -> Tensor:
    def at(p: float) -> Tensor:
        var, es = head.tail(raw, p)
        es = es.clamp(max=-_LEAST_SHORTFALL)
        return (es / (p - 1)).log() - pinball(y, var, p) / (p * es)

    return _mean([at(p) for p in tails])


def _mean(losses: Sequence[Tensor]) -> Tensor:
    return sum(losses[1:], losses[0]) / len(losses)


# Each loss, the head's method that it reads, and its `log_scales`.
_FROM_FIGURES = {
    "qlike": (_qlike, "sigma", 2),
    "pinball": (_pinball, "tail", 0),
    "fz": (_fissler_ziegel, "tail", 1),
}
