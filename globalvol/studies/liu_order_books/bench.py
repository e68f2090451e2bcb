"""Fit each model once, keep its errors, and turn them into R squared with its resamples."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from globalvol.core.distributions import Floats
from globalvol.core.panel import Rows
from globalvol.io.digest import digest
from globalvol.orderbook.inputs import VARIABLES
from globalvol.orderbook.samples import Examples, Split, Stock
from globalvol.studies.lab import Lab
from globalvol.studies.liu_order_books.models import NETWORK, fit
from globalvol.studies.liu_order_books.models.tuning import Fitted
from globalvol.studies.liu_order_books.scores import r_squared, run_sums
from globalvol.studies.liu_order_books.settings import Settings

_FORMAT = 1  # of the cached rows
_SALIENCY_ROWS = 500


class Format(NamedTuple):
    """A model's inputs: these variables, less those a stock lacks, or without any its snapshot."""

    variables: tuple[str, ...] = ()
    history: bool = False

    def names(self, stock: Stock) -> list[str]:
        if not self.variables:
            return stock.snapshot
        return [name for name in self.variables if name in stock.inputs]


ALL, SNAPSHOT, HISTORY = Format(VARIABLES), Format(), Format(history=True)


class Score(NamedTuple):
    draws: Floats  # the test R squared in percent, and then its resamples
    valid: float  # the same on the validation span, where the model was tuned
    chosen: str
    saliency: Floats  # (lag, input), for a network on snapshots


ByStock = dict[str, Score]


class Bench:
    def __init__(
        self, stocks: list[Stock], settings: Settings, lab: Lab, show: Callable[[str], None]
    ) -> None:
        self.stocks, self.settings, self._lab, self._show = stocks, settings, lab, show
        self._places = {stock.name: place for place, stock in enumerate(stocks)}
        self._contents = {s.name: digest(s.inputs.to_numpy(), s.target) for s in stocks}
        tuning = settings.tuning
        firsts: dict[str, Any] = {k: v[:1] for k, v in vars(tuning).items() if isinstance(v, list)}
        self._untuned = replace(tuning, **firsts)
        tunes = settings.data.path is not None if settings.tune is None else settings.tune
        self._tuning = tuning if tunes else self._untuned

    @property
    def richest(self) -> list[Stock]:
        """The stocks that have the largest snapshot."""
        most = max((stock.snapshot for stock in self.stocks), key=len)
        return [stock for stock in self.stocks if stock.snapshot == most]

    def each(self, inputs: Format, models: Sequence[str]) -> dict[str, ByStock]:
        """Fit each model to each stock alone. One or two variables need a stock that has all."""
        least = len(inputs.variables) if len(inputs.variables) <= 2 else 1
        found: dict[str, ByStock] = {model: {} for model in models}
        for stock in self.stocks:
            if len(inputs.names(stock)) >= least:
                for model, scores in self.pooled([stock], [stock], inputs, models).items():
                    found[model] |= scores
        return found

    def pooled(
        self,
        trained: Sequence[Stock],
        tested: Sequence[Stock],
        inputs: Format,
        models: Sequence[str],
        *,
        tune: bool = True,
        halvings: int = 0,
    ) -> dict[str, ByStock]:
        """Fit each model once to all of `trained`, and score it on each of `tested`.

        `halvings` keeps only the latest training trades. The whole span still scales them, as it
        does the test trades.
        """
        seed, windows = self.settings.seed, self.settings.windows
        tuning = self._tuning if tune else self._untuned
        names, lags = inputs.names(tested[0]), windows.history if inputs.history else 1

        def compute(models: list[str]) -> pd.DataFrame:
            stocks = {stock.name: stock for stock in (*trained, *tested)}
            soft = models == [NETWORK]
            scaled = {name: own.examples(names, lags, soft=soft) for name, own in stocks.items()}
            examples, tests = _pool(scaled, trained, tested, halvings)
            rows: list[dict[str, Any]] = []
            for model in models:
                self._show(f"{model}, {tested[0].name}")
                fitted = fit(model, examples, tuning, seed)
                for stock, test in tests.items():
                    scores = _tested(fitted, examples, test, with_saliency=not inputs.variables)
                    rows.append({"model": model, "stock": stock, **scores})
            return pd.DataFrame(rows)

        data = [[(self._contents[s.name], s.name, s.split) for s in g] for g in (trained, tested)]
        key = [_FORMAT, data, names, lags, asdict(tuning), seed, halvings]
        groups = [list(group) for _, group in groupby(models, lambda model: model == NETWORK)]
        frame = pd.concat(self._lab.once([key, g], partial(compute, g)) for g in groups)
        found: dict[str, ByStock] = {model: {} for model in models}
        for stock in tested:
            own = frame[frame["stock"] == stock.name]
            for row, draws in zip(own.itertuples(), self.draws(stock, own["errors"]), strict=True):
                saliency = row.saliency.reshape(-1, len(names))
                found[row.model][stock.name] = Score(draws, row.valid, row.chosen, saliency)
        return found

    def draws(self, stock: Stock, errors: Any) -> Floats:
        """Resample R squared from each model's `run_sums` of errors, each stock independently."""
        outcomes = stock.scaled_target[stock.split.test].astype(float)
        seed = self.settings.seed + self._places[stock.name]
        return r_squared(np.stack(list(errors)), outcomes, self.settings.windows.horizon, seed)


def _pool(
    scaled: Mapping[str, Examples], trained: Sequence[Stock], tested: Sequence[Stock], halvings: int
) -> tuple[Examples, dict[str, Rows]]:
    """Pool the examples, each stock giving only the rows of its roles, and list the test rows."""
    none = np.zeros(0, np.int64)
    splits = dict.fromkeys(scaled, Split(none, none, none))
    for stock in trained:
        train, valid, _ = stock.split
        splits[stock.name] = Split(train[len(train) - (len(train) >> halvings) :], valid, none)
    for stock in tested:
        splits[stock.name] = splits[stock.name]._replace(test=stock.split.test)
    examples = Examples.pooled([replace(scaled[name], split=splits[name]) for name in scaled])
    ends = np.cumsum([len(split.test) for split in splits.values()])
    tests = dict(zip(splits, np.split(examples.split.test, ends[:-1]), strict=True))
    return examples, {stock.name: tests[stock.name] for stock in tested}


def _tested(fitted: Fitted, examples: Examples, test: Rows, with_saliency: bool) -> dict[str, Any]:
    """Reduce a fit to what is kept of it on one stock's test rows."""
    saliency = np.zeros(0)
    if with_saliency and fitted.saliency:
        saliency = fitted.saliency(test[:: math.ceil(len(test) / _SALIENCY_ROWS)]).ravel()
    return {
        "chosen": fitted.chosen,
        "valid": 100 * (1 - fitted.valid_error / examples.y[examples.split.valid].var()),
        "errors": run_sums((fitted.predict(test) - examples.y[test]) ** 2),
        "saliency": saliency,
    }


def mean_draws(scores: Mapping[str, Score]) -> Floats:
    """Average the stocks' draws of R squared."""
    return np.mean([score.draws for score in scores.values()], axis=0)
