"""Progress on a terminal's standard error, and silence in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

# The command line turns this on; a library call prints nothing.
enabled: ContextVar[bool] = ContextVar("progress", default=False)
_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield `step(amount=1, note="")`. Without a total the bar only pulses.

    Nothing more is drawn within a bar that has a total.
    """
    if not (enabled.get() and sys.stderr.isatty()):
        yield lambda amount=1, note="": None
        return
    with ExitStack() as stack:
        if (display := _display.get()) is None:
            display = stack.enter_context(_new_display())
            stack.callback(_display.reset, _display.set(display))
        if total is not None:
            stack.callback(enabled.reset, enabled.set(False))
        task = display.add_task(description, total=total, note="")
        stack.callback(display.remove_task, task)
        yield lambda amount=1, note="": display.update(task, advance=amount, note=note)


def _new_display() -> Any:
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    _, *columns = Progress.get_default_columns()
    return Progress(
        TextColumn("{task.description}", markup=False),
        *columns,
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,  # it would send results to standard error
    )
