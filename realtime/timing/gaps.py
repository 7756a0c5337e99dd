"""Lost samples, told apart from bursts, jitter and delays by their timestamps.

A sample's lateness is its stamp minus the time that counting samples predicts. A loss only ever
raises it, and for good. So its falls measure the jitter, and a rise beyond the jitter is a loss.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array, new_state
from affectscope.realtime.kernels.jit import kernel

CLOCK_JUMP = -2  # In place of a number of lost samples.
CLOCK_RESET_SECONDS = 2.0  # A stamp that is further back comes from a new clock.
JITTER_SECONDS = 0.03  # The jitter to expect before it has been measured.

# How late a sample may be. The margins were set on the simulated faults in the tests.
_LEAST_PERIODS = 0.6  # Over half a sample, so that it rounds to one.
_DOUBT_DECAY = 0.96  # With each uneven stamp, the measured jitter counts for more.
_JITTER_MARGIN, _DOUBTFUL_MARGIN = 1.5, 2  # In jitters. The largest fall may be yet to come.
_HICCUP_MARGIN = 5  # In jitters. Even a tidy source is held up now and then.
_TIDY_SECONDS = 0.025  # A larger jitter comes from delays, which have a long tail.
_BURST_SHARE = 0.4  # Of a burst's length: less than a lost one would take.
_COUNTED_SECONDS = 0.4  # A counter sees every loss but whole laps, which last longer.
_CREEP_SECONDS = 0.04  # Marking one sample after another would only stretch the signal.
_ON_GRID = 0.01  # In periods. Exact stamps are off by no more, and show even one lost sample.
_GRID_DRIFT = 0.001  # Their clock may be off by this share of a gap.

# What is remembered, and for how long.
_FLOOR_MEMORY_SECONDS = 20.0  # Of the least lateness.
_JITTER_MEMORY_SECONDS = 40.0  # Long, as the largest delays are rare.
_UNREST_MEMORY_SECONDS = 2.0  # Short, so that exact stamps are soon trusted again.
_DRIFT = 0.005  # Two clocks drift apart by at most this share.
_CATCH_UP = 0.3  # A fall that is slower than this share of the time is no jitter.
_MOST_OWED_SECONDS = 1.0  # Older debts are more likely drift than overstated gaps.

# muselsl counts a lost packet thrice, and squeezes all its stamps to make up for it.
_OVERSTATED = 3
_LEAST_SQUEEZE, _MOST_SQUEEZE = 0.003, 0.5  # Of each step: beyond drift, and short of a bunch.
_EVEN_SQUEEZE = 0.0003  # Such steps are worked out, and so alike to within this.
_CREDIT_SECONDS = 0.5  # What the squeeze is trusted to make up for later.

# Looking ahead in a file.
_CATCH_UP_SECONDS = 3.0  # Delayed samples have caught up by then.
_FALL_MARGIN, _FEWEST_PERIODS = 4, 2.5  # A gap is this many times the largest fall, and this long.
_ROUNDING_PERIODS = 0.3  # A step this near to whole periods can be rounded by itself.
_BEAT_SAMPLES, _CLEAR_BEAT = 65, 0.5  # Stamps that show a clock's beat, and how well they agree.


class GapFinder:
    """Find the gaps in a stream's stamps. One of `longest` seconds is a jump of the clock.

    Stamps that were cleared of their delays no longer show the jitter. Give it as `doubt`, in
    seconds. Only a sudden rise beyond that is then a gap.
    """

    def __init__(self, rate: float, longest: float, doubt: float = 0.0) -> None:
        self._rate, self._longest = float(rate), float(longest)
        self._state = new_state(
            last=np.nan,  # The stamp before.
            late=0,  # Lateness, above its recent minimum.
            level=0,  # The same, at the start of the last burst.
            peak=0,  # Its recent maximum.
            jitter=0,  # Its largest recent fall.
            doubt=doubt or JITTER_SECONDS,
            least_doubt=doubt,
            drift=1 if doubt else _DRIFT,  # A rise by less than this share of the time is no gap.
            owed=0,  # How far the stamps fell back after running ahead. It comes off later gaps.
            burst=0,  # The seconds of signal under the last stamp.
            unrest=np.inf if doubt else 0,  # How far off the grid recent stamps were, in periods.
            last_rise=0,
            squeeze=0,  # The share by which the steps are evenly too short.
        )

    def push(self, stamps: Array, moved: Array) -> Array:
        """Return how many samples were lost before each, or `CLOCK_JUMP`.

        `moved` is how far a counter moved at each sample, or NaN.
        """
        lost = np.zeros(len(stamps), np.int64)
        _find_gaps(stamps, moved, self._rate, self._longest, self._state, lost)
        return lost


def whole_periods(periods: Array) -> Array | None:
    """Round a file's steps if they keep to an even clock. They then count like a counter's."""
    if (np.abs(periods - np.maximum(periods.round(), 1)) < _ROUNDING_PERIODS).all():
        return periods.round()
    from scipy.ndimage import uniform_filter1d

    # Many stamps together show the clock's beat more exactly than the one before does.
    times = np.r_[0, np.cumsum(periods)]
    beat = uniform_filter1d(np.exp(2j * np.pi * times), _BEAT_SAMPLES)
    if not np.abs(beat).min() > _CLEAR_BEAT:
        return None
    whole = np.diff(np.round(times - np.unwrap(np.angle(beat)) / (2 * np.pi)))
    return whole if whole.min() >= 1 else None


def gaps_in_file(lateness: Array, rate: float, jumps: Array) -> Array:
    """Return the samples lost at each step, once the delays are taken out by looking ahead."""
    from scipy.ndimage import minimum_filter1d

    lost = np.zeros(len(jumps))
    for first, last in pairwise([0, *(np.flatnonzero(jumps) + 1), len(lateness)]):
        late = lateness[first:last] - lateness[first]
        half = int(np.clip(_CATCH_UP_SECONDS * rate / 2, 1, len(late)))
        lasting = minimum_filter1d(late, 2 * half + 1, mode="nearest", origin=-half)
        largest_fall = -np.diff(late).min(initial=0)
        doubt = min(max(_FALL_MARGIN * largest_fall, _FEWEST_PERIODS / rate), JITTER_SECONDS)
        # The last burst may be incomplete, and then looks late by up to the usual swing.
        swing = (np.maximum.accumulate(late[:half]) - late[:half]).max()
        rises = np.diff(lasting).clip(0)
        rises[-half:] *= rises[-half:] > swing + doubt
        if rises.max(initial=0) > doubt:
            stamps = np.r_[0, np.cumsum(rises + 1 / rate)]
            finder = GapFinder(rate, np.inf, doubt - _LEAST_PERIODS / rate)
            lost[first : last - 1] = finder.push(stamps, np.full(len(late), np.nan))[1:].clip(0)
    return lost


@kernel
def _find_gaps(
    stamps: Array, counted: Array, rate: float, longest: float, s: Any, lost: Array
) -> None:
    period = 1.0 / rate
    for n in range(len(stamps)):
        is_counted = np.isfinite(counted[n])
        if counted[n] < 1:
            # A counter's stray may have been stamped on arrival, and that is no gap.
            if s.last < stamps[n] < s.last + 1.5 * period:
                s.last = stamps[n]
            continue
        moved = counted[n] if is_counted else 1.0
        stamp = stamps[n] if np.isfinite(stamps[n]) else s.last + moved * period
        step = stamp - s.last if np.isfinite(s.last) else moved * period
        s.last = stamp
        if not -CLOCK_RESET_SECONDS < step < longest or moved * period >= longest:
            lost[n], s.late, s.burst = CLOCK_JUMP, s.level, 0.0
            continue
        lost[n] = int(moved) - 1
        s.late += step - moved * period
        if abs(step) < period / 2:  # Only the first stamp of a burst says anything.
            s.burst += period
            continue

        rise, span = (s.late - s.level) * rate, s.burst + period
        s.jitter = max(s.jitter * np.exp(-span / _JITTER_MEMORY_SECONDS), s.peak - s.late)
        if not s.squeeze:  # Bluetooth makes stamps fall slowly, and jump back up.
            s.jitter = max(s.jitter, min(s.owed, _TIDY_SECONDS / 2))
        off_grid = max(abs(rise - np.rint(rise)) - _GRID_DRIFT * abs(rise), s.burst * rate)
        s.unrest = max(s.unrest * np.exp(-span / _UNREST_MEMORY_SECONDS), off_grid)
        spread = s.jitter * (_JITTER_MARGIN + _DOUBTFUL_MARGIN * s.doubt / JITTER_SECONDS)
        spread += max(s.jitter - _TIDY_SECONDS, 0.0)
        hiccup = min(_HICCUP_MARGIN * s.jitter, JITTER_SECONDS + s.jitter)
        tolerance = _LEAST_PERIODS * period + max(spread, hiccup, s.doubt, _BURST_SHARE * s.burst)
        tolerance += _COUNTED_SECONDS if is_counted else 0.0
        tolerance += _CREEP_SECONDS if rise * period < tolerance / 2 else 0.0

        size = 0.0
        if s.unrest < _ON_GRID and rise > 0.5:
            size = np.rint(rise) * period
        elif s.late > tolerance:
            size = np.rint((s.late - s.jitter / 2) * rate) * period
        if size:
            debt = max(s.owed + (_CREDIT_SECONDS if s.squeeze else -s.jitter), 0.0)
            count = np.rint(max(size - debt, size / _OVERSTATED / (1 - s.squeeze)) * rate)
            lost[n] += int(count)
            s.late, s.peak, s.owed = s.late - size, s.peak - size, s.owed - size + count * period

        is_even = abs(rise - s.last_rise) < _EVEN_SQUEEZE
        s.squeeze = -rise if is_even and _LEAST_SQUEEZE < -rise < _MOST_SQUEEZE else 0.0
        s.last_rise = rise
        if off_grid >= _ON_GRID:
            s.doubt = max(s.doubt * _DOUBT_DECAY, s.least_doubt)
        # The minimum follows a fall at once, and a rise only as fast as clocks drift.
        shift = min(s.late, (s.late / _FLOOR_MEMORY_SECONDS + s.drift) * span)
        change = -shift - (s.drift * span if shift < 0 else 0.0)
        s.owed = min(max(s.owed + change, min(s.owed, 0.0)), _MOST_OWED_SECONDS)
        s.peak = max(s.late, s.peak - _CATCH_UP * span) - shift
        s.late = s.level = s.late - shift
        s.burst = 0.0
