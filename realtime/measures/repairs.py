"""Which electrodes' measures rest on interpolated signal."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.measures.base import CleanHop, Measure, Meter, MeterConfig


class Repairs(Meter):
    """Remember when each electrode was last rebuilt from its neighbours."""

    def __init__(self, config: MeterConfig) -> None:
        super().__init__(config)
        self._last = np.full(config.n_channels, -config.window_hops)

    def push(self, hop: CleanHop) -> dict[str, Array]:
        self._last[hop.rebuilt] = hop.count
        return {"interpolated": hop.count - self._last < self.config.window_hops}


MEASURES = (
    Measure(
        "interpolated", ("channel",),
        "Whether an electrode was rebuilt from its neighbours anywhere in the decision window.",
        Repairs, dtype=np.bool_, group="",
    ),
)  # fmt: skip
