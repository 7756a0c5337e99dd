"""Gaps in timestamps, told apart from bursts and jitter."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

CLOCK_JUMP = -2
BACKWARD_JUMP_SECONDS = 2.0

_FIRST_DOUBT_SECONDS = 0.03
_COUNTED_DOUBT_SECONDS = 0.4
_MEMORY_SECONDS = 20.0
_JITTER_MEMORY_SECONDS = 40.0
_UNREST_MEMORY_SECONDS = 2.0
_TIDY_SECONDS = 0.025
_DRIFT = 0.005
_CATCH_UP = 0.3
_MOST_OWED_SECONDS = 1.0
_CREDIT_SECONDS = 0.5
# One lost sample after another would stretch the signal, and so lower its frequencies.
_CREEP_SECONDS = 0.04


def new_gap_state() -> Array:
    """Return the `state` of `find_gaps` before a source's first sample."""
    return np.array([np.nan, 0.0, 0.0, 0.0, 0.0, _FIRST_DOUBT_SECONDS, *[0.0] * 5])


@kernel
def find_gaps(stamps: Array, counted: Array, rate: float, longest: float, state: Array) -> Array:
    """Return, per sample, how many samples were lost before it, or `CLOCK_JUMP`.

    `counted` is how far a counter moved at each sample, or NaN. Lateness is a stamp minus the time
    that counting samples predicts, measured from its recent minimum. A loss only ever raises it,
    so its falls measure the jitter, and a rise beyond the jitter is a loss. Stamps that ran ahead,
    after a mere delay or an overstated gap, fall back later: that time is taken off the next gaps.
    """
    last, late, level, peak = state[0], state[1], state[2], state[3]
    jitter, doubt, owed, burst, unrest = state[4], state[5], state[6], state[7], state[8]
    last_rise, squeeze = state[9], state[10]
    period = 1.0 / rate
    lost = np.zeros(len(stamps), np.int64)
    for n in range(len(stamps)):
        is_counted = np.isfinite(counted[n])
        if counted[n] < 1:
            # A counter's stray may have been stamped on arrival, and that is no gap.
            last = stamps[n] if last < stamps[n] < last + 1.5 * period else last
            continue
        moved = counted[n] if is_counted else 1.0
        stamp = stamps[n] if np.isfinite(stamps[n]) else last + moved * period
        step = stamp - last if np.isfinite(last) else moved * period
        last = stamp
        if not -BACKWARD_JUMP_SECONDS < step < longest or moved * period >= longest:
            lost[n], late, burst = CLOCK_JUMP, level, 0.0
            continue
        lost[n] = int(moved) - 1
        late += step - moved * period
        if abs(step) < period / 2:  # Only the first stamp of a bunch says anything.
            burst += period
            continue
        rise, span = (late - level) * rate, burst + period
        jitter = max(jitter * np.exp(-span / _JITTER_MEMORY_SECONDS), peak - late)
        if not squeeze:  # Bluetooth makes stamps fall slowly, and jump back up.
            jitter = max(jitter, min(owed, _TIDY_SECONDS / 2))
        off_grid = max(abs(rise - round(rise)) - 0.001 * abs(rise), burst * rate)
        unrest = max(unrest * np.exp(-span / _UNREST_MEMORY_SECONDS), off_grid)
        is_exact = unrest < 0.01
        # While there is doubt, few falls have been seen, and the jitter may be larger.
        spread = jitter * (1.5 + 2 * doubt / _FIRST_DOUBT_SECONDS)
        spread += max(jitter - _TIDY_SECONDS, 0.0)  # Long delays have a long tail.
        hiccup = min(5 * jitter, _FIRST_DOUBT_SECONDS + jitter)
        tolerance = 0.6 * period + max(spread, hiccup, doubt, 0.4 * burst)
        tolerance += _COUNTED_DOUBT_SECONDS if is_counted else 0.0
        tolerance += _CREEP_SECONDS if rise * period < tolerance / 2 else 0.0
        size = 0.0
        if is_exact and rise > 0.5:
            size = round(rise) * period
        elif late > tolerance:
            size = round((late - jitter / 2) * rate) * period
        if size:
            # muselsl counts a lost packet thrice, and squeezes all its stamps to make up for it.
            credit = _CREDIT_SECONDS if squeeze else -jitter
            count = round(max(size - max(owed + credit, 0.0), size / 3 / (1 - squeeze)) * rate)
            lost[n] += count
            late, peak, owed = late - size, peak - size, owed - size + count * period
        squeeze = -rise if abs(rise - last_rise) < 0.0003 and 0.003 < -rise < 0.5 else 0.0
        last_rise = rise
        if off_grid >= 0.01:
            doubt *= 0.96
        # The minimum follows a fall at once, and a rise only as fast as clocks drift.
        shift = min(late, (late / _MEMORY_SECONDS + _DRIFT) * span)
        change = -shift - _DRIFT * span * (shift < 0)
        owed = min(max(owed + change, min(owed, 0.0)), _MOST_OWED_SECONDS)
        peak = max(late, peak - _CATCH_UP * span) - shift
        late = level = late - shift
        burst = 0.0
    state[0], state[1], state[2], state[3] = last, late, level, peak
    state[4], state[5], state[6], state[7], state[8] = jitter, doubt, owed, burst, unrest
    state[9], state[10] = last_rise, squeeze
    return lost
