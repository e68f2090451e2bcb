"""Progress and the time left, on standard error: a bar on a terminal, and a rare line in a log."""

import datetime
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

_NESTED_AFTER = 2  # seconds, before a bar within another is drawn
_FIRST_LINE, _LONGEST_SILENCE = 30, 600  # seconds


@dataclass
class _Task:
    description: str
    total: float | None
    done: float = 0
    first: tuple[float, float] | None = None  # the time of the first step, and what it did
    bar: Any = None

    def advance(self, amount: float) -> None:
        self.done += amount
        if amount and self.first is None:  # the pace is taken from here, after any compiling
            self.first = monotonic(), self.done

    def elapsed(self) -> float:
        return monotonic() - self.first[0] if self.first else 0

    def time_left(self) -> str:
        if not (self.total and self.first and self.first[1] < self.done < self.total):
            return ""
        seconds = self.elapsed() * (self.total - self.done) / (self.done - self.first[1])
        return f"about {datetime.timedelta(seconds=round(seconds))} left"


@dataclass
class _Screen:
    bars: Any  # None in a log
    tasks: list[_Task] = field(default_factory=list)  # the outermost first
    next_line: float = field(default_factory=lambda: monotonic() + _FIRST_LINE)

    def draw(self, task: _Task, note: str = "") -> None:
        shown = {"completed": task.done, "note": f"{task.time_left()} {note}".strip()}
        if task.bar is None:
            task.bar = self.bars.add_task(task.description, total=task.total, **shown)
        self.bars.update(task.bar, **shown)

    def log(self, note: str) -> None:
        """Now and then, the time left of the outermost task whose pace is known."""
        if monotonic() < self.next_line:
            return
        for task in self.tasks:
            if task.total and task.elapsed() >= _FIRST_LINE / 2 and (left := task.time_left()):
                silence = min(max(task.elapsed(), _FIRST_LINE), _LONGEST_SILENCE)
                self.next_line = monotonic() + silence
                line = f"{task.description}: {task.done / task.total:.0%} done, {left}"
                logging.getLogger("globalvol").info("%s%s.", line, note and f"; {note}")
                return


# The command line turns this on; a library call prints nothing.
enabled: ContextVar[bool] = ContextVar("progress", default=False)
_screen: ContextVar[_Screen | None] = ContextVar("screen", default=None)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield `step(amount=1, note="")`. Without a total the bar only pulses.

    Within a bar that has a total, another is drawn only once it has lasted a while.
    """
    if not enabled.get():
        yield lambda amount=1, note="": None
        return
    with ExitStack() as stack:
        if (screen := _screen.get()) is None:
            screen = _Screen(stack.enter_context(_new_bars()) if sys.stderr.isatty() else None)
            stack.callback(_screen.reset, _screen.set(screen))
        task, nested = _Task(description, total), any(each.total for each in screen.tasks)
        screen.tasks.append(task)
        stack.callback(screen.tasks.pop)
        stack.callback(lambda: task.bar is None or screen.bars.remove_task(task.bar))

        def step(amount: float = 1, note: str = "") -> None:
            task.advance(amount)
            if screen.bars is None:
                screen.log(note)
            elif not nested or task.elapsed() > _NESTED_AFTER:
                screen.draw(task, note)

        step(0)
        yield step


def _new_bars() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,  # it would send results to standard error
    )
