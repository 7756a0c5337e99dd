"""The live measures, with each new window computed from all of its samples."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import signal

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import BANDS, HOP_SAMPLES, RATE, Settings, hops, modes_of
from affectscope.realtime.frontend.filters import feature_band, mains_notch
from affectscope.realtime.measures.coupling import chance_levels
from affectscope.realtime.measures.entropy import entropy_of
from affectscope.realtime.measures.phasors import alignment
from benchmarks.baselines import as_real, largest, segment_sums

_KEPT_SAMPLES = 10 * RATE


class _Filter:
    """A SciPy filter that keeps its state, and its recent output as (n_samples, n_channels)."""

    def __init__(self, sections: Array, n_channels: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), 2, n_channels), sections.dtype)
        self.recent = np.ones((_KEPT_SAMPLES, n_channels), np.complex64)

    def push(self, hop: Array) -> Array:
        hop, self._state = signal.sosfilt(self._sections, hop, axis=0, zi=self._state)
        self.recent = np.concatenate([self.recent[len(hop) :], hop], dtype=np.complex64)
        return hop


def _analytic_sections(band: str) -> Array:
    low, high = BANDS[band]
    sections = np.tile(signal.butter(3, (high - low) / 2, fs=RATE, output="sos"), (2, 1))
    sections[0, :3] *= 2
    return sections * np.exp(1j * np.pi * (low + high) / RATE * np.tile(np.arange(3), 2))


class _Mean:
    """The running mean of the last few results."""

    def __init__(self, length: int) -> None:
        self._recent: deque[Array] = deque([np.zeros((), np.float32)] * length)
        self._total: Array = np.zeros((), np.float32)

    def push(self, values: Array) -> Array:
        self._recent.append(values)
        self._total = self._total + values - self._recent.popleft()
        return self._total / len(self._recent)


class Recomputed:
    """`push` filters and lays the signals out, and is not timed. `measures` does the rest.

    No window is computed twice: the means over the decision window reuse the earlier results.
    """

    def __init__(self, n_channels: int, settings: Settings, count: Callable[..., Array]) -> None:
        self._settings, self._modes, self._count = settings, modes_of(settings.delta), count
        window, segments = hops(settings.window_seconds), HOP_SAMPLES // settings.step_samples
        self._iplv = _Mean(window - hops(1) + 1)
        self._counts = _Mean(window - hops(settings.cse_seconds) + 1)
        self._changes = _Mean(window * segments - 1)
        self._dominant = np.zeros((n_channels, n_channels), np.int32)
        self._chance = chance_levels(settings.delta).astype(np.float32)[:, None, None]
        front = mains_notch(1, RATE).sections, feature_band(1, settings.delta).sections
        self._front = _Filter(np.vstack(front), n_channels)
        less_mean = np.array([[1, -1, 0, 1, -63 / 64, 0]])
        self._filters = [
            _Filter(
                sections if mode.is_within_band else np.vstack([less_mean, sections]), n_channels
            )
            for mode in self._modes
            for sections in [_analytic_sections(mode.phase_band)]
        ]
        self._first = self._mean = self._variance = np.zeros(n_channels)
        self._standardised = np.zeros((round(settings.cse_seconds * RATE), n_channels))
        self._hops = 0

    def push(self, chunk: Signal) -> None:
        """Filter one hop at 128 Hz."""
        self._hops += 1
        if self._hops == 1:
            self._first = chunk[:, 0]
        hop = chunk.T - self._first
        hop = self._front.push(hop - hop.mean(axis=1, keepdims=True))
        envelopes = {}
        for mode, band in zip(self._modes, self._filters, strict=True):
            if mode.is_within_band:
                envelopes[mode.name] = np.abs(band.push(hop))
            else:
                band.push(envelopes[mode.amplitude_band])
        rate = 1 / min(self._hops, hops(self._settings.standardise_seconds))
        self._mean = self._mean + (hop.mean(axis=0) - self._mean) * rate
        hop = hop - self._mean
        self._variance = self._variance + ((hop**2).mean(axis=0) - self._variance) * rate
        self._standardised = np.vstack([self._standardised[len(hop) :], hop / self._variance**0.5])
        self._lay_out()

    def _lay_out(self) -> None:
        settings, bands = self._settings, self._settings.band_names
        analytic = np.array([band.recent for band in self._filters])
        phasors = analytic / (np.abs(analytic) + 1e-30)
        delays, turns = alignment(settings.delta)
        rows = [
            np.roll(phasors[bands.index(mode.phase_band)], delay, axis=0)[-RATE - HOP_SAMPLES :]
            for mode, delay in zip(self._modes, delays, strict=True)
        ]
        weights = (np.exp(1j * turns)[:, None, None] / self._chance / RATE).astype(np.complex64)
        self._pairs = as_real(np.array(rows), phasors[:, -RATE - HOP_SAMPLES :] * weights)
        window = round(settings.window_seconds * RATE)
        z = np.array([values[: len(bands), -window:] for values in (analytic, phasors)])
        # One real product then gives the sum of the real and the imaginary part of z_i conj(z_j).
        turned = np.concatenate([z.real + z.imag, z.imag - z.real], axis=2) / (2 * window)
        self._products = turned.swapaxes(2, 3).copy(), np.concatenate([z.real, z.imag], axis=2)
        self._window = np.ascontiguousarray(self._standardised.T, np.float32)

    def measures(self) -> dict[str, Array]:
        """Return what the default model reads, by a frame's names. CSE is above the diagonal."""
        step = self._settings.step_samples
        for end in range(RATE + step, RATE + HOP_SAMPLES + 1, step):
            sums = segment_sums(*self._pairs, end)
            if end == RATE + HOP_SAMPLES:
                iplv = self._iplv.push(np.abs(sums)) * self._chance
            before, self._dominant = self._dominant, largest(sums)
            flexibility = self._changes.push(self._dominant != before)
        both = np.matmul(*self._products)
        spectrum, locking = both + both.swapaxes(2, 3) + 1j * (both - both.swapaxes(2, 3))
        counts = self._count(self._window, np.float32(self._settings.cse_r))
        return {
            "mean_iplv": iplv,
            "flexibility": flexibility,
            "mean_cse": entropy_of(self._counts.push(counts)),
            "cross_spectrum": spectrum,
            "phase_locking": locking,
            "band_power": np.einsum("bcc->bc", spectrum).real / 2,
        }
