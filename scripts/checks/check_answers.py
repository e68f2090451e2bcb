"""Does a change leave every answer as it was? Record them before it, and compare after.

The answers are those of every named model at horizons 1 and 10, a book, an evaluation, and the
weights of short training runs, all on simulated data. Record and compare on one machine.
"""

import json
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

import globalvol as gv
from globalvol.cli.main import main as command
from globalvol.data.simulated.market import simulate_market
from globalvol.data.simulated.realized import COLUMNS, simulate_realized
from globalvol.forecasting.registry import model_names
from scripts.arguments import new_parser

_SHALLOW = "trials=1:trial_epochs=1:epochs=2:widest=4"
_BAGGED, _PARTICLES = "lags=4:returns=3:bags=2", "particles=64:moves=1:ess=0.5"
_QUICK = {
    "lasso": "lags=5:penalties=20",
    "random-forest": "lags=3:trees=5:leaf=12:split=all",
    "boosted-trees": "lags=3:trees=5+20:depth=2:rate=0.2",
    "ffnn": "lags=5:layers=8:epochs=3",
    **dict.fromkeys(("har-fnn", "fnn", "rv-rnn", "rv-lstm"), _SHALLOW),
    "har-bic": "valid=200",
    "mlp-bic": "ensemble=2:epochs=3",
    "lstm-bic": "ensemble=1:epochs=2:width=4",
    "har-flexible": _BAGGED,
    **dict.fromkeys(("nn-har-ls", "nn-har-br"), f"{_BAGGED}:units=6:steps=3"),
    "harst": "returns=1:transitions=1",
    **{
        n + t: _PARTICLES
        for n in ("bayes-garch", "rech", "realgarch", "realrech")
        for t in ("", "-t")
    },
}
_SHORT = (
    "data.n_series=24 data.n_unseen=4 trainer.max_epochs=2 train.steps_per_epoch=5 report=false"
)
_RUNS = (
    "model=lstm",
    "model=rnn model.head=t",
    "model=gru model.head=skewt model.backend=torch",
    "model=transformer",
    "model=global-garch",
    "experiment=universal",
    "experiment=universal-rv",
)


def numbers(table: Any) -> list[float]:
    return table.select_dtypes("number").to_numpy(float).ravel().tolist()


def answers() -> dict[str, list[float]]:
    market = simulate_market(3).spans([0, 1, 2], 0, [500] * 3)
    realized = simulate_realized(2, columns=COLUMNS).spans([0, 1], 0, [420] * 2)
    found = {}
    for name in model_names():
        model = gv.load(f"{name}:{_QUICK[name]}" if name in _QUICK else name)
        panel = realized if "rv" in model.channels else market
        for days in (1, 10):
            forecast = model.forecast(panel, horizon=days, paths=400, market="mean")
            found[f"{name} at {days}"] = numbers(forecast.to_frame())
    long = simulate_market(3)
    for days in (1, 10):
        book = gv.forecast_book(long, dict(zip(long.names, (3, -2, 1), strict=True)), horizon=days)
        found[f"book at {days}"] = numbers(book.book) + numbers(book.positions)
    result = gv.evaluate(["universal", "gjr-t", "ewma", "hs"], long, start="2023-01-01")
    found["evaluation"] = numbers(result.summary()) + numbers(result.comparisons())
    found["confidence sets"] = numbers(result.confidence_sets())
    for keys in _RUNS:
        with tempfile.TemporaryDirectory() as folder:
            command(["train", *keys.split(), *_SHORT.split(), f"out={folder}/run"])
            weights = safetensors.numpy.load_file(f"{folder}/run/model/model.safetensors")
            scores = json.loads(Path(folder, "run", "metrics.json").read_text())["zero_shot"]
        flat = [value for name in sorted(weights) for value in weights[name].ravel().tolist()]
        found[f"train {keys}"] = [*flat, scores["nll"]]
    return found


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("file", type=Path, help="compared with if it exists, and else written")
    file = parser.parse_args().file
    warnings.simplefilter("ignore", gv.GlobalvolWarning)
    now = answers()
    if not file.exists():
        file.write_text(json.dumps(now))
        print(f"Recorded {len(now)} answers.")
        return
    before = json.loads(file.read_text())
    changed = [k for k in before if not np.array_equal(before[k], now.get(k, []), equal_nan=True)]
    for name in changed:
        same_size = len(before[name]) == len(now.get(name, []))
        by = np.nanmax(np.abs(np.subtract(before[name], now[name]))) if same_size else np.inf
        print(f"{name} changed, by up to {by:.3g}")
    print(f"{len(before) - len(changed)} of {len(before)} answers are the same to the last bit.")
    raise SystemExit(bool(changed))


if __name__ == "__main__":
    main()
