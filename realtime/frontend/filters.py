"""Cut chunks of any size and rate into hops at 128 Hz, free of offsets, gaps and mains.

These filters treat each channel by itself, so they run once, whoever reads the hops. Everything
after them sees whole hops only, so nothing depends on how samples were chunked. Signals are
(n_samples, n_channels) throughout the front end.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import BANDS, HOP_SAMPLES, RATE
from affectscope.realtime.kernels.filters import (
    N_FACTS,
    bridge_gaps,
    describe_hops,
    interpolate,
    run_biquads,
)

LONG_GAP_SECONDS = 1.0
PASS_HZ = 45.0
_TRACE_LOW_HZ = 1.0
MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 2.5
_STOP_DB = 80.0
_TAP_POINTS = 4096


class Filter:
    """Second-order sections that keep their state."""

    def __init__(self, sections: Array, n_channels: int) -> None:
        self.sections = np.ascontiguousarray(sections, dtype=np.float64)
        self.state = np.zeros((len(sections), 2, n_channels))

    def push(self, block: Array) -> Array:
        """Return `block`, (n_samples, n_channels) or (n_hops, n_samples, n_channels), filtered."""
        flat = block.reshape(-1, block.shape[-1])
        return run_biquads(flat, self.sections, self.state).reshape(block.shape)


def high_pass(n_channels: int, low_hz: float, order: int = 4) -> Filter:
    """Return a Butterworth high-pass at the working rate."""
    return Filter(signal.butter(order, low_hz, "highpass", fs=RATE, output="sos"), n_channels)


def _band_pass(n_channels: int, low_hz: float, low_order: int) -> Filter:
    """Return a Butterworth band-pass from `low_hz` to 45 Hz at the working rate."""
    rising = signal.butter(low_order, low_hz, "highpass", fs=RATE, output="sos")
    falling = signal.butter(6, PASS_HZ, fs=RATE, output="sos")
    return Filter(np.vstack([rising, falling]), n_channels)


def feature_band(n_channels: int, delta: bool) -> Filter:
    """Return the band-pass before the measures. Without delta it starts steeply at 4 Hz."""
    if delta:
        return _band_pass(n_channels, BANDS["delta"][0], 2)
    return _band_pass(n_channels, BANDS["theta"][0], 4)


def front_end_response(hz: Array, delta: bool) -> Array:
    """Return the complex gain at `hz` of the notches and the band-pass together."""
    sections = np.vstack([mains_notch(1, RATE).sections, feature_band(1, delta).sections])
    return signal.sosfreqz(sections, hz, fs=RATE)[1]


def mains_notch(n_channels: int, rate: float) -> Filter:
    """Return notches at 50 and 60 Hz. Both always apply, so features do not depend on the place."""
    sections = [
        np.concatenate(signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=rate))
        for hz in MAINS_HZ
        if hz < 0.49 * rate
    ]
    return Filter(np.reshape(sections, (-1, 6)), n_channels)


class _Resampler:
    """Make hops at the working rate from any other rate, with a windowed-sinc filter.

    The filter is centred, so sample k stands for time k / 128 at every source rate. The price
    is a wait for later samples: 65 ms, and up to 0.25 s for sources slower than 128 Hz.
    """

    def __init__(self, n_channels: int, source_rate: float) -> None:
        self._stride = source_rate / RATE
        self._reach = 0
        if source_rate != RATE:
            # Aliases and images may fall above 45 Hz, where the band-pass removes them.
            cutoff = min(source_rate, RATE) / 2
            length, beta = signal.kaiserord(_STOP_DB, 4 * (cutoff - PASS_HZ) / source_rate)
            self._reach = length // 2 + 1
            place = np.arange(_TAP_POINTS + 1) / _TAP_POINTS
            window = np.i0(beta * np.sqrt(1 - place**2)) / np.i0(beta)
            width = 2 * cutoff / source_rate
            self._taps = np.append(width * np.sinc(width * place * self._reach) * window, 0.0)
        self._recent = np.zeros((self._reach, n_channels))
        self._taken = self._made = 0

    def wanted(self, n_hops: int) -> int:
        """Return how many source samples complete the next `n_hops` hops."""
        last = (self._made + n_hops * HOP_SAMPLES - 1) * self._stride
        return int(last) + self._reach + 1 - self._taken

    def push(self, block: Array, ends: Sequence[int]) -> Array:
        """Take the samples of hops that stop at `ends`, as `wanted` gave them, and return those."""
        if not self._reach:
            return block.reshape(len(ends), HOP_SAMPLES, -1)
        hops = np.empty((len(ends), HOP_SAMPLES, block.shape[1]))
        x, kept = np.concatenate([self._recent, block]), len(self._recent)
        start, origin = 0, self._taken - kept
        for hop, end in zip(hops, ends, strict=True):
            # Each hop counts from a start of its own, so its rounding is the same in any batch.
            first = self._made * self._stride - (origin + start)
            interpolate(x[start : kept + end], first, self._stride, self._reach, self._taps, hop)
            start = max(kept + end - 2 * self._reach - 2, 0)
            self._made += HOP_SAMPLES
        self._recent = x[start:].copy()
        self._taken += len(block)
        return hops


class Hops(NamedTuple):
    """Consecutive quarters of a second, and what the source's samples looked like in each."""

    samples: Array
    """(n_hops, HOP_SAMPLES, n_channels). Lost samples are bridged with the last value."""
    traces: Array
    """The same from 1 to 45 Hz, to be checked and looked at."""
    facts: Array
    """(n_hops, N_FACTS, n_channels)."""
    raw: Sequence[Signal] = ()
    """Each hop's samples as they came, (n_channels, n_samples) at the source's rate."""

    def pick(self, rows: Array) -> "Hops":
        """Return these channels alone."""
        samples, traces, facts = (x.take(rows, axis=2) for x in self[:3])
        return Hops(samples, traces, facts, [hop.take(rows, axis=0) for hop in self.raw])


class HopMaker:
    """Bridge gaps, remove each channel's first level, notch the mains, and resample.

    A sample counts as lost if it is zero on all the `picks`, which by default are all channels.
    """

    def __init__(self, n_channels: int, rate: float, picks: Array | None = None) -> None:
        self._picks = np.arange(n_channels) if picks is None else picks
        self._trace_band = _band_pass(n_channels, _TRACE_LOW_HZ, 2)
        self._notch = mains_notch(n_channels, rate)
        self._resampler = _Resampler(n_channels, rate)
        self._longest = round(LONG_GAP_SECONDS * rate)
        self._last, self._offsets = np.zeros(n_channels), np.zeros(n_channels)
        self._absent = np.full(n_channels, self._longest + 1)
        self._was_zero = np.zeros(n_channels, bool)
        self._waiting = np.empty((self._resampler.wanted(2), n_channels))
        self._n_waiting = 0

    def push(self, chunk: Signal, most: int) -> Iterator[Hops]:
        """Yield the hops that `chunk`, (n_channels, n_samples), completes, `most` at a time."""
        while chunk.shape[1]:
            waiting, available = self._n_waiting, self._n_waiting + chunk.shape[1]
            ends: list[int] = []
            while len(ends) < most and (end := self._resampler.wanted(len(ends) + 1)) <= available:
                ends.append(end)
            if not ends:
                self._waiting[waiting:available], self._n_waiting = chunk.T, available
                return
            raw, taken = np.empty((ends[-1], len(chunk))), ends[-1] - waiting
            raw[:waiting], raw[waiting:] = self._waiting[:waiting], chunk[:, :taken].T
            chunk, self._n_waiting = chunk[:, taken:], 0
            yield self._finish(raw, ends)

    def _finish(self, raw: Array, ends: list[int]) -> Hops:
        facts, stops = np.zeros((len(ends), N_FACTS, raw.shape[1])), np.array(ends)
        bridged = bridge_gaps(
            raw, stops, self._longest, self._last, self._offsets, self._absent, self._was_zero,
            self._picks, facts,
        )  # fmt: skip
        notched = self._notch.push(bridged)
        describe_hops(raw, bridged, notched, stops, facts)
        samples = self._resampler.push(notched, ends)
        as_given = [raw[start:stop].T for start, stop in pairwise([0, *ends])]
        return Hops(samples, self._trace_band.push(samples), facts, as_given)
