"""The features of `coherence-knn`: every pair's coherence at every frequency from 5 to 45 Hz."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import check_option
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.features.base import Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.whole_window.synchrony import coherence
from affectscope.realtime.stream import FeatureStream

STEPS_HZ = (0.25, 0.5, 1.0, 2.0)
_LOW_HZ, _HIGH_HZ = 5, 45
# Eight half-overlapping segments fill 12 s. Padded to 512, they give the paper's 161 frequencies.
_SEGMENT_SAMPLES, _N_FFT = 341, 512


def frequencies(step_hz: float) -> Array:
    """Return the frequency of each block of columns."""
    check_option("step_hz", step_hz, STEPS_HZ)
    return np.arange(_LOW_HZ, _HIGH_HZ + step_hz / 2, step_hz)


class CoherenceFeatures:
    """One 12 s window, every 6 s. Columns run over the pairs within each frequency."""

    history_seconds = 12.0
    pace_seconds = 6.0

    def __init__(
        self, channel_names: Sequence[str], settings: Settings, step_hz: float = STEPS_HZ[0]
    ) -> None:
        hz, pairs = frequencies(step_hz), pair_block("", "", len(channel_names))
        self.blocks: Sequence[Block] = tuple(
            Block("coherence", f"Coherence, {f:g} Hz", pairs.first, pairs.second) for f in hz
        )
        self._bins = np.round(hz * _N_FFT / RATE).astype(int)
        self._cells = pairs.first * len(channel_names) + pairs.second

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return half precision: an estimate from eight segments is far coarser than that."""
        matrices = coherence(stream.history(), _SEGMENT_SAMPLES, _N_FFT, self._bins)
        pairs = matrices.reshape(len(matrices), -1).take(self._cells, axis=1)
        return pairs.astype(np.float16).ravel()
