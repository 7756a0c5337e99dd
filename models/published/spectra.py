"""The spectral estimates of a whole window that more than one paper needs."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import butter, sosfreqz

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE

_TINY = 1e-20  # Added to a divisor, so that a silent channel gives 0.


def coherence(x: Signal, segment_samples: int, n_fft: int, bins: Array) -> Array:
    """Return the magnitude-squared coherence, (len(bins), n_channels, n_channels).

    Welch's estimate, from symmetric Hamming segments that overlap by half and are not detrended.
    Bin k is at k * RATE / n_fft Hz. A silent channel has 0.
    """
    step = segment_samples - segment_samples // 2
    segments = sliding_window_view(x, segment_samples, axis=1)[:, ::step]
    tapered = (segments * np.hamming(segment_samples)).astype(np.float32)
    cross = normalised_products(fft.rfft(tapered, n_fft).transpose(2, 0, 1)[bins])
    return cross.real**2 + cross.imag**2


def normalised_products(rows: Array) -> Array:
    """Return the inner product of every pair of rows, each scaled to length 1."""
    units = rows * (1 / (np.linalg.norm(rows, axis=-1, keepdims=True) + _TINY))
    return units @ units.conj().swapaxes(-1, -2)


def unit_phasors(analytic: Array) -> Array:
    """Keep only the phase of an analytic signal."""
    return analytic * (1 / (np.abs(analytic) + _TINY))


@lru_cache(maxsize=32)
def analytic_gains(n_fft: int, order: int, band_hz: tuple[float, float]) -> Array:
    """Return, per `rfft` bin, a Butterworth band-pass run both ways and a Hilbert transform."""
    sections = butter(order, band_hz, "bandpass", fs=RATE, output="sos")
    response = sosfreqz(sections, fft.rfftfreq(n_fft, 1 / RATE), fs=RATE)[1]
    return (2 * np.abs(response) ** 2).astype(np.float32)
