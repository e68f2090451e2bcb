"""Lightning callbacks for the progress bar, the checkpoint and interruptions."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint

from globalvol.core.messages import log
from globalvol.io.output import atomic


class ShowProgress(Callback):
    """Advances a progress bar, with the best validation NLL beside it."""

    def __init__(self, step: Callable[..., None]) -> None:
        self._step, self._note = step, ""

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if trainer.current_epoch:
            log.info("Continuing after epoch %d.", trainer.current_epoch)
            self._step(amount=trainer.current_epoch * module.recipe.epoch_steps)

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self._step(note=self._note)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self._note = f"best validation {module.loss_name.upper()} {module.progress.best_nll:.4f}"


class SaveEachEpoch(Checkpoint):
    """Replaces the checkpoint after each epoch, in one step.

    As a `Checkpoint`, it runs after the other callbacks, and so saves their latest state.
    """

    def __init__(self, checkpoint: Path) -> None:
        self._checkpoint = checkpoint

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        # Every process must make the call, in which only the first writes.
        target = atomic if trainer.is_global_zero else nullcontext
        with target(self._checkpoint) as draft:
            trainer.save_checkpoint(draft)


class KeepSignals(Callback):
    """Leaves Ctrl-C and SIGTERM to the caller.

    Lightning's handler of SIGTERM can hang DDP, and ends a job that submitit is about to requeue.
    It turns Ctrl-C into status 1, and then ignores it, even in a notebook's later cells.
    """

    def __init__(self) -> None:
        self._handlers = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)}
        self._interrupted = False

    def on_sanity_check_start(self, *_: Any) -> None:
        self._restore(signal.SIGTERM)

    def on_train_start(self, *_: Any) -> None:
        self._restore(signal.SIGTERM)

    def on_exception(self, _trainer: Trainer, _module: Any, exception: BaseException) -> None:
        self._interrupted = isinstance(exception, KeyboardInterrupt)

    @contextmanager
    def interrupts(self) -> Iterator[None]:
        """Raise KeyboardInterrupt again where Lightning, within the block, exits for one."""
        try:
            yield
        except SystemExit:
            if self._interrupted:
                self._restore(signal.SIGINT)
                raise KeyboardInterrupt from None
            raise

    def _restore(self, number: signal.Signals) -> None:
        handler = self._handlers[number]
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(number, handler)
