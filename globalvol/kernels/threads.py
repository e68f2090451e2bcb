"""Run kernels on all cores.

Threads are made per call: a lasting pool hangs in a forked child, and Numba's own `parallel`
loads a second OpenMP library beside torch's.
"""

import os
import threading
from collections.abc import Callable

import numba


def thread_count() -> int:
    """The cores this process may use, or NUMBA_NUM_THREADS where that is set."""
    return max(1, int(os.getenv("NUMBA_NUM_THREADS") or numba.config.NUMBA_DEFAULT_NUM_THREADS))


def each(task: Callable[[int], object], count: int) -> None:
    """Call `task(0)` to `task(count - 1)` in any order. Tasks must write to separate places."""
    pending = iter(range(count))
    failures: list[BaseException] = []

    def work() -> None:
        try:
            for index in pending:
                if failures:
                    return
                task(index)
        except BaseException as error:  # Ctrl-C too: the other threads must stop
            failures.append(error)

    threads = [threading.Thread(target=work) for _ in range(min(thread_count(), count) - 1)]
    for thread in threads:
        thread.start()
    work()
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]
