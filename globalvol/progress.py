"""Progress on a terminal's standard error, and silence in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The command line turns this on; a library call prints nothing.
enabled: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[..., None]]:
    """Yield `step(amount=1, note="")`. Only the outermost bar is drawn."""
    if not (enabled.get() and sys.stderr.isatty()):
        yield lambda amount=1, note="": None
        return

    from rich.console import Console
    from rich.progress import Progress, TextColumn

    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[note]}", markup=False))
    token = enabled.set(False)
    try:
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(description, total=total, note="")
            yield lambda amount=1, note="": bar.update(task, advance=amount, note=note)
    finally:
        enabled.reset(token)
