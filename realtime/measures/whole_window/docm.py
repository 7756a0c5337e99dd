"""The dominant coupling mode of every pair through a window."""

from collections.abc import Iterator, Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import RATE, Mode
from affectscope.realtime.kernels.simd import aligned_zeros, padded
from affectscope.realtime.kernels.window_modes import (
    MODE_BITS,
    WEIGHT_BITS,
    challenge,
    shifted_sums,
)
from affectscope.realtime.measures.coupling import FAMILY_ERROR
from affectscope.realtime.measures.whole_window.zero_phase import ZeroPhase

RULES = ("surrogate", "chance")
SEGMENT_SAMPLES = RATE

_SCALE = 4000  # The sum of a segment's products still fits in 31 bits.
_FULL_SUM = _SCALE**2 * SEGMENT_SAMPLES
_MODE_MASK = 2**MODE_BITS - 1
_SURROGATES = 1000
_SURROGATE_STEP_SAMPLES = 32
_MIN_SHIFT_SAMPLES = 2 * RATE


def dominant_modes(
    phasors: ZeroPhase, modes: Sequence[Mode], rule: str
) -> Iterator[tuple[Array, Array]]:
    """Yield, for each row channel, the dominant mode's number and its iPLV.

    Both are (n_segments, n_channels), for segments of 1 s that move by one sample. By the rule
    `surrogate` the largest iPLV wins among those with p < 0.01 / n_modes, and where there is none
    both are 0. By the rule `chance` the largest iPLV relative to its surrogates' mean wins.
    """
    bands = {mode.phase_band for mode in modes}
    rows = {band: _packed(-1j * phasors.band(band)).T.copy() for band in bands}
    n_channels, n_samples = rows[modes[0].phase_band].shape
    columns = aligned_zeros((len(modes), n_samples, padded(n_channels)), np.int32)
    levels = np.empty(len(modes))
    for k, mode in enumerate(modes):
        columns[k, :, :n_channels] = _packed(phasors.columns(mode))
        sums = _surrogate_sums(rows[mode.phase_band], columns[k])
        gated = rule == "surrogate"
        levels[k] = _exceeded_by(sums, FAMILY_ERROR / len(modes)) if gated else sums.mean() + 1

    relative = levels.min() / levels if rule == "chance" else np.ones(len(modes))
    weights = np.ceil(relative * 2**WEIGHT_BITS).astype(int)
    gates = levels.astype(int) if rule == "surrogate" else np.zeros(len(modes), int)
    to_iplv = np.zeros(2**MODE_BITS, np.float32)
    to_iplv[[mode.number for mode in modes]] = 2**WEIGHT_BITS / (weights * _FULL_SUM)
    best = aligned_zeros((n_samples - SEGMENT_SAMPLES + 1, columns.shape[2]), np.int32)
    for channel in range(n_channels):
        best.fill(0)
        for mode, column, weight, gate in zip(modes, columns, weights, gates, strict=True):
            row = rows[mode.phase_band][channel]
            # No bare mode number may pass, or a silent channel would have a dominant mode.
            challenge(row, column, SEGMENT_SAMPLES, mode.number, weight, gate | _MODE_MASK, best)
        keys = best[:, :n_channels]
        numbers = keys & _MODE_MASK
        yield numbers, keys.astype(np.float32) * to_iplv.take(numbers)


def flexibility(numbers: Array) -> Array:
    """Return transitions / (segments - 1) for each column of (n_segments, n_series)."""
    return (numbers[1:] != numbers[:-1]).sum(axis=0, dtype=np.int32) / (len(numbers) - 1)


def _packed(phasors: Array) -> Array:
    pairs = np.ascontiguousarray(phasors, np.complex64).view(np.float32)
    return np.rint(pairs * _SCALE).astype(np.int16).view(np.int32)


def _surrogate_sums(rows: Array, columns: Array) -> Array:
    """Return the segments of 1,000 pairs or more, one side of each shifted round by 2 s or more."""
    n_channels, n_samples = rows.shape
    channels = np.tile(np.arange(n_channels), -(-_SURROGATES // (n_channels * (n_channels - 1))))
    # Steps of the golden ratio spread the shifts evenly, and every run meets the same gate.
    spread = (np.arange(1, len(channels) + 1) * (5**0.5 - 1) / 2) % 1
    shifts = _MIN_SHIFT_SAMPLES + (spread * (n_samples - 2 * _MIN_SHIFT_SAMPLES)).astype(np.int64)
    n_segments = (n_samples - SEGMENT_SAMPLES) // _SURROGATE_STEP_SAMPLES + 1
    sums = np.empty((len(channels), n_segments, columns.shape[1]), np.int32)
    shifted_sums(rows, columns, channels, shifts, SEGMENT_SAMPLES, _SURROGATE_STEP_SAMPLES, sums)
    others = np.arange(n_channels) != channels[:, None]
    return sums[:, :, :n_channels].swapaxes(1, 2)[others].ravel()


def _exceeded_by(values: Array, share: float) -> float:
    rank = len(values) - 1 - int(share * len(values))
    return np.partition(values, rank)[rank]
