"""The features of `qse-tree`: three entropies of each channel."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, channel_block
from affectscope.realtime.features.segments import SegmentMean
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.whole_window.entropies import (
    distribution_entropy,
    quadratic_entropy,
    sample_entropy,
)
from affectscope.realtime.stream import FeatureStream

ENTROPIES = {
    "qse": "Quadratic sample entropy",
    "se": "Sample entropy",
    "de": "Distribution entropy",
}
_N_SEGMENTS = 6
_SAMPLE_M, _DISTRIBUTION_M, _N_BINS = 1, 2, 512
_LEAST_MICROVOLTS = 1e-6


class EntropyFeatures:
    """The mean over the six 5 s segments of the last 30 s. `r` is in deviations of a segment."""

    history_seconds = 30.0
    pace_seconds = history_seconds / _N_SEGMENTS

    def __init__(self, channel_names: Sequence[str], settings: Settings, r: float = 0.25) -> None:
        if not 0.01 <= r <= 2:
            raise InputError(f"r is {r!r}; use 0.01 to 2 deviations.")
        self._r = r
        self._mean = SegmentMean(self._entropies, _N_SEGMENTS)
        self.blocks: Sequence[Block] = tuple(
            channel_block(family, name, len(channel_names)) for family, name in ENTROPIES.items()
        )

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        return self._mean(stream.history())

    def _entropies(self, segment: Signal) -> Array:
        x = np.ascontiguousarray(segment, np.float64)
        tolerances = self._r * np.maximum(x.std(axis=1, ddof=1), _LEAST_MICROVOLTS)
        found = [sample_entropy(row, _SAMPLE_M, r) for row, r in zip(x, tolerances, strict=True)]
        # With no match it is undefined. One match among all pairs is the most it can be.
        sample = np.fmin(found, np.log(x.shape[1] ** 2 / 2))
        distribution = [distribution_entropy(row, _DISTRIBUTION_M, _N_BINS) for row in x]
        return np.concatenate([quadratic_entropy(sample, tolerances), sample, distribution])
