"""The features of `cse-svm`: every pair's cross-sample entropy over the last 30 s."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.entropy import cross_sample_entropy
from affectscope.realtime.stream import FeatureStream

_SEGMENTS = 6


def mean_cse(x: Signal, m: int, r: float) -> Array:
    """Standardise each channel of `x`, and average the CSE of its six segments.

    A segment without a match counts as one match among all templates, the most that CSE can be.
    """
    centred = x - x.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1, keepdims=True)
    segments = np.split(centred / np.where(spread > 0, spread, 1), _SEGMENTS, axis=1)
    entropies = np.array([cross_sample_entropy(segment, m, r) for segment in segments])
    return np.fmin(entropies, 2 * np.log(segments[0].shape[1] - m)).mean(axis=0)


class CseFeatures:
    """One column per pair. `m` and `r` are those of the settings."""

    history_seconds = 30.0
    pace_seconds = 1.0

    def __init__(self, channel_names: Sequence[str], settings: Settings) -> None:
        self.blocks: Sequence[Block] = (pair_block("cse", "CSE", len(channel_names)),)
        self._m, self._r = settings.cse_m, settings.cse_r

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the pairs above the diagonal, row by row."""
        pairs = self.blocks[0]
        return mean_cse(stream.history(), self._m, self._r)[pairs.first, pairs.second]
