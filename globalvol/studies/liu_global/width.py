"""One pooled network at many widths, on all the training series: figure 2.4 of Liu's thesis."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from globalvol.core.errors import InputError
from globalvol.report.elements import Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.sweeps import (
    SweepSettings,
    budget,
    curve,
    require_unseen,
    train_all,
)
from globalvol.studies.panel_data import load_data
from globalvol.studies.verdicts import grade

_WIDTH, _VALID, _TEST = "Hidden units", "Validation NLL", "Test NLL"
_TITLES = {"model.width": _WIDTH, "train.weights": "Weights", "valid.nll": _VALID}
_TITLES |= {"supervised.nll": "Supervised NLL", "zero_shot.nll": "Zero-shot NLL"}
_BOTTLENECK = 5  # hidden units, as the thesis found


@dataclass
class Settings(SweepSettings):
    model: str = "lstm"
    widths: list[int] = field(default_factory=list)


def run(settings: Settings, lab: Lab) -> Findings:
    widths = sorted(set(settings.widths))
    if len(widths) < 2 or widths[0] < 1:
        raise InputError(f"widths needs two sizes or more, each at least 1, not {settings.widths}.")
    if settings.model == "global-garch":
        raise InputError("global-garch has no width. Choose a network, such as model=lstm.")
    data = load_data(settings.data, close_only=True)
    require_unseen(data)
    shared = {"model": settings.model, "data.n_series": len(data.split.train.series)}
    runs = train_all(settings, lab, data, [{**shared, "model.width": width} for width in widths])
    counts = runs[["supervised.n_series", "zero_shot.n_series"]]
    runs[_TEST] = np.average(runs[["supervised.nll", "zero_shot.nll"]], axis=1, weights=counts)
    runs = runs.rename(columns=_TITLES).assign(Model=settings.model)

    scores = [_VALID, "Supervised NLL", "Zero-shot NLL", _TEST]
    groups = runs.groupby([_WIDTH, "Weights"])
    means = groups[scores].mean().assign(**{"Test sd": groups[_TEST].std()})
    means = means.dropna(axis=1, how="all").reset_index()
    caption = "Means over seeds. Test NLL is of training and unseen series, as in the thesis."
    table = Table("widths", means, caption, dict.fromkeys([*scores, "Test sd"], ".4f"), [_VALID])
    plots = [
        curve(runs, name, _WIDTH, score, log_x=False, caption="The band spans the seeds.")
        for name, score in {"width-test": _TEST, "width-validation": _VALID}.items()
    ]
    sections = [Section("Scores", [table, *plots]), Section("Budget", [budget(runs, "Model")])]
    return Findings("Width", data.summary(), data.panel.simulated, sections, _claims(means))


def _claims(means: pd.DataFrame) -> list[Claim]:
    """Judge the claims. The width that five is set against is chosen on the validation dates."""
    means = means.set_index(_WIDTH)
    claims = (
        f"Accuracy improves up to {_BOTTLENECK} hidden units.",
        f"Beyond {_BOTTLENECK} hidden units, more bring no benefit.",
    )
    if _BOTTLENECK not in means.index[1:-1]:
        need = f"It needs widths below, at and beyond {_BOTTLENECK}."
        return [Claim(claim, need, "not tested") for claim in claims]
    test, wide = means[_TEST], means[_VALID].loc[_BOTTLENECK + 1 :].idxmin()
    early, late = test.iloc[0] - test[_BOTTLENECK], test[_BOTTLENECK] - test[wide]
    # One unit often learns nothing, and any gain would look small beside that.
    base = test.loc[2:].index[0]
    whole = max(test[base] - test[wide], 0)
    steps = -test.loc[:_BOTTLENECK].diff().dropna()
    return [
        Claim(
            claims[0],
            f"Test NLL falls by {early:.4f} from width {test.index[0]}, in {(steps > 0).sum()} of "
            f"{len(steps)} steps. It holds if in all, and is weaker if it falls overall.",
            "does not hold" if early <= 0 else grade((steps > 0).mean(), 1, 0),
        ),
        Claim(
            claims[1],
            f"Of the wider networks, validation picks {wide} units, which gain a further "
            f"{late:.4f}. It holds up to 10% of the gain from width {base}, and is weaker below "
            "25%.",
            grade(-late, -0.1 * whole, -0.25 * whole),
        ),
    ]
