"""One training job from end to end: train, score, and fill the run's folder."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from globalvol.core.dates import iso
from globalvol.core.errors import noted_warnings, warn
from globalvol.core.messages import log
from globalvol.core.panel import RETURN, RV
from globalvol.core.progress import progress
from globalvol.data.samples import stock_indices
from globalvol.data.splits import Part
from globalvol.evaluation.run_scores import join_sets, score_part, score_sets, summarize
from globalvol.forecasting.forecaster import Forecaster
from globalvol.io.output import write_json
from globalvol.io.write_table import write_table
from globalvol.training import ranks
from globalvol.training.config import RunConfig
from globalvol.training.folder import RunFolder, key_of
from globalvol.training.module import Progress
from globalvol.training.run import Run, prepare_run, train
from globalvol.training.run_report import training_page
from globalvol.training.shares import deal, dealt, to_score

_ARCHITECTURE = ("name", "_target_", "width", "depth", "head", "inputs", "memory", "options")


def run_job(config: RunConfig, keys: Sequence[str], folder: RunFolder, panels: Path | None) -> None:
    """`panels` is where a sweep's jobs keep the data that they share."""
    if ranks.rank():
        _assist()
        return
    if config.init and (unused := list(filter(_sets_architecture, keys))):
        warn(f"init={config.init} fixes the network, so {' '.join(unused)} cannot change it.")
    with progress("Preparing the data"):
        run = prepare_run(config, panels)
    with folder.claim(config, run.panel):
        if panels is None:
            _announce(run)
        if ranks.count() > 1:
            run = deal(run, folder)
        model, learning = train(run, folder)
        with progress("Writing the results"):
            _write_results(run, model, learning, folder)
        folder.checkpoint.unlink(missing_ok=True)


def _sets_architecture(argument: str) -> bool:
    group, *rest = key_of(argument).split(".")
    return group == "model" and (not rest or rest[0] in _ARCHITECTURE)


def _assist() -> None:
    """A process other than the first trains on its share and scores it, and writes nothing."""
    run, folder = dealt()
    for model in filter(None, [train(run, folder)[0], run.init]):
        ranks.gathered(score_sets(model, run.panel, to_score(run)))


def _announce(run: Run) -> None:
    part, realized = run.split.train, run.trainable.features.target == RV
    days = part.n_returns(run.panel)
    size = f"{days:,} {'days of realized variance' if realized else 'returns'}"
    log.info(f"Training on {len(part.series):,} series of {run.panel.source}: {size}.")
    weights = sum(each.numel() for each in run.trainable.network.parameters())
    if realized and run.init is None and days < weights:
        warn(
            f"The network has {weights:,} weights, and may memorize so few days. "
            "init=universal-rv fine-tunes the shipped one instead."
        )


def _write_results(run: Run, model: Forecaster, learning: Progress, folder: RunFolder) -> None:
    metrics: dict[str, Any] = {
        "model": model.name,
        "data": _data_facts(run),
        "train": _train_facts(run, learning),
    }
    with noted_warnings() as notes:
        scores, sets = _score(model, run)
        metrics |= sets
        if run.init is not None:
            earlier, sets = _score(run.init, run)
            new, old = metrics["supervised"]["nll"], sets["supervised"]["nll"]
            beaten = learning.best_epoch > 0 and None not in (new, old) and new < old
            metrics["init"] = {"model": run.init.name, "beaten": beaten, **sets}
            scores = pd.concat([scores, earlier], ignore_index=True)
        examples = _examples(model, run) if run.config.report else {}

    model.save(folder.path / "model")
    write_table(
        scores.assign(simulated=run.panel.simulated & (scores.set != "indices")),
        folder.path / "scores.parquet",
    )
    if run.config.report:
        config = yaml.safe_dump(asdict(run.config), sort_keys=False)
        page = training_page(metrics, learning.history, examples, config, notes)
        page.write(folder.path / "report.html")
    write_json(folder.metrics, metrics)


def _score(model: Forecaster, run: Run) -> tuple[pd.DataFrame, dict[str, Any]]:
    shares = ranks.gathered(score_sets(model, run.panel, to_score(run)))
    scores, valid_nll = join_sets([t for tables in shares for t in tables], run.panel, run.split)
    if on_indices := run.panel.simulated and model.target == RETURN:
        indices = model.usable(stock_indices())
        whole = Part(np.arange(len(indices)), int(indices.days.min()), int(indices.days.max()))
        real = score_part(model, indices, whole).assign(set="indices")
        scores = pd.concat([scores, real], ignore_index=True)
    first_ten = [run.panel.names[i] for i in run.split.train.series[:10]]
    supervised = scores[scores.set == "supervised"]
    sets = {
        "valid": {"nll": valid_nll},
        "supervised": summarize(supervised),
        "supervised_first10": summarize(supervised[supervised.series.isin(first_ten)]),
        "zero_shot": summarize(scores[scores.set == "zero_shot"]),
    }
    return scores, sets | ({"indices": summarize(real)} if on_indices else {})


def _examples(model: Forecaster, run: Run) -> dict[str, pd.DataFrame]:
    examples, split = {}, to_score(run)
    for part, role, count in (split.zero_shot, "unseen", 2), (split.supervised, "trained on", 1):
        begin, end = part.rows(run.panel)
        for series in part.series[end > begin][:count]:
            one = run.panel.take([series])
            forecast = model.forecast(one, start=iso(part.first), end=iso(part.last))
            examples[f"{run.panel.names[series]}, {role}"] = forecast.to_frame()
    if run.panel.simulated and model.target == RETURN:
        index = model.usable(stock_indices().take([0]))
        crisis = model.forecast(index, start="2007-07-01", end="2009-06-30")
        examples[f"{index.names[0]}, real and unseen"] = crisis.to_frame()
    return examples


def _data_facts(run: Run) -> dict[str, Any]:
    split = run.split
    days = {"train_end": split.train.last, "valid_end": split.valid.last}
    days = {"start": split.train.first, **days, "test_end": split.supervised.last}
    return {
        "source": run.panel.source,
        "simulated": run.panel.simulated,
        "n_series": len(split.train.series),
        "n_unseen": len(split.zero_shot.series),
        **{name: iso(day) for name, day in days.items()},
    }


def _train_facts(run: Run, learning: Progress) -> dict[str, Any]:
    return {
        "epochs": learning.epochs,
        "best_epoch": learning.best_epoch,
        "seconds": learning.seconds,
        "returns": learning.returns,
        "returns_per_second": learning.returns / learning.seconds if learning.seconds else 0.0,
        "weights": sum(weight.numel() for weight in run.trainable.network.parameters()),
    }
