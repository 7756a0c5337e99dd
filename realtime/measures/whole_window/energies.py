"""Each channel's energy per band, by Fourier or wavelet transform of (n_channels, n_samples)."""

import numpy as np
import pywt
from scipy import fft

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.settings import RATE

_FLOOR = 1e-12


def log_band_power(x: Signal, low_hz: int, high_hz: int) -> Array:
    """Return the mean, over untapered 1 s epochs, of the log of the power from low to high."""
    epochs = x[:, x.shape[1] % RATE :].reshape(len(x), -1, RATE)
    amplitudes = np.abs(fft.rfft(epochs)[..., low_hz : high_hz + 1]) / RATE
    return np.log(2 * (amplitudes**2).sum(axis=2) + _FLOOR).mean(axis=1)


def wavelet_energies(x: Signal) -> Array:
    """Return the energy of the db4 details at 4-8, 8-16, 16-32 and 32-64 Hz, (4, n_channels)."""
    details = pywt.wavedec(x, "db4", mode="periodization", level=4)[1:]
    return np.array([(detail**2).sum(axis=1) for detail in details]) + _FLOOR
