"""Single variables, pairs and groups: tables 3.2 to 3.4."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from globalvol.core.distributions import Floats
from globalvol.orderbook.inputs import BOOK, ORDER_HISTORY, TRADE, VARIABLES
from globalvol.report.findings import Claim, Section
from globalvol.studies.liu_order_books.bench import Bench, ByStock, Format, mean_draws
from globalvol.studies.liu_order_books.formats import CLASSICAL
from globalvol.studies.liu_order_books.models import BOOSTED, LASSO, OLS
from globalvol.studies.liu_order_books.scores import run_sums
from globalvol.studies.liu_order_books.wording import Part, gain_claim, grid, no_gain_claim
from globalvol.studies.verdicts import grade

_SIZE, _DEPTH = "Signed trade size", "Depth imbalance L1"
_GROUPS = {
    "Trade": TRADE,
    "Book": BOOK,
    "Order history": ORDER_HISTORY,
    "Trade and book": TRADE + BOOK,
    "All": VARIABLES,
}
_PAIRS_SHOWN = 5
Pair = tuple[str, str]


def variables(bench: Bench) -> Part:
    names = [name for name in VARIABLES if any(name in stock.inputs for stock in bench.stocks)]
    singles = {name: bench.each(Format((name,)), CLASSICAL) for name in names}
    alone = {name: {"Stocks": len(own[OLS]), **_means(own)} for name, own in singles.items()}
    alone["None: the training mean"] = {"Stocks": len(bench.stocks)}
    alone["None: the training mean"] |= dict.fromkeys(CLASSICAL, _no_model(bench))
    groups = {name: _means(bench.each(Format(own), CLASSICAL)) for name, own in _GROUPS.items()}

    screened = {p: bench.each(Format(p), [BOOSTED])[BOOSTED] for p in combinations(names, 2)}

    def on_validation(pair: Pair) -> float:
        fits = [screened[pair], *(singles[name][BOOSTED] for name in pair)]
        both, *own = (np.mean([scores[s].valid for s in screened[pair]]) for scores in fits)
        return float(both - np.maximum(own, 0).sum())

    pairs = {}
    for pair in sorted(screened, key=on_validation, reverse=True)[:_PAIRS_SHOWN]:
        fits = bench.each(Format(pair), CLASSICAL[:-1]) | {BOOSTED: screened[pair]}
        pairs[" with ".join(pair)] = {
            model: _marginal(both, *(singles[name][model] for name in pair))
            for model, both in fits.items()
        }

    mean = "Test R² in percent, the mean of stocks"
    about_pairs = (
        "A pair's R² less each variable's own, where that is positive (table 3.3). Of "
        f"{len(screened)} pairs, these gain most for boosted trees on the validation span."
    )
    tables = [
        grid("variables", "Variable", alone, f"{mean}, from one variable (table 3.2)."),
        grid("pairs", "Pair", pairs, about_pairs),
        grid("groups", "Variables", groups, f"{mean}, from a group (table 3.4)."),
    ]
    size, every = _means(singles[_SIZE]), groups["All"]
    added = np.mean([own[BOOSTED] for own in pairs.values()], axis=0)
    claims = [
        _trees_beat_lines("On all variables", every),
        _trees_beat_lines("On signed trade size", size),
        gain_claim("For boosted trees, the five pairs add to their parts.", added, 0 * added),
        _two_suffice(mean_draws(screened[_SIZE, _DEPTH])[0], every[BOOSTED][0]),
        no_gain_claim(
            "The order-history variables add nothing for boosted trees.",
            every[BOOSTED],
            groups["Trade and book"][BOOSTED],
        ),
    ]
    return [Section("Engineered variables", tables)], claims


def _means(fits: Mapping[str, ByStock]) -> dict[str, Floats]:
    return {model: mean_draws(scores) for model, scores in fits.items()}


def _trees_beat_lines(where: str, means: Mapping[str, Floats]) -> Claim:
    linear = max(means[OLS], means[LASSO], key=lambda draws: draws[0])
    claim = f"{where}, boosted trees beat the better linear model."
    return gain_claim(claim, means[BOOSTED], linear)


def _no_model(bench: Bench) -> Floats:
    """Score having no model. It is below zero, as R squared is from the test span's own mean."""
    errors = (run_sums(s.scaled_target[s.split.test].astype(float) ** 2) for s in bench.stocks)
    return np.mean([bench.draws(s, [e])[0] for s, e in zip(bench.stocks, errors, strict=True)], 0)


def _marginal(both: ByStock, *alone: ByStock) -> Floats:
    """Compute a marginal gain by equation 3.18, on the stocks that have both variables."""
    own = [mean_draws({stock: scores[stock] for stock in both}) for scores in alone]
    return mean_draws(both) - np.maximum(own, 0).sum(axis=0)


def _two_suffice(two: float, every: float) -> Claim:
    found = (
        f"For boosted trees the two give an R² of {two:.2f}%, and all variables {every:.2f}%. "
        "It holds from 80% of that, and is weaker above half."
    )
    claim = "Signed trade size and depth imbalance at the best quotes give 90% of the R²."
    return Claim(claim, found, grade(two / every if every > 0 else np.nan, 0.8, 0.5))
