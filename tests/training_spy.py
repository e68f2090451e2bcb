"""Watches training in each process that GLOBALVOL_CLASSES=training_spy.Spy reaches."""

import atexit
import os
import pickle
import sys
from pathlib import Path

import torch

from globalvol.training.module import Training


class Spy:
    def __init__(self, patch=setattr):
        self.gradients, self.rows, self.written = [], 0, []

        def record(module, _optimizer):
            self.gradients.append(torch.cat([p.grad.ravel() for p in module.parameters()]).numpy())
            self.rows = module.trainer.datamodule._panel.n_rows

        patch(Training, "on_before_optimizer_step", record)

    def audit(self, event, arguments):
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            self.written.append(str(arguments[0]))


if rank := os.getenv("RANK"):
    spy = Spy()
    sys.addaudithook(spy.audit)
    atexit.register(lambda: Path(f"rank{rank}.pickle").write_bytes(pickle.dumps(vars(spy))))
