"""Write a head as settings, and build it again. A user's class must have been registered."""

from collections.abc import Mapping
from typing import Any

from globalvol.core.errors import InputError, nearest
from globalvol.forecasting.kinds import find_class
from globalvol.heads import find_head
from globalvol.heads.direct import DirectHead
from globalvol.heads.head import Head
from globalvol.heads.own import OwnHead, arguments_of, built

_DIRECT = "direct-horizons"  # a name of its own, so that an earlier release refuses the model


def head_settings(head: Head) -> dict[str, Any]:
    """Give the entries of a saved model that describe its head."""
    if isinstance(head, DirectHead):
        return {"head": _DIRECT, "horizons": list(head.horizons), "each": head_settings(head.each)}
    options = head.options if isinstance(head, OwnHead) else arguments_of(head)
    return {"head": head.name} | ({"head_options": options} if options else {})


def saved_head(settings: Mapping[str, Any]) -> Head:
    """Build the head that a saved model's entries, or the `model.*` keys, describe."""
    name, options = settings["head"], settings.get("head_options", {})
    if name == _DIRECT:
        return DirectHead(saved_head(settings["each"]), settings["horizons"])
    if is_class_path(name):
        return OwnHead(name, built(find_class(name), options), options)
    head = find_head(name)
    known = arguments_of(head)
    if unknown := sorted(options.keys() - known.keys()):
        raise InputError(
            f"The head {name} has no option {unknown[0]!r}.{nearest(unknown[0], known)}"
        )
    return built(type(head), options)


def is_class_path(name: str) -> bool:
    """Tell the import path of a user's code from a built-in name."""
    return "." in name or ":" in name
