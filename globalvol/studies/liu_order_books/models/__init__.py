"""The models of Liu's section 3.3. Each offers candidates, and validation chooses among them."""

from collections.abc import Callable, Iterable

from globalvol.orderbook.samples import Examples
from globalvol.studies.liu_order_books.models import linear, trees
from globalvol.studies.liu_order_books.models.tuning import Fitted, Tuning

OLS, LASSO, FOREST, BOOSTED, NETWORK = "OLS", "Lasso", "Random forest", "Boosted trees", "Network"


def _network(examples: Examples, tuning: Tuning, seed: int) -> Iterable[Fitted]:
    from globalvol.studies.liu_order_books.models.networks import (
        candidates,  # torch takes seconds to import
    )

    return candidates(examples, tuning, seed)


_CANDIDATES: dict[str, Callable[[Examples, Tuning, int], Iterable[Fitted]]] = {
    OLS: linear.least_squares,
    LASSO: linear.lasso,
    FOREST: trees.forests,
    BOOSTED: trees.boosted,
    NETWORK: _network,
}


def fit(model: str, examples: Examples, tuning: Tuning, seed: int = 0) -> Fitted:
    """Fit one model. The network is an MLP on one trade's inputs, and a Transformer on several."""
    return min(_CANDIDATES[model](examples, tuning, seed), key=lambda fitted: fitted.valid_error)
