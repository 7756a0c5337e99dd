"""Columns that number the samples, and so show losses that the timestamps hide."""

import re

import numpy as np

from affectscope.realtime.core.arrays import Array

_RESET_SAMPLES = 1000.0
_COUNTER = re.compile(
    r"(?:eeg)?(?:(?:sample|packet|package|frame|seq|sequence)s?"
    r"(?:counter|count|cnt|index|idx|number|num|no|nr|id)|counter|count|cnt|ctr|seq|sequence)"
)


def is_counter_label(label: str) -> bool:
    """Return whether `label` names a counter, such as 'CNT', 'EEG.Counter' or 'Sample Index'."""
    return bool(_COUNTER.fullmatch(re.sub(r"[\W_]", "", label.lower()).removesuffix("channel")))


def count_samples(values: Array) -> Array | None:
    """Return each row's sample number, from 0, or None if `values` do not count samples.

    This is for rows without timestamps. Where a counter that goes round steps back, samples are
    taken to be lost, though whole laps cannot be seen. A repeated row repeats its number.
    """
    from affectscope.realtime.kernels.counting import follow_counter, new_counter_state

    values = np.array(values, np.float64)
    known = values[np.isfinite(values)]
    steps, lap = np.diff(known), 0.0
    if (steps > 0).any() and (steps < -np.ptp(known) / 2).any():
        lap = np.ptp(known) + np.median(steps[steps > 0])
        # A long lap may be seen only once, and a loss at its very end would shorten it.
        whole = 2.0 ** np.ceil(np.log2(max(lap, 1)))
        lap = whole if lap > max(1024, 0.96 * whole) else lap
    far_apart = 1e12 * np.arange(len(values))
    moved = follow_counter(values, far_apart, _RESET_SAMPLES, new_counter_state(lap))
    if not np.isfinite(moved).sum() > len(values) / 2:
        return None
    moved = np.nan_to_num(moved, nan=1).astype(np.int64)
    return np.cumsum(np.maximum(moved, 0)) + np.minimum(moved, 0) - 1
