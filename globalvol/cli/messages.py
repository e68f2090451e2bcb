"""What reaches standard error: our own messages and warnings, and no library's."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from globalvol.core.errors import GlobalvolWarning, held_warnings, warn

log = logging.getLogger("globalvol")


def send_to_stderr() -> None:
    """PYTHONWARNINGS=default shows the libraries' warnings too."""
    log.handlers, log.propagate = [_Stderr()], False
    log.setLevel(logging.INFO)
    if not sys.warnoptions:
        logging.getLogger().setLevel(logging.ERROR)
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, GlobalvolWarning):
            log.warning("warning: %s", message)
        elif sys.warnoptions:
            show_other(message, category, *rest, **more)

    warnings.showwarning = show


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """After the block, each warning is shown once, and is in the list for a report."""
    try:
        with held_warnings() as notes:
            yield notes
    finally:
        for note in notes:
            warn(note)


class _Stderr(logging.Handler):
    """A progress bar replaces `sys.stderr` for a while, to keep messages above it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # a message that cannot be shown must not end the work
            self.handleError(record)
