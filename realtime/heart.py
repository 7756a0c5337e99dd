"""From an ECG or a PPG to the heart rate at each hop, and to its variability over a stretch."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SECONDS, hops
from affectscope.realtime.frontend.filters import Filter, mains_notch
from affectscope.realtime.kernels.beats import (
    APART_SECONDS,
    HISTORY_SECONDS,
    MOST_BEATS,
    UNEVEN,
    WINDOW_SECONDS,
    find_beats,
)
from affectscope.realtime.source.heart import ECG, PPG, Heart

RMSSD_SECONDS = 25.0
"""The regular beats that RMSSD needs. A stretch of half a minute has so many."""

_PACE_HOPS = hops(1.0)  # There is about one new beat a second, so more often would add little.
_TRUST_SECONDS = 5.0
_LARGEST_LEAP = 10.0  # Beats a minute from one rate to the next, unless the signal is plain.
_RISE_SECONDS = 0.1  # Of a pulse wave. It makes a slope about as large as the wave, at any rate.
_ABSURD_STEP = 1e12


class Pulse(NamedTuple):
    """What a frame says of the heart."""

    rate: float
    beats: Array


NO_PULSE = Pulse(math.nan, np.empty(0))


class _Design(NamedTuple):
    """How one kind of signal is filtered, and the demands that `find_beats` makes of it."""

    band_hz: tuple[float, float]
    is_slope: bool
    least_rate: float
    to_begin: tuple[float, float, float]
    to_go_on: tuple[float, float, float]
    """Noise passes these now and then, so they apply only just after a rate."""


# An ECG's band keeps the QRS complex. A PPG's sharpest feature is the slope of its rise, and as
# slow noise resembles it more, it must meet higher demands.
_DESIGNS = {
    ECG: _Design((8.0, 25.0), False, 125.0, (0.7, 0.85, 0.15), (0.5, 0.5, 0.2)),
    PPG: _Design((0.5, 5.0), True, 60.0, (0.8, 0.85, 0.12), (0.7, 0.6, 0.17)),
}


class HeartMeter:
    """`push` the heart signal as the EEG comes, and `read` each hop that the EEG completes."""

    def __init__(self, rate: float) -> None:
        self._rate, self._n_samples, self._hop = rate, 0, 0
        self._form: tuple[int, str] | None = None
        self._bands: list[_Band] = []
        self._choices: list[tuple[_Band, int]] = []
        self._waiting: list[Array] = []
        self._last = np.empty((0, 1))
        self._pulse, self._trusted_until, self._last_rate = NO_PULSE, 0.0, math.nan

    def push(self, heart: Heart | None, n_samples: int) -> None:
        """Take what goes with the EEG's next `n_samples`. Without a `heart`, that is a gap."""
        if heart is not None:
            if self._form != (len(heart.data), heart.kind):
                self._begin(len(heart.data), heart.kind)
            self._waiting.append(heart.data)
        elif self._form:
            self._waiting.append(np.full((self._form[0], n_samples), np.nan))
        self._n_samples += n_samples

    def read(self, n_hops: int) -> list[Pulse]:
        """Return the pulse at the end of each of the next hops."""
        pulses = []
        for _ in range(n_hops):
            self._hop += 1
            if self._form and not self._hop % _PACE_HOPS:
                self._filter_waiting()
                self._pulse = self._judge(self._hop * HOP_SECONDS)
            pulses.append(self._pulse)
        return pulses

    def _begin(self, n_leads: int, kind: str) -> None:
        designs = [_DESIGNS[kind]] if kind else _DESIGNS.values()
        self._bands = [_Band(one, n_leads, self._rate, self._n_samples) for one in designs]
        self._choices = [(band, lead) for band in self._bands for lead in range(n_leads)]
        self._form, self._last, self._waiting = (n_leads, kind), np.full((n_leads, 1), np.nan), []
        self._trusted_until = 0.0

    def _filter_waiting(self) -> None:
        if self._waiting:
            joined = np.concatenate([self._last, *self._waiting], axis=1)
            self._last, self._waiting = joined[:, -1:], []
            # The filters take the steps, so an offset or a gap sets off no wave.
            with np.errstate(invalid="ignore", over="ignore"):
                steps = np.subtract(joined[:, 1:].T, joined[:, :-1].T, order="C")
            steps[~(np.abs(steps) < _ABSURD_STEP)] = 0
            for band in self._bands:
                band.push(steps, (self._hop - 1) * HOP_SECONDS)

    def _judge(self, time: float) -> Pulse:
        """Try the lead that gave the last rate, and then the others."""
        for k, (band, lead) in enumerate(self._choices if time >= WINDOW_SECONDS else ()):
            is_trusted = not k and time <= self._trusted_until
            pulse = band.pulse(lead, time, is_trusted)
            if is_trusted and abs(pulse.rate - self._last_rate) > _LARGEST_LEAP:
                pulse = band.pulse(lead, time, False)
            if pulse is not NO_PULSE:
                self._choices.insert(0, self._choices.pop(k))
                self._last_rate, self._trusted_until = pulse.rate, time + _TRUST_SECONDS
                return pulse
        return NO_PULSE


class _Band:
    """The recent signal of all leads in one design's band, at a lower rate."""

    def __init__(self, design: _Design, n_leads: int, rate: float, n_before: int) -> None:
        low, high = design.band_hz
        rising = signal.butter(2, low, "highpass", fs=rate, output="sos")
        sections = [rising, signal.butter(4, high, fs=rate, output="sos")]
        if design.is_slope:  # Its band lies so far below the mains that it needs no notch.
            rising[0, :3] *= rate * _RISE_SECONDS
        else:  # Taking the steps has done the work of one of the high-pass's two zeros.
            rising[0, 1:3] = -rising[0, 0], 0
            sections.append(mains_notch(n_leads, rate).sections)
        self._filter = Filter(np.vstack(sections), n_leads)
        self._design, self._stride = design, max(int(rate // design.least_rate), 1)
        self._rate = rate / self._stride
        self._length = round(HISTORY_SECONDS * self._rate)
        self._recent = np.zeros((2, n_leads, 2 * self._length))
        """Filtered, and as it was given."""
        self._n_given = n_before
        self._first = -(-n_before // self._stride) - 2 * self._length
        self._work = np.empty(self._length), np.empty(self._length)

    def push(self, steps: Array, done_seconds: float) -> None:
        """Add (n_samples, n_leads), and forget what no hop after `done_seconds` needs."""
        kept = slice(-self._n_given % self._stride, None, self._stride)
        new = np.array([self._filter.push(steps)[kept].T, steps[kept].T])
        self._n_given += len(steps)
        old = max(int(done_seconds * self._rate) - self._length - self._first, 0)
        self._recent = np.concatenate([self._recent[..., old:], new], axis=2)
        self._first += old

    def pulse(self, lead: int, time: float, is_trusted: bool) -> Pulse:
        """Return what `lead` shows in the window that ends at `time`."""
        start = int(time * self._rate) - self._length
        window = slice(start - self._first, start - self._first + self._length)
        if window.stop > self._recent.shape[2]:
            return NO_PULSE
        demands = self._design.to_go_on if is_trusted else self._design.to_begin
        beats = np.empty(MOST_BEATS)
        rate, n = find_beats(
            self._recent[0, lead, window], self._recent[1, lead, window], self._rate,
            start / self._rate, *demands, beats, *self._work,
        )  # fmt: skip
        return Pulse(rate, beats[:n]) if n else NO_PULSE


class Variability:
    """RMSSD over the frames that it is given, with each beat counted once."""

    def __init__(self) -> None:
        self._beats, self._newest = NO_PULSE.beats, -math.inf
        self._squares = self._seconds = 0.0
        self._count = 0

    def add(self, beats: Array) -> None:
        """Take a frame's `beats`."""
        if not len(beats) or beats is self._beats:
            return
        self._beats, times = beats, beats.tolist()
        intervals = [b - a for a, b in pairwise(times)]
        known = sorted(filter(math.isfinite, intervals))
        usual = known[len(known) // 2]
        for time, earlier, later in zip(times[2:], intervals, intervals[1:], strict=False):
            is_regular = all(abs(one - usual) <= UNEVEN * usual for one in (earlier, later))
            if is_regular and time >= self._newest + APART_SECONDS:
                self._newest, self._count = time, self._count + 1
                self._squares += (later - earlier) ** 2
                self._seconds += later

    @property
    def rmssd(self) -> float | None:
        """The root mean square of the changes from one interval to the next, in milliseconds."""
        if self._seconds < RMSSD_SECONDS:
            return None
        return 1000 * math.sqrt(self._squares / self._count)
