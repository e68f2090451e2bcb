"""Refuse keys beyond their limits, and runs that cannot fit in memory."""

from operator import attrgetter

from globalvol.core.errors import InputError, check_range
from globalvol.core.memory import require_memory
from globalvol.data.source import market_size, require_market_room
from globalvol.data.splits import check_sizes
from globalvol.kernels.threads import thread_count
from globalvol.training.config import ModelConfig, RunConfig

_WIDTH, _DEPTH, _DAYS, _SERIES, _EPOCHS, _STEPS = 4096, 64, 100_000, 10**6, 10**6, 10**7
_LIMITS = {
    "model.width": (1, _WIDTH),
    "model.depth": (1, _DEPTH),
    "model.memory": (1, _DAYS),
    "train.chunk": (1, _DAYS),
    "train.batch_size": (1, _SERIES),
    "train.valid_series": (1, _SERIES),
    "train.scored_series": (10, _SERIES),
    "train.steps_per_epoch": (1, _STEPS),
    "train.patience": (1, _EPOCHS),
    "train.lr": (0, 1000),
    "train.weight_decay": (0, 1000),
}
_OPTION_LIMITS = {"width": _WIDTH, "depth": _DEPTH, "heads": 256, "span": 10_000}
_TRAINER_LIMITS = {
    "max_epochs": _EPOCHS,
    "min_epochs": _EPOCHS,
    "devices": 256,
    "num_nodes": 1024,
    "accumulate_grad_batches": _STEPS,
}
_GATES = {"rnn": 1, "gru": 3, "lstm": 4}
_PROCESS_BYTES = 4e8  # torch and Lightning, once imported
_LANES = 32
_VALIDATION_ROWS = 250_000


def check_limits(config: RunConfig) -> None:
    """Refuse a new run's keys beyond their limits, before any data is read."""
    check_sizes(config.data)
    for key, (low, high) in _LIMITS.items():
        check_range(key, attrgetter(key)(config), low, high)
    for key, high in {} if config.model._target_ else _OPTION_LIMITS.items():
        check_range(f"model.options.{key}", config.model.options.get(key), 1, high, whole=True)
    for key, high in _TRAINER_LIMITS.items():
        if isinstance(value := config.trainer.get(key), int | float) and value > high:
            raise InputError(f"trainer.{key} must be at most {high}, not {value}.")
    # What is sure to be needed can be refused before torch is loaded.
    if config.data.path is None:
        require_market_room(sum(market_size(config.data, (1, 0))))
    if config.init is None:
        require_room(
            config, config.model, 1, 1, 1, on_cpu=config.trainer.get("accelerator") == "cpu"
        )
    if isinstance(devices := config.trainer.get("devices"), int) and devices > 1:
        remedy = "Lower trainer.devices."
        require_memory(devices * _PROCESS_BYTES, f"Starting {devices} processes", remedy)


def require_room(
    config: RunConfig, model: ModelConfig, inputs: int, series: int, days: int, *, on_cpu: bool
) -> None:
    """Refuse a network that cannot be trained in memory on `series` series of `days` days.

    The bytes for each weight and each hidden value follow measured peaks, to within a half.
    """
    shape = {"width": model.width, "depth": model.depth, "heads": 2, "span": 252} | model.options
    width, depth = shape["width"], shape["depth"]
    chunk = config.train.chunk or (model.memory and 2 * model.memory)
    batch = config.train.batch_size or -(-series // config.train.epoch_steps)
    batch, days = (batch, min(chunk, days)) if chunk else (min(batch, series), days)
    validated = min(_VALIDATION_ROWS, series * days)
    needed, hidden = 4.0 * batch * days * (inputs + 3), days * width * depth * on_cpu
    if model.name in _GATES and not model._target_:
        gates = _GATES[model.name]
        weights = gates * width * (inputs + (2 * depth - 1) * width)
        if on_cpu and config.model.backend != "torch":
            blocks = -(-batch // _LANES)
            lanes = _LANES * min(blocks, thread_count())
            needed += weights * (130 + 8 * blocks + 2 * lanes) + 2 * (gates + 3) * lanes * hidden
        else:
            forward = max(batch * depth, validated / days / 2) * hidden / depth
            needed += 130 * weights + 12 * (gates + 1) * forward
    elif model.name == "transformer" and not model._target_:
        needed += 200 * depth * width**2 + 24 * shape["heads"] * shape["span"] ** 2
        needed += max(90 * batch * hidden, 40 * validated * width * on_cpu)
    elif model.name == "ssm" and not model._target_:
        needed += 130 * 4 * depth * width**2
        needed += max(50 * batch * hidden, 40 * validated * width * on_cpu)
    require_memory(
        needed,
        f"Training {model.name} of width {width} and depth {depth}",
        "Lower model.width, model.depth, train.batch_size or train.chunk"
        + (", or model.options.span." if model.name == "transformer" else "."),
    )
