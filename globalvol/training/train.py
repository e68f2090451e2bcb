"""Train one model on many series: `gv.train`, which `globalvol train` calls."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from globalvol.core.errors import InputError
from globalvol.forecasting.forecaster import Forecaster
from globalvol.training.config import RunConfig
from globalvol.training.job import run_job
from globalvol.training.overrides import compose_config
from globalvol.training.repeat import with_saved_keys
from globalvol.training.request import Request, Settings, options_as_keys
from globalvol.training.result import TrainingResult


def train(
    data: Any = None,
    *,
    model: str | type | None = None,
    head: Any = None,
    loss: str | Callable[..., Any] | None = None,
    settings: Settings | None = None,
    callbacks: Sequence[Any] = (),
    init: str | os.PathLike[str] | Forecaster | None = None,
    out: str | os.PathLike[str] | bool | None = None,
) -> TrainingResult | None:
    """Train one model on many series, and score it on later dates and on unseen series.

    By default the dates are divided 60/20/20 into training, validation and test, and 13% of the
    series are held out. The same settings give the same weights as `globalvol train`.

    Args:
        data: Daily prices or returns, as anything that `gv.read` takes. None is the simulated
            market. The reader's options are settings, such as `data.kind`.
        model: `lstm` (the default), `gru`, `rnn`, `transformer`, `ssm`, `global-garch`, the name
            of your own file in `conf/model`, or a `torch.nn.Module` class that maps (series, days,
            inputs) to (series, days, outputs).
        head: The distribution that the network forecasts: `normal` (the default), `t`, `skewt`,
            `two-piece-t`, `mixture`, `quantile`, or `rv` for realized variance. Or your own
            class, an instance of it or its import path, with the members that `gv.Head` lists.
        loss: What training minimizes and stops early by: `nll`, `qlike`, `pinball`, `fz`
            (Fissler-Ziegel), or your own function of `raw` and `y`, which are as for a head's
            `loss`. By default it is the head's own loss.
        settings: Any config keys, as in `{"trainer.max_epochs": 2}`, or a list of `key=value`
            arguments. `{"resume": FOLDER}` continues a stopped run, or opens a finished one.
            `{"config": FILE}` repeats the run that wrote that `config.yaml`.
        callbacks: Lightning callbacks, which join those of the settings. They can monitor
            `valid.loss`, `lr`, `grad_norm` and the history's columns, such as `valid.nll`.
        init: A model to fine-tune, or its name or folder. It fixes the network and the head.
        out: A new folder for the model, its scores, a report, and the checkpoint from which a
            stopped run continues. True names one under `runs`. Without it, nothing is written.

    Returns:
        The run, with its `model`, `metrics` and `history`. Where torchrun or several machines make
        this call together, all but the first get None.

    Raises:
        InputError: If the data or a setting is unusable, or the network looks ahead.

    Example:
        >>> brief = {"trainer.max_epochs": 2, "train.steps_per_epoch": 5}
        >>> run = gv.train("prices.csv", model="gru", head="t", settings=brief)
        >>> run.model.forecast("prices.csv").to_frame()["series"].tolist()
        ['AAPL', 'MSFT', 'QQQ']
    """
    folder = None if isinstance(out, bool) else out
    request = Request.of(data, settings, model=model, head=head, loss=loss, init=init, out=folder)
    request = request.with_callbacks(callbacks)
    request = replace(request, keys=with_saved_keys(request.keys))
    for key in request.keys:
        if key.startswith(("tune.", "hydra/launcher")):
            raise InputError(f"{key} is for sweeps. Add -m, or in Python call gv.sweep.")
    with options_as_keys():
        config = compose_config("train", RunConfig, request.keys)
        return run_job(config, request, must_write=out is True)
