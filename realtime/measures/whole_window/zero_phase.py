"""The phasors of a finished window, filtered as `filtfilt` and a Hilbert transform would."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import butter, sosfreqz

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import BANDS, RATE, Mode

_PAD_SAMPLES = 2 * RATE
_TINY = 1e-20


class ZeroPhase:
    """Third-order Butterworth bands of `x`, (n_channels, n_samples), mirrored at both ends.

    `response` gives, by frequency, that of causal filters which `x` has been through. Their phase
    is undone: it would move an envelope against a slower band, and iPLV depends on that lag.
    """

    def __init__(self, x: Signal, response: Callable[[Array], Array] | None = None) -> None:
        n_samples = x.shape[1]
        self._n_fft = fft.next_fast_len(n_samples + 2 * _PAD_SAMPLES, real=True)
        self._kept = slice(_PAD_SAMPLES, _PAD_SAMPLES + n_samples)
        pads = (_PAD_SAMPLES, self._n_fft - self._kept.stop), (0, 0)
        mirrored = np.ascontiguousarray(np.pad(x.T, pads, "reflect"), np.float32)
        self._spectrum = fft.rfft(mirrored, axis=0)
        if response:
            lag = np.angle(response(fft.rfftfreq(self._n_fft, 1 / RATE)))
            self._spectrum *= np.exp(-1j * lag)[:, None]
        self._bands: dict[str, Array] = {}
        self._envelopes: dict[str, Array] = {}

    def band(self, name: str) -> Array:
        """Return a band's unit phasors, (n_samples, n_channels). A silent channel has zeros."""
        return self._unit(self._analytic(name))

    def columns(self, mode: Mode) -> Array:
        """Return a mode's column phasors: its band's, or those of the fast band's envelope."""
        fast = mode.amplitude_band
        if mode.is_within_band:
            return self.band(fast)
        if fast not in self._envelopes:
            self._envelopes[fast] = fft.rfft(np.abs(self._analytic(fast)), axis=0)
        return self._unit(self._filtered(self._envelopes[fast], mode.phase_band))

    def _analytic(self, name: str) -> Array:
        if name not in self._bands:
            self._bands[name] = self._filtered(self._spectrum, name)
        return self._bands[name]

    def _filtered(self, spectrum: Array, band: str) -> Array:
        return fft.ifft(spectrum * _gains(self._n_fft, band), self._n_fft, axis=0)

    def _unit(self, analytic: Array) -> Array:
        kept = analytic[self._kept]
        return kept * (1 / (np.abs(kept) + _TINY))


def static_iplv(phasors: Array) -> Array:
    """Return the (n_channels, n_channels) iPLV over all of (n_samples, n_channels) phasors."""
    return np.abs((phasors.T @ phasors.conj()).imag) / len(phasors)


@lru_cache(maxsize=32)
def _gains(n_fft: int, band: str) -> Array:
    sections = butter(3, BANDS[band], "bandpass", fs=RATE, output="sos")
    response = sosfreqz(sections, fft.rfftfreq(n_fft, 1 / RATE), fs=RATE)[1]
    return (2 * np.abs(response[:, None]) ** 2).astype(np.float32)
