"""Progress on a terminal's standard error. A log gets a line now and then, from long work."""

import datetime
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

# The command line turns this on; a library call prints nothing.
enabled: ContextVar[bool] = ContextVar("progress", default=False)
_display: ContextVar[Any] = ContextVar("display", default=None)
_FIRST_LINE, _LONGEST_SILENCE = 30.0, 600.0  # seconds


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield `step(amount=1, note="")`. Without a total the bar only pulses.

    Nothing more is drawn within a bar that has a total.
    """
    if not (enabled.get() and sys.stderr.isatty()):
        logged = enabled.get() and total
        yield _logged_steps(description, logged) if logged else lambda amount=1, note="": None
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


def _logged_steps(description: str, total: float) -> Callable[..., None]:
    """A `step` that logs the time left, at intervals that grow.

    The pace is timed from the first step, which may include compiling or work resumed.
    """
    done, first, due = 0.0, None, monotonic() + _FIRST_LINE

    def step(amount: float = 1, note: str = "") -> None:
        nonlocal done, first, due
        done, now = done + amount, monotonic()
        since, done_then = first = first or (now, done)
        if now >= due and done_then < done < total:
            due = now + min(max(now - since, _FIRST_LINE), _LONGEST_SILENCE)
            seconds = round((now - since) * (total - done) / (done - done_then))
            left = f"{done / total:.0%} done, about {datetime.timedelta(seconds=seconds)} left"
            logging.getLogger("globalvol").info(
                "%s: %s%s.", description, left, note and f"; {note}"
            )

    return step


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
