"""The first stage for streams and files alike: raw columns in, electrodes in microvolts out."""

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.source.info import NO_HINTS, Hints, SourceInfo
from affectscope.realtime.source.units import ScaleCheck
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.realtime.timing.timeline import Timeline


class Intake:
    """Pick the electrodes, mark lost samples with NaN, and convert to microvolts."""

    def __init__(self, info: SourceInfo, hints: Hints = NO_HINTS) -> None:
        self.wiring = resolve_wiring(info, hints)
        self._columns = list(self.wiring.columns)
        self._scales = np.array(self.wiring.scales)[:, None]
        self.timeline = Timeline(self.wiring.rate, info.rate)
        self.scale_check = ScaleCheck(
            info.title, self.wiring.rate, self.wiring.scales, is_given=hints.units is not None
        )

    def push(self, chunk: Array, stamps: Array | None = None) -> Signal:
        """Convert (n_columns, n_samples). The first second is held back to check its unit."""
        with np.errstate(over="ignore", invalid="ignore"):
            signal = chunk[self._columns] * self._scales
            if stamps is not None:
                counts = None if self.wiring.counter is None else chunk[self.wiring.counter]
                signal = self.timeline.push(signal, stamps, counts)
            return self.scale_check.push(signal)

    def flush(self) -> Signal:
        """Return what is still held back, at the end of a source shorter than a second."""
        return self.scale_check.flush()
