"""The targets, by the name that a model's `target` gives. A new one is a file and a line here."""

from globalvol.core.target import Target
from globalvol.forecasting.targets.realized_variance import RealizedVariance
from globalvol.forecasting.targets.returns import Returns

TARGETS: dict[str, Target] = {target.name: target for target in (Returns(), RealizedVariance())}
