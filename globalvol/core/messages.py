"""Send our own messages and warnings to standard error, and no library's."""

import io
import logging
import sys
import warnings
from typing import Any

from globalvol.core.errors import GlobalvolWarning

log = logging.getLogger("globalvol")


def send_to_stderr() -> None:
    """Print our log and warnings. PYTHONWARNINGS=default shows the libraries' warnings too."""
    write_any_name()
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


def write_any_name() -> None:
    """A pipe or a file gets UTF-8. A terminal keeps its encoding, and escapes what it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


class _Stderr(logging.Handler):
    """Print to the current `sys.stderr`, which a progress bar replaces for a while."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # a message that cannot be shown must not end the work
            self.handleError(record)
