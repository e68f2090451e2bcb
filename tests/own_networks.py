"""Modules as a user would write them."""

import torch
from torch import nn


class Convolution(nn.Module):
    reach = 10

    def __init__(self, inputs, outputs, width, dropout=0.1):
        super().__init__()
        self.filter = nn.Conv1d(inputs, width, self.reach)
        self.head = nn.Sequential(nn.Tanh(), nn.Dropout(dropout), nn.Linear(width, outputs))

    def forward(self, x):
        past = nn.functional.pad(x.transpose(1, 2), (self.reach - 1, 0))
        return self.head(self.filter(past).transpose(1, 2))


class Peeking(nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.layer = nn.GRU(inputs, 4, batch_first=True, bidirectional=True)
        self.head = nn.Linear(8, outputs)

    def forward(self, x):
        return self.head(self.layer(x)[0])


class Diverging(nn.Linear):
    def __init__(self, inputs, outputs):
        super().__init__(inputs, outputs)

    def forward(self, x):
        return super().forward(x) * (torch.nan if self.training else 1)
