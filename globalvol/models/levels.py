"""Confidence levels as people write them."""

from globalvol.errors import InputError

DEFAULT_LEVELS = (0.99, 0.975)


def tail_probability(level: float) -> float:
    """99, 0.99 and 0.01 all give 0.01."""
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


def level_label(p: float) -> str:
    """The suffix in column names: '99' for a tail of 0.01, and '975' for 0.025."""
    return f"{100 * (1 - p):.8f}".rstrip("0").replace(".", "")
