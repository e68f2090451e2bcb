"""Add the user's own columns to a network's inputs, new or already trained."""

from dataclasses import replace
from typing import Any

import torch
from torch import nn

from globalvol.core.errors import InputError
from globalvol.core.panel import SAME_CLOSE, SHARED, Panel
from globalvol.data.splits import DataOptions, Part
from globalvol.features.inputs import Features
from globalvol.features.known import KnownInput
from globalvol.features.named import centre_and_spread, training_values
from globalvol.features.relative import RelativeInput
from globalvol.features.shared import SharedInput
from globalvol.features.static import StaticInput


def with_user_inputs(features: Features, data: DataOptions, panel: Panel, train: Part) -> Features:
    """Add the inputs that `data` names and `features` lacks, scaled on the training rows alone."""
    has = {(each.option, each.column) for each in features.named_inputs}
    has |= {("features", name) for name in features.extra}

    def new(option: str, names: Any) -> list[str]:
        return [name for name in dict.fromkeys(names) if (option, name) not in has]

    extra, named = dict(features.extra), list(features.named)
    for name in new("features", data.features):
        values = training_values(panel, train, name, name)
        if data.relative and RelativeInput.suits(values):
            named.append({"kind": RelativeInput.kind, "column": name})
        else:
            extra[name] = centre_and_spread(values)
    named += [KnownInput.fitted(panel, train, name) for name in new("known", data.known)]
    named += [StaticInput.fitted(panel, train, name) for name in new("static", data.static)]
    shared = [key.removeprefix(SHARED) for key in panel.context if key.startswith(SHARED)]
    columns = {entry.removesuffix(SAME_CLOSE) for entry in data.shared}
    for name in new("shared", shared if data.shared else ()):
        named.append(SharedInput.fitted(panel, train, name, name in columns))
    return replace(features, extra=extra, named=tuple(named))


@torch.no_grad()
def copy_with_zeros(old: nn.Module, new: nn.Module, places: list[int], inputs: int) -> None:
    """Give `new` the weights of `old`, whose inputs are its `places`, and zeros for the others."""
    weights = old.state_dict()
    for name, blank in new.state_dict().items():
        sizes = list(zip(weights.get(name, blank).shape, blank.shape, strict=True))
        if (len(places), inputs) in sizes:
            axis = sizes.index((len(places), inputs))
            if weights[name].movedim(axis, 0).shape[1:] == blank.movedim(axis, 0).shape[1:]:
                zeros = torch.zeros_like(blank)
                weights[name] = zeros.index_copy(axis, torch.tensor(places), weights[name])
    x = torch.randn(2, 40, inputs, generator=torch.Generator().manual_seed(0))
    try:
        new.load_state_dict(weights)
        is_same = torch.allclose(old.eval()(x[..., places]), new.eval()(x), atol=1e-4)
    except RuntimeError:
        is_same = False
    if not is_same:
        raise InputError(
            f"An input cannot be added to this {type(old).__name__}: with zeros as the new "
            "input's weights, it does not give the saved model's outputs. Train it afresh."
        )
    new.train()
