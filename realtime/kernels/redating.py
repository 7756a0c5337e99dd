"""Mend the stamps that LSL has worked out from a wrong declared rate."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

LONGEST_PACKET_SECONDS = 1.5


def new_redating_state() -> Array:
    """Return the `state` of `redate` before a source's first sample."""
    return np.array([np.nan, 0.0, 0.0])


@kernel
def redate(stamps: Array, declared: float, rate: float, state: Array) -> Array:
    """Return the stamps with each packet's samples spaced at the true `rate`, from its first.

    LSL stamps a packet's last sample, and dates the others back at the `declared` rate. If that is
    wrong, packets seem to overlap or to leave gaps. A run that is too long for a packet shows a
    source that counts its stamps, so its shift is kept for what follows.
    """
    last, run, kept = state[0], state[1], state[2]
    error = 1 / rate - 1 / declared
    mended = np.empty_like(stamps)
    for n in range(len(stamps)):
        if abs((stamps[n] - last) * declared - 1) < 0.002:
            run += 1
        else:
            kept += run * error if run > LONGEST_PACKET_SECONDS * rate else 0.0
            run = 0.0
        last = stamps[n]
        mended[n] = last + kept + run * error
    state[0], state[1], state[2] = last, run, kept
    return mended
