"""A head of the user's, which needs only `outputs`, `loss` and `distribution`.

A config and a saved model hold a head as data: the name of its class, and its options.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution
from globalvol.core.errors import InputError, nearest
from globalvol.heads.head import Head
from globalvol.io.digest import digest

if TYPE_CHECKING:
    from torch import Tensor

_NEEDS = "A head has `outputs`, `loss(raw, y)` and `distribution(raw, scale)`"


class OwnHead(Head):
    """Gives a user's object the rest of a head's interface. Its `name` is its class's path."""

    def __init__(self, name: str, given: Any, options: Mapping[str, Any] | None = None) -> None:
        for member in ("outputs", "loss", "distribution"):
            if not hasattr(given, member):
                raise InputError(f"{_NEEDS}, and {name} has no `{member}`.")
        if not isinstance(given.outputs, Integral) or given.outputs < 1:
            raise InputError(f"{name}.outputs must be a whole number from 1, not {given.outputs}.")
        if hasattr(given, "state_dict") and given.state_dict():
            raise InputError(f"{name} has weights, and only a network's are trained and saved.")
        self.name, self.given, self.outputs = name, given, int(given.outputs)
        self.options = {**arguments_of(given), **(options or {})}  # before use can change them
        self.target = getattr(given, "target", self.target)
        self.family = getattr(given, "family", self.family)
        self.loss_name = getattr(given, "loss_name", self.loss_name)

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        return self.given.loss(raw, y)

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        raw, scale = raw.astype(float), scale.astype(float)
        whole = self.given.distribution(raw.copy(), scale.copy())
        if len(raw) > 2 and isinstance(whole, Distribution):
            ends = np.array([len(raw) - 1, 0])
            if not _alike(whole.take(ends), self.given.distribution(raw[ends], scale[ends])):
                raise InputError(
                    f"{self.name} looks ahead: a row's distribution changes with the other rows, "
                    "which are other days and series. Compute each row from its own outputs."
                )
        return whole

    def sigma(self, raw: Tensor) -> Tensor:
        return self.given.sigma(raw) if hasattr(self.given, "sigma") else super().sigma(raw)

    def tail(self, raw: Tensor, p: float) -> tuple[Tensor, Tensor]:
        return self.given.tail(raw, p) if hasattr(self.given, "tail") else super().tail(raw, p)


def _alike(one: Distribution, other: Distribution) -> bool:
    return all(
        np.allclose(value, vars(other)[name], rtol=1e-4, atol=1e-6, equal_nan=True)
        for name, value in vars(one).items()
        if isinstance(value, np.ndarray) and value.dtype.kind == "f"
    )


def built(cls: type, options: Mapping[str, Any]) -> Any:
    """Call a head's class with the options that it names. Other options set its attributes."""
    named = inspect.signature(cls).parameters
    try:
        head = cls(**{name: value for name, value in options.items() if name in named})
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot build {cls.__name__} from {dict(options)}: {error}") from None
    for name in options.keys() - named.keys():
        if name not in getattr(head, "__dict__", ()) and not _is_plain(getattr(head, name, cls)):
            raise InputError(f"{cls.__name__} has no option {name!r}.{nearest(name, named)}")
        setattr(head, name, options[name])
    return head


def arguments_of(head: Any) -> dict[str, Any]:
    """Find the constructor's arguments that a head keeps as attributes, and that JSON can hold."""
    names = inspect.signature(type(head)).parameters
    held = {name: getattr(head, name) for name in names if hasattr(head, name)}
    held = {name: v.tolist() if hasattr(v, "tolist") else v for name, v in held.items()}
    return {name: value for name, value in held.items() if _is_plain(value)}


def options_of(head: Any) -> dict[str, Any]:
    """Find the options from which `built` makes an equal head, or else refuse the head."""
    cls, options = type(head), arguments_of(head)
    advice = (
        f"{cls.__name__} cannot be saved. Keep each argument of its constructor as an attribute "
        "of the same name, which holds a number, a text or a list of them."
    )
    try:
        fresh, second = built(cls, options), built(cls, options)
    except InputError:
        raise InputError(advice) from None
    for name, value in getattr(head, "__dict__", {}).items():
        given, first, again = map(digest, [value, *(vars(h).get(name) for h in (fresh, second))])
        if given != first and _is_plain(value):
            options[name] = value
        elif given != first == again:  # an object that differs each time cannot be compared
            raise InputError(f"{advice} `{name}` would be lost.")
    return options


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | None)
