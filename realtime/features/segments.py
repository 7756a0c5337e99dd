"""A measure averaged over the segments of a window that moves on by a segment at a time."""

from collections.abc import Callable

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal


class SegmentMean:
    """Measure only the segments that the window before did not have."""

    def __init__(self, measure: Callable[[Signal], Array], n_segments: int) -> None:
        self._measure, self._n_segments = measure, n_segments
        self._known: dict[bytes, Array] = {}

    def __call__(self, window: Signal) -> Array:
        """Return the mean measure of the equal parts of `window`, (n_channels, n_samples)."""
        segments = np.split(window, self._n_segments, axis=1)
        keys = [segment.tobytes() for segment in segments]
        self._known = {
            key: self._known[key] if key in self._known else self._measure(segment)
            for key, segment in zip(keys, segments, strict=True)
        }
        return np.mean([self._known[key] for key in keys], axis=0)
