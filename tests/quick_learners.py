"""Each learner of realized variance, with options that make a fit take milliseconds."""

_SHALLOW = "trials=1:trial_epochs=1:epochs=2:widest=4"
_BAGGED = "lags=4:returns=3:bags=2"
_OPTIONS = {
    "lasso": "lags=5:penalties=20",
    "random-forest": "lags=3:trees=5:leaf=12:split=all",
    "boosted-trees": "lags=3:trees=5+20:depth=2:rate=0.2",
    "ffnn": "lags=5:layers=8:epochs=3",
    "har-fnn": _SHALLOW,
    "fnn": _SHALLOW,
    "rv-rnn": f"lags=5:{_SHALLOW}",
    "rv-lstm": f"lags=5:{_SHALLOW}",
    "har-bic": "valid=200",
    "mlp-bic": "ensemble=2:epochs=3",
    "lstm-bic": "ensemble=1:epochs=2:width=4",
    "har-flexible": _BAGGED,
    "nn-har-ls": f"{_BAGGED}:units=6:steps=3",
    "nn-har-br": f"{_BAGGED}:units=6:steps=3",
    "harst": "returns=1:transitions=1",
}
QUICK = {name: f"{name}:{options}" for name, options in _OPTIONS.items()}
