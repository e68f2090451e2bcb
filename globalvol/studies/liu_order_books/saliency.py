"""Which inputs and lags move the networks' forecasts: figures 3.1 to 3.3."""

import numpy as np
import pandas as pd

from globalvol.core.distributions import Floats
from globalvol.orderbook.inputs import TRADE_FIELDS
from globalvol.report.elements import Heatmap, Plot
from globalvol.report.findings import Claim, Section
from globalvol.studies.liu_order_books.bench import HISTORY, SNAPSHOT, Bench, Format
from globalvol.studies.liu_order_books.models import NETWORK
from globalvol.studies.liu_order_books.wording import Part
from globalvol.studies.verdicts import grade

_VALUE, _LOG = "Saliency", "Log saliency"
_FAINTEST = 1e-4  # of the largest, on a log scale
_SIZES = {"Trade size", "Bid size 1", "Ask size 1"}


def saliency(bench: Bench) -> Part:
    names = bench.richest[0].snapshot
    items: list[str | Heatmap | Plot] = [
        "The size of a forecast's gradient in each scaled input, on test trades of the "
        f"{len(bench.richest)} stocks that have {len(names)} inputs. Stocks weigh alike. A network "
        "that never beat the training mean on validation has no gradient, and is left out."
    ]
    claims = []
    if (now := _mean_map(bench, SNAPSHOT)) is not None:
        caption = "The MLP on the snapshot (figure 3.1a). Level 0 is the trade."
        items.append(_by_level("saliency-snapshot", names, now[0], caption))
        claims.append(_sizes_lead(names, now[0]))
    if (past := _mean_map(bench, HISTORY)) is not None:
        by_lag = pd.DataFrame(past / past.max(), columns=names)
        by_lag = by_lag.rename_axis(index="Lag", columns="Input")
        whole = by_lag.stack().rename(_VALUE).reset_index()
        whole[_LOG] = _unit_range(np.log(whole[_VALUE].clip(lower=_FAINTEST)))
        curves = _trade_and_best_quotes(by_lag)
        decay = curves.unstack().clip(lower=_FAINTEST).rename(_VALUE).reset_index()
        caption = "The Transformer on the history, over all lags (figure 3.1b)."
        items += [
            _by_level("saliency-history", names, past.mean(axis=0), caption),
            Heatmap("saliency-lags", whole, "Lag", "Input", _LOG, "By input and lag (figure 3.2)."),
            Plot("decay", decay, "Lag", _VALUE, "Input", "By lag (figure 3.3).", log_y=True),
        ]
        claims += _memory(curves)
    return [Section("Saliency", items)], claims


def _trade_and_best_quotes(by_lag: pd.DataFrame) -> pd.DataFrame:
    best = {
        f"Best {field}": by_lag[[f"Bid {field} 1", f"Ask {field} 1"]].mean(axis=1)
        for field in ("price", "size", "orders")
        if f"Bid {field} 1" in by_lag
    }
    return by_lag[list(TRADE_FIELDS)].assign(**best)


def _mean_map(bench: Bench, inputs: Format) -> Floats | None:
    scores = bench.each(inputs, [NETWORK])[NETWORK]
    maps = [scores[stock.name].saliency for stock in bench.richest]
    shares = [own / own.sum() for own in maps if own.any()]
    return np.mean(shares, axis=0) if shares else None


def _unit_range(values: Floats) -> Floats:
    """Rescale to the range from 0 to 1, as in equation 3.5."""
    return (values - values.min()) / (values.max() - values.min())


def _by_level(name: str, names: list[str], values: Floats, caption: str) -> Heatmap:
    """Arrange the saliency by level of the book. The trade's three fields have their own row."""
    cells = [(n, 0) if n in TRADE_FIELDS else n.rsplit(" ", 1) for n in names]
    frame = pd.DataFrame(cells, columns=["Field", "Level"]).astype({"Level": int})
    frame[_VALUE] = _unit_range(values)
    return Heatmap(name, frame, "Level", "Field", _VALUE, caption, half=True)


def _sizes_lead(names: list[str], values: Floats) -> Claim:
    top = [names[i] for i in np.argsort(-values)[:3]]
    found = f"The top three are {', '.join(top)}. It holds for all three, and is weaker for two."
    claim = "On the snapshot, the trade's size and the best quotes' sizes matter most."
    return Claim(claim, found, grade(len(_SIZES & set(top)), 3, 1))


def _memory(curves: pd.DataFrame) -> list[Claim]:
    if len(curves) <= 20:
        return []
    late = curves.iloc[20:].sum() / curves.sum()
    trade, book = late[["Trade price", "Trade size"]].mean(), late.filter(like="Best").mean()
    found = (
        f"Lags from 20 on hold {trade:.0%} of the saliency of the trade's price and size, and "
        f"{book:.0%} of the best quotes'. It holds from 1.5 times, and is weaker above equal."
    )
    claim = "Trades are remembered longer than quotes."
    return [Claim(claim, found, grade(trade / book if book else np.nan, 1.5, 1))]
