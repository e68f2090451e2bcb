"""Confidence levels as people write them."""

from collections.abc import Iterable
from numbers import Real

from globalvol.core.errors import InputError, check_choice

DEFAULT_LEVELS = (0.99, 0.975)


def tail_probability(level: float) -> float:
    """99, 0.99 and 0.01 all give 0.01."""
    if not isinstance(level, Real):
        raise InputError(f"A level is a number, such as 99, 0.99 or 0.01, not {level!r}.")
    if 50 < level < 100:
        return round(1 - level / 100, 10)
    if 0 < level < 1 and level != 0.5:
        return round(min(level, 1 - level), 10)
    if 0.5 <= level < 50:
        raise InputError(
            f"Level {level:g} is ambiguous. For a tail of {level:g}%, "
            f"write {100 - level:g} or {level / 100:g}."
        )
    raise InputError(f"Level {level:g} is not a confidence level. Write it as 99, 0.99 or 0.01.")


def tail_probabilities(levels: float | Iterable[float]) -> list[float]:
    """Turn confidence levels into tail probabilities, each once, in the order given."""
    levels = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    return list(dict.fromkeys(map(tail_probability, levels)))


def tail_sign(tail: str, loss_positive: bool) -> int:
    """What VaR and ES are multiplied by. A short's loss, in the right tail, is positive already."""
    check_choice("tail", tail, ("left", "right"))
    return -1 if loss_positive and tail != "right" else 1


def level_label(p: float) -> str:
    """The suffix in column names: '99' for a tail of 0.01, and '975' for 0.025."""
    return f"{100 * (1 - p):.8f}".rstrip("0").replace(".", "")
