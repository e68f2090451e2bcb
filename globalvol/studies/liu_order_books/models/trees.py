"""Random forests from scikit-learn, and boosted trees from LightGBM."""

import math
from collections.abc import Iterator
from functools import partial

from globalvol.core.errors import extra
from globalvol.core.panel import Rows
from globalvol.kernels.threads import thread_count
from globalvol.orderbook.samples import Examples, Singles
from globalvol.studies.liu_order_books.models.tuning import Fitted, Tuning

_RATE, _PATIENCE = 0.05, 20
_TRIED = 64  # inputs that one boosted tree may use


def _thinned(examples: Examples, rows: Rows, tuning: Tuning) -> tuple[Singles, Singles]:
    """Copy the examples for trees. If too many, take every nth trade, as targets overlap."""
    rows = rows[:: math.ceil(len(rows) * examples.width / tuning.tree_cells)]
    return examples.flat(rows), examples.y[rows]


def forests(examples: Examples, tuning: Tuning, seed: int) -> Iterator[Fitted]:
    train = _thinned(examples, examples.split.train, tuning)
    for leaf in tuning.forest_leaves:
        forest = extra("sklearn.ensemble", "ml").RandomForestRegressor(
            tuning.forest_trees,
            min_samples_leaf=leaf,
            max_features="sqrt",
            max_samples=0.25,
            random_state=seed,
            n_jobs=thread_count(),
        )
        # Threads would add the trees' forecasts in any order.
        forest.fit(*train).set_params(n_jobs=1)
        yield Fitted.of_flat(forest.predict, examples, f"leaves of {leaf}")


def boosted(examples: Examples, tuning: Tuning, seed: int) -> Iterator[Fitted]:
    """Fit boosted trees. Each sees half the rows, as in the thesis."""
    lightgbm = extra("lightgbm", "ml")
    fixed = {"verbosity": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True}
    drawn = {"bagging_fraction": 0.5, "bagging_freq": 1, "seed": seed}
    settings = fixed | drawn | {"max_bin": 31, "min_data_in_leaf": 50, "learning_rate": _RATE}
    settings["feature_fraction"] = min(1, max(_TRIED / examples.width, 0.1))
    train = lightgbm.Dataset(*_thinned(examples, examples.split.train, tuning), params=settings)
    valid = train.create_valid(*_thinned(examples, examples.split.valid, tuning), params=settings)
    for depth in tuning.boosted_depths:
        booster = lightgbm.train(
            settings | {"max_depth": depth, "num_leaves": 2 ** min(depth, 10)},
            train,
            tuning.boosted_trees,
            [valid],
            callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False)],
        )
        chosen = f"{booster.best_iteration} trees of depth {depth}"
        yield Fitted.of_flat(partial(booster.predict, num_threads=1), examples, chosen)
