"""Two new input groups, in plain NumPy and with a state. Each is all that its file would hold."""

import numpy as np

from globalvol.features.group import InputGroup


class Drawdown(InputGroup):
    """How far the price is below its highest so far. Simulated days have it too."""

    name = "drawdown"
    columns = ("depth",)

    def start(self, n_series):
        return {"depth": np.zeros(n_series)}

    def advance(self, state, days):
        depth, values = state["depth"], np.empty((days.n_rows, 1))
        for day in range(days.lengths.max(initial=0)):
            series = np.flatnonzero(days.lengths > day)
            rows = days.offsets[series] + day
            depth[series] = np.maximum(depth[series] - days.returns[rows], 0)
            values[rows, 0] = np.log1p(depth[series] / 10)
        return {"depth": depth}, values


class VolumeChange(InputGroup):
    """The log of the volume over the day before's."""

    name = "volume"
    columns = ("change", "present")
    channels = ("volume",)
    optional = True

    def start(self, n_series):
        return {"last": np.full(n_series, np.nan, np.float32)}

    def advance(self, state, days):
        volume, last, fed = days.channels["volume"], state["last"], days.lengths > 0
        before = np.roll(volume, 1)
        before[days.offsets[:-1][fed]] = last[fed]
        last[fed] = volume[days.offsets[1:][fed] - 1]
        return {"last": last}, np.column_stack([np.log(volume / before), np.ones(days.n_rows)])
