"""`globalvol COMMAND`: dispatch, messages and exit statuses."""

import contextvars
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from globalvol import __version__, progress
from globalvol.errors import GlobalvolWarning, InputError, RunError, nearest, spelling
from globalvol.user_code import import_named

# Each is the module of that name here, with `main(arguments)`.
COMMANDS = {
    "forecast": "volatility, VaR and ES for the series in a file",
    "backtest": "test tables of forecasts, whoever made them",
    "evaluate": "compare models side by side",
    "train": "train one model on many series",
    "sweep": "a table and plots of the runs that `train -m` made",
    "study": "rerun a paper's experiment, on your data or built-in data",
    "prepare": "read, check and clean files, with a report of what changed",
    "realize": "trades, quotes or bars to daily realized measures",
    "download": "fetch daily prices from Yahoo Finance",
}
_KEYED = ("train", "sweep", "evaluate", "study")  # these take key=value, and the rest take flags


def main(arguments: Sequence[str] | None = None) -> None:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(f"globalvol {__version__}" if command == "--version" else _usage())
        return
    contextvars.copy_context().run(_run, command, rest)  # settings end with the command


def set_up(command: str) -> None:
    """Messages, and the user's classes. A sweep's job does this again in a process of its own."""
    _send_messages_to_stderr()
    spelling.set("key" if command in _KEYED else "flag")
    _register_classes()


def _run(command: str, rest: list[str]) -> None:
    progress.enabled.set(True)
    # As an exception, so that drafts of outputs are cleared away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        if command not in COMMANDS:
            raise InputError(f"No command {command!r}.{nearest(command, COMMANDS)}\n\n{_usage()}")
        set_up(command)
        import_module(f"globalvol.cli.{command}").main(rest)
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # as in `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)


def _usage() -> str:
    commands = "\n".join(f"  {name:10}{summary}" for name, summary in COMMANDS.items())
    return (
        f"usage: globalvol COMMAND [--help]\n\n{commands}\n\nexample: globalvol forecast prices.csv"
    )


def _send_messages_to_stderr() -> None:
    logger = logging.getLogger("globalvol")
    logger.handlers, logger.propagate = [logging.StreamHandler()], False
    logger.setLevel(logging.INFO)
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, GlobalvolWarning):
            logger.warning("warning: %s", message)
        else:
            show_other(message, category, *rest, **more)

    warnings.showwarning = show


def _register_classes() -> None:
    """The user's own classes, which saved models may then name."""
    for path in filter(None, os.getenv("GLOBALVOL_CLASSES", "").split(",")):
        import_module("globalvol.models.registry").register(import_named(path))
