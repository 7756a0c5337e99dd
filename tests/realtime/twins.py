"""Slow, obvious versions of the kernels, written from the papers' formulas."""

import numpy as np
from scipy import signal
from scipy.spatial import cKDTree

from affectscope.realtime.core.settings import BANDS, RATE, modes_of
from affectscope.realtime.measures.phasors import alignment


def tree_counts(x, m, r):
    """Return (2, n_channels, n_channels): matches of length m and m + 1, from N - m templates."""
    templates = np.lib.stride_tricks.sliding_window_view(x, m + 1, axis=1)
    counts = []
    for length in (m, m + 1):
        trees = [cKDTree(channel[:, :length]) for channel in templates]
        counts.append([[a.count_neighbors(b, r, p=np.inf) for b in trees] for a in trees])
    return np.array(counts)


def causal_analytic(x, band):
    """Shift the band to 0 Hz, apply a third-order Butterworth low-pass twice, and shift back."""
    low, high = BANDS[band]
    carrier = np.exp(1j * np.pi * (low + high) * np.arange(x.shape[1]) / RATE)
    sections = signal.butter(3, (high - low) / 2, fs=RATE, output="sos")
    return 2 * carrier * signal.sosfilt(np.vstack([sections, sections]), x / carrier)


def causal_phases(x, delta):
    """Yield each mode's row and column phases, with the departures of docs/measures.md."""
    for mode, delay, turn in zip(modes_of(delta), *alignment(delta), strict=True):
        z = causal_analytic(x, mode.amplitude_band)
        if not mode.is_within_band:
            less_its_mean = signal.lfilter([1, -1], [1, -63 / 64], np.abs(z))
            z = causal_analytic(less_its_mean, mode.phase_band)
        yield np.roll(np.angle(causal_analytic(x, mode.phase_band)), delay, 1), np.angle(z) + turn


def offline_phases(x, mode):
    """Return the row and column phases as the paper finds them, with `filtfilt` and Hilbert."""

    def analytic(values, band):
        sections = signal.butter(3, BANDS[band], "bandpass", fs=RATE, output="sos")
        return signal.hilbert(signal.sosfiltfilt(sections, values))

    phase = np.angle(analytic(x, mode.phase_band))
    if mode.is_within_band:
        return phase, phase
    return phase, np.angle(analytic(np.abs(analytic(x, mode.amplitude_band)), mode.phase_band))


def iplv(rows, columns):
    """Equation 2 of the DoCM paper, for every pair."""
    return np.abs(np.exp(1j * (rows[:, None] - columns[None])).sum(axis=2).imag) / rows.shape[1]


def segment_iplv(phases, ends):
    """Return (n_segments, n_modes, n_channels, n_channels) for the seconds that stop at `ends`."""
    return np.array(
        [[iplv(a[:, end - RATE : end], b[:, end - RATE : end]) for a, b in phases] for end in ends]
    )


def flexibility(modes):
    """Equation 3 of the DoCM paper, from (n_segments, n_channels, n_channels)."""
    return (np.diff(modes, axis=0) != 0).sum(axis=0) / (len(modes) - 1)
