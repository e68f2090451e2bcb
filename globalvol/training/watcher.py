"""What goes on beside training: the progress bar, checkpoints and interruptions."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer

from globalvol.io.output import atomic

log = logging.getLogger("globalvol")


class Watcher(Callback):
    """Shows progress, and saves a checkpoint after each epoch."""

    def __init__(self, checkpoint: Path | None, step: Callable[..., None]) -> None:
        self._checkpoint, self._step, self._note = checkpoint, step, ""
        self._on_sigterm = signal.getsignal(signal.SIGTERM)
        self.interrupted = False

    def on_sanity_check_start(self, *_: Any) -> None:
        self._restore_sigterm()

    def _restore_sigterm(self) -> None:
        """Lightning's handler can hang DDP, and ends a job that submitit is about to requeue."""
        if self._on_sigterm is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._on_sigterm)

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._restore_sigterm()
        if not trainer.current_epoch:
            return
        log.info("Continuing after epoch %d.", trainer.current_epoch)
        self._step(amount=trainer.current_epoch * module.recipe.steps_per_epoch)

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self._step(note=self._note)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self._note = f"best validation NLL {module.progress.best_nll:.4f}"
        if self._checkpoint is not None:
            # Every process must make the call, in which only the first writes.
            target = atomic if trainer.is_global_zero else nullcontext
            with target(self._checkpoint) as draft:
                trainer.save_checkpoint(draft)

    def on_exception(self, _trainer: Trainer, _module: Any, exception: BaseException) -> None:
        self.interrupted = isinstance(exception, KeyboardInterrupt)

    @contextmanager
    def interrupts(self) -> Iterator[None]:
        """Lightning turns Ctrl-C into status 1, and this turns it back."""
        try:
            yield
        except SystemExit:
            if self.interrupted:
                raise KeyboardInterrupt from None
            raise
