"""Coherence, correlation and phase synchronisation of all pairs in (n_channels, n_samples)."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import butter, sosfreqz

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE

_TINY = 1e-20


def coherence(x: Signal, segment_samples: int, n_fft: int, bins: Array) -> Array:
    """Return the magnitude-squared coherence, (len(bins), n_channels, n_channels).

    Welch's estimate, from symmetric Hamming segments that overlap by half and are not detrended.
    Bin k is at k * RATE / n_fft Hz. A silent channel has 0.
    """
    step = segment_samples - segment_samples // 2
    segments = sliding_window_view(x, segment_samples, axis=1)[:, ::step]
    tapered = (segments * np.hamming(segment_samples)).astype(np.float32)
    cross = _normalised_products(fft.rfft(tapered, n_fft).transpose(2, 0, 1)[bins])
    return cross.real**2 + cross.imag**2


def analytic_band(x: Signal, low_hz: float, high_hz: float) -> Array:
    """Return the analytic signal after a second-order Butterworth band-pass, run both ways.

    Filter and Hilbert transform are one product in the spectrum, so the window's ends wrap round.
    """
    n_samples = x.shape[1]
    return fft.ifft(fft.rfft(x.astype(np.float32)) * _gains(n_samples, low_hz, high_hz), n_samples)


def correlation(x: Signal) -> Array:
    """Return Pearson's correlation, (n_channels, n_channels). A silent channel has 0."""
    return _normalised_products(x - x.mean(axis=1, keepdims=True))


def phase_synchronisation(analytic: Array) -> Array:
    """Return the length of the mean phasor of each pair's phase difference, from 0 to 1."""
    return np.abs(_normalised_products(analytic * (1 / (np.abs(analytic) + _TINY))))


def _normalised_products(rows: Array) -> Array:
    units = rows * (1 / (np.linalg.norm(rows, axis=-1, keepdims=True) + _TINY))
    return units @ units.conj().swapaxes(-1, -2)


@lru_cache(maxsize=16)
def _gains(n_samples: int, low_hz: float, high_hz: float) -> Array:
    sections = butter(2, (low_hz, high_hz), "bandpass", fs=RATE, output="sos")
    response = sosfreqz(sections, fft.rfftfreq(n_samples, 1 / RATE), fs=RATE)[1]
    return (2 * np.abs(response) ** 2).astype(np.float32)
