"""One model for several stocks: with a stock held out, and with less data (section 3.6.2).

Stocks that trade at once move together. So a pooled model learns only from targets that were
known before its first test trade.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from globalvol.core.distributions import Floats
from globalvol.orderbook.samples import Stock
from globalvol.report.elements import Plot
from globalvol.report.findings import Claim, Section
from globalvol.studies.liu_order_books.bench import ALL, HISTORY, Bench, ByStock, mean_draws
from globalvol.studies.liu_order_books.formats import CLASSICAL, FORMATS
from globalvol.studies.liu_order_books.models import BOOSTED, NETWORK
from globalvol.studies.liu_order_books.stocks import LEAST_ROWS
from globalvol.studies.liu_order_books.wording import HIGH, LOW, R2, Part, columns, gain_claim, grid

_SIZE = "Training trades"
_SCALED = {
    "Transformer on history": (HISTORY, NETWORK),
    "Boosted trees on variables": (ALL, BOOSTED),
}


def pooling(bench: Bench) -> Part:
    sections, claims = _scaling(bench)
    return [_held_out(bench), *sections], claims


def _earlier(stocks: list[Stock], moment: np.datetime64) -> list[Stock]:
    """Keep the stocks that can be trained on before `moment`, if some can be validated too."""
    cut = [s for s in (s.before(moment) for s in stocks) if len(s.split.train) >= LEAST_ROWS]
    return cut if sum(len(s.split.valid) for s in cut) >= LEAST_ROWS else []


def _held_out(bench: Bench) -> Section:
    title, stocks = "Pooled, with a stock held out", bench.richest
    others = {s.name: _earlier([o for o in stocks if o is not s], s.test_start) for s in stocks}
    held = [stock for stock in stocks if others[stock.name]]
    if not held:
        return Section(title, ["No stock has others with its inputs that trade before its test."])
    rows = {}
    for name, inputs in FORMATS.items():
        models = [*CLASSICAL, NETWORK] if inputs == ALL else [NETWORK]
        fits = [bench.pooled(others[s.name], [s], inputs, models) for s in held]
        for model, own in bench.each(inputs, models).items():
            unseen = mean_draws({s.name: f[model][s.name] for s, f in zip(held, fits, strict=True)})
            alone = mean_draws({stock.name: own[stock.name] for stock in held})
            label = f"{model} on {name.lower()}"
            rows[label] = {"Its own model": alone, "Held out": unseen, "Gain": unseen - alone}
    caption = (
        f"Test R² in percent, the mean of {', '.join(s.name for s in held)}. Each is held out in "
        "turn, and gives only the means and spreads of its training span."
    )
    return Section(title, [grid("held-out", "Model", rows, caption)])


def _scaling(bench: Bench) -> Part:
    title, stocks = "Data scaling", bench.richest
    moment = sorted(stock.test_start for stock in stocks)[len(stocks) // 2]
    trained = _earlier(stocks, moment)
    tested = list(filter(_can_be_tested, trained))
    if not tested:
        return [Section(title, ["Too few trades come before the test spans."])], []
    curves: dict[str, dict[int, ByStock]] = {name: {} for name in _SCALED}
    for halvings in range(bench.settings.halvings, -1, -1):
        sizes = [len(stock.split.train) >> halvings for stock in trained]
        if min(sizes) < LEAST_ROWS:
            continue
        for name, (inputs, model) in _SCALED.items():
            fits = bench.pooled(trained, tested, inputs, [model], tune=False, halvings=halvings)
            curves[name][sum(sizes)] = fits[model]
    frame = pd.DataFrame(
        {"Model": name, _SIZE: size, **columns(mean_draws(scores))}
        for name, curve in curves.items()
        for size, scores in curve.items()
    )
    caption = (
        f"Pooled models, untuned, on the latest trades of each training span (figure 3.4). The "
        f"mean test R² of {len(tested)} stocks, with its 95% interval."
    )
    plot = Plot(
        "scaling", frame, _SIZE, R2, "Model", caption, "marked lines", (LOW, HIGH), log_x=True
    )
    rising = list(map(mean_draws, curves["Transformer on history"].values()))
    return [Section(title, [plot])], [_improves(rising)] if len(rising) > 1 else []


def _improves(curve: list[Floats]) -> Claim:
    claim = gain_claim("The Transformer improves with more data.", curve[-1], curve[0])
    if claim.verdict == "holds" and (np.diff([draws[0] for draws in curve]) < 0).any():
        found = f"{claim.found} It is also weaker where the curve falls on the way, as here."
        return replace(claim, found=found, verdict="weaker")
    return claim


def _can_be_tested(stock: Stock) -> bool:
    outcomes = stock.target[stock.split.test]
    return len(outcomes) >= LEAST_ROWS and bool(np.ptp(outcomes))
