"""The features of Marimpis et al. (2020), from each pair's dominant coupling mode (DoCM).

The kernels take phasors as pairs of 16-bit integers, so their running sums are exact. A row is
turned by a quarter cycle. Its dot product with a column is then Im(row * conj(column)).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import fft

from affectscope.models.published.spectra import analytic_gains, unit_phasors
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import angles_between, positions
from affectscope.realtime.core.errors import InputError, check_option
from affectscope.realtime.core.settings import BANDS, RATE, Mode, Settings, modes_of
from affectscope.realtime.features.base import NOWHERE, Block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.filters import front_end_response
from affectscope.realtime.kernels import simd
from affectscope.realtime.kernels.jit import kernel
from affectscope.realtime.kernels.simd import LANES, dot_pairs, load, splat, store
from affectscope.realtime.measures.coupling import FAMILY_ERROR
from affectscope.realtime.stream import FeatureStream

FEATURES = {"flexibility": "Flexibility", "dfa": "DFA exponent", "laterality": "Laterality"}
RULES = ("surrogate", "chance")
_MIN_SECONDS, _MAX_SECONDS = 10, 60
_SEGMENT_SAMPLES, _SURROGATES = RATE, 1000  # As in the paper.
_SURROGATE_STEP_SAMPLES = 32  # Segments that lie closer say nearly the same of the null.
_MIN_SHIFT_SAMPLES = _PAD_SAMPLES = 2 * RATE  # Many cycles of every band but delta.
_SCALE = 4000  # The sum of a segment's products still fits in 31 bits.
_FULL_SUM = _SCALE**2 * _SEGMENT_SAMPLES
_MODE_BITS, _WEIGHT_BITS = 5, 10  # See `_keep_dominant`.
_MODE_MASK = 2**_MODE_BITS - 1
_DFA_STEP_SAMPLES, _DFA_SCALES, _WHITE_NOISE_EXPONENT = 8, 8, 0.5
_SIDES = (("left", -1, ("Fp1", "F7", "F3")), ("right", 1, ("Fp2", "F8", "F4")))


class DocmFeatures:
    """One of `FEATURES` over the last `seconds`. A pair's first channel gives the phase."""

    pace_seconds = 2.0

    def __init__(
        self,
        channel_names: Sequence[str],
        settings: Settings,
        features: str = "flexibility",
        rule: str = RULES[0],
        seconds: int = 30,
    ) -> None:
        check_option("features", features, FEATURES)
        check_option("rule", rule, RULES)
        if not isinstance(seconds, int) or not _MIN_SECONDS <= seconds <= _MAX_SECONDS:
            raise InputError(
                f"seconds is {seconds!r}; use a whole number from {_MIN_SECONDS} to {_MAX_SECONDS}."
            )
        self.history_seconds = float(seconds)
        self._features, self._rule, self._settings = features, rule, settings
        self.blocks: Sequence[Block]
        if features == "laterality":
            self._sides, nowhere = frontal_sides(channel_names), np.array([NOWHERE])
            self.blocks = tuple(
                Block(features, f"{FEATURES[features]}, {band}", nowhere, nowhere)
                for band in settings.band_names
            )
        else:
            self.blocks = (pair_block(features, FEATURES[features], len(channel_names), True),)

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        delta = self._settings.delta
        phasors = ZeroPhase(stream.history(), partial(front_end_response, delta=delta))
        if self._features == "laterality":
            graphs = (static_iplv(phasors.band(band)) for band in self._settings.band_names)
            return np.array([laterality_index(graph, self._sides) for graph in graphs])
        rows = [
            flexibility(numbers) if self._features == "flexibility" else _strength_dfa(strengths)
            for numbers, strengths in dominant_modes(phasors, modes_of(delta), self._rule)
        ]
        return np.array(rows)[self.blocks[0].first, self.blocks[0].second]


class ZeroPhase:
    """The bands of `x`, mirrored at both ends, as a third-order Butterworth `filtfilt` gives them.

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
        return unit_phasors(self._analytic(name)[self._kept])

    def columns(self, mode: Mode) -> Array:
        """Return a mode's column phasors: its band's, or those of the fast band's envelope."""
        fast = mode.amplitude_band
        if mode.is_within_band:
            return self.band(fast)
        if fast not in self._envelopes:
            self._envelopes[fast] = fft.rfft(np.abs(self._analytic(fast)), axis=0)
        return unit_phasors(self._filtered(self._envelopes[fast], mode.phase_band)[self._kept])

    def _analytic(self, name: str) -> Array:
        if name not in self._bands:
            self._bands[name] = self._filtered(self._spectrum, name)
        return self._bands[name]

    def _filtered(self, spectrum: Array, band: str) -> Array:
        gains = analytic_gains(self._n_fft, 3, BANDS[band])
        return fft.ifft(spectrum * gains[:, None], self._n_fft, axis=0)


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
    columns = simd.aligned_zeros((len(modes), n_samples, simd.padded(n_channels)), np.int32)
    levels = np.empty(len(modes))
    for k, mode in enumerate(modes):
        columns[k, :, :n_channels] = _packed(phasors.columns(mode))
        sums = _surrogate_sums(rows[mode.phase_band], columns[k])
        rank = len(sums) - 1 - int(FAMILY_ERROR / len(modes) * len(sums))
        levels[k] = np.partition(sums, rank)[rank] if rule == "surrogate" else sums.mean() + 1

    relative = levels.min() / levels if rule == "chance" else np.ones(len(modes))
    weights = np.ceil(relative * 2**_WEIGHT_BITS).astype(int)
    # No bare mode number may pass, or a silent channel would have a dominant mode.
    gates = np.where(rule == "surrogate", levels.astype(int), 0) | _MODE_MASK
    to_iplv = np.zeros(2**_MODE_BITS, np.float32)
    to_iplv[[mode.number for mode in modes]] = 2**_WEIGHT_BITS / (weights * _FULL_SUM)
    best = simd.aligned_zeros((n_samples - _SEGMENT_SAMPLES + 1, columns.shape[2]), np.int32)
    for channel in range(n_channels):
        best.fill(0)
        for mode, column, weight, gate in zip(modes, columns, weights, gates, strict=True):
            row = rows[mode.phase_band][channel]
            _keep_dominant(row, column, _SEGMENT_SAMPLES, mode.number, weight, gate, best)
        keys = best[:, :n_channels]
        numbers = keys & _MODE_MASK
        yield numbers, keys.astype(np.float32) * to_iplv.take(numbers)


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
    n_segments = (n_samples - _SEGMENT_SAMPLES) // _SURROGATE_STEP_SAMPLES + 1
    sums = np.empty((len(channels), n_segments, columns.shape[1]), np.int32)
    _shifted_sums(rows, columns, channels, shifts, _SEGMENT_SAMPLES, _SURROGATE_STEP_SAMPLES, sums)
    others = np.arange(n_channels) != channels[:, None]
    return sums[:, :, :n_channels].swapaxes(1, 2)[others].ravel()


@kernel
def _shifted_sums(
    rows: Array, columns: Array, channels: Array, shifts: Array, length: int, step: int, out: Array
) -> None:
    """Fill `out`, (n_draws, n_segments, width), with the absolute sums of `length` samples.

    Draw k takes the row `channels[k]` of `rows`, (n_channels, n_samples), turned round by
    `shifts[k]` samples. `columns` is (n_samples, width). `step` divides `length`.
    """
    n_samples, width = columns.shape
    blocks, n_blocks = np.empty((n_samples // step, LANES), np.int32), length // step
    for draw in range(len(channels)):
        row, shift = rows[channels[draw]], shifts[draw]
        turned = np.concatenate((row[shift:], row[:shift]))
        for lane in range(0, width, LANES):
            total = splat(np.int32(0))
            for block in range(len(blocks)):
                part = splat(np.int32(0))
                for t in range(block * step, (block + 1) * step):
                    part = part + dot_pairs(splat(turned[t]), load(columns, t * width + lane))
                store(blocks, block * LANES, part)
                total = total + part
                first = block + 1 - n_blocks
                if first >= 0:
                    store(out, (draw * out.shape[1] + first) * width + lane, simd.absolute(total))
                    total = total - load(blocks, first * LANES)


@kernel
def _keep_dominant(
    row: Array, columns: Array, length: int, mode: int, weight: int, gate: int, best: Array
) -> None:
    """Let one mode take the segments of `best`, (n_segments, width), in which it is strongest.

    `best` holds keys: a sum times `weight` / 2 ** _WEIGHT_BITS, with the mode's number in its low
    bits. A key that does not exceed `gate` counts as 0.
    """
    width = columns.shape[1]
    coarse, factor = splat(np.int32(_WEIGHT_BITS)), splat(np.int32(weight))
    high_bits, number = splat(np.int32(-1 << _MODE_BITS)), splat(np.int32(mode))
    least = splat(np.int32(gate))
    for lane in range(0, width, LANES):
        total = splat(np.int32(0))
        for t in range(length - 1):
            total = total + dot_pairs(splat(row[t]), load(columns, t * width + lane))
        for first in range(len(best)):
            last, at = first + length - 1, first * width + lane
            total = total + dot_pairs(splat(row[last]), load(columns, last * width + lane))
            key = ((simd.absolute(total) >> coarse) * factor & high_bits) | number
            store(best, at, simd.maximum(load(best, at), simd.zero_unless_above(key, least)))
            total = total - dot_pairs(splat(row[first]), load(columns, at))


def flexibility(numbers: Array) -> Array:
    """Return transitions / (segments - 1) for each column of (n_segments, n_series)."""
    return (numbers[1:] != numbers[:-1]).sum(axis=0, dtype=np.int32) / (len(numbers) - 1)


def _strength_dfa(strengths: Array) -> Array:
    # Summing a few segments at a time leaves the profile as it is, only sampled less often.
    n_steps = len(strengths) // _DFA_STEP_SAMPLES
    steps = strengths[: n_steps * _DFA_STEP_SAMPLES].reshape(n_steps, _DFA_STEP_SAMPLES, -1)
    # Boxes shorter than a segment would only measure the segments' overlap.
    boxes = np.geomspace(_SEGMENT_SAMPLES // _DFA_STEP_SAMPLES, n_steps / 4, _DFA_SCALES)
    exponents = dfa_exponents(steps.sum(axis=1), boxes.round().astype(int).tolist())
    return np.nan_to_num(exponents, nan=_WHITE_NOISE_EXPONENT)


def dfa_exponents(series: Array, boxes: Sequence[int]) -> Array:
    """Analyse the detrended fluctuation (Peng et al., 1994) of each of (n_samples, n_series).

    The exponent is the log-log slope of the profile's RMS about a line per box, against the boxes'
    length. Boxes do not overlap, and what they leave at the end is unused. A constant has NaN.
    """
    profile = np.cumsum(series - series.mean(axis=0, dtype=np.float64), axis=0)
    variances = np.empty((len(boxes), series.shape[1]))
    for k, box in enumerate(boxes):
        cut = profile[: len(profile) // box * box].reshape(-1, box, series.shape[1])
        line = np.vander(np.arange(box) - (box - 1) / 2, 2)
        line /= np.linalg.norm(line, axis=0)
        variances[k] = np.mean((cut - line @ (line.T @ cut)) ** 2, axis=(0, 1))
    # Rounding leaves a trace where the boxes hold no change at all.
    floor = 1e-20 * np.mean(np.square(series, dtype=np.float64), axis=0)
    logs = np.log(np.where(variances > floor, variances, np.nan)) / 2
    lengths = np.log(boxes) - np.log(boxes).mean()
    return lengths @ logs / (lengths @ lengths)


def static_iplv(phasors: Array) -> Array:
    """Return the (n_channels, n_channels) iPLV over all of (n_samples, n_channels) phasors."""
    return np.abs((phasors.T @ phasors.conj()).imag) / len(phasors)


def frontal_sides(sites: Sequence[str]) -> list[Array]:
    """Return the indices of Fp1 F7 F3 and of Fp2 F8 F4, or of the nearest on each side."""
    across, sides = positions(sites)[:, 0], []
    for name, sign, frontal in _SIDES:
        on_side = np.flatnonzero(sign * across > 1e-3)
        if len(on_side) < 2:
            raise InputError(
                f"The laterality index needs two electrodes on each side, and {' '.join(sites)} "
                f"has {len(on_side)} on the {name}. Add some, or choose other features."
            )
        angles = angles_between(sites, frontal).min(axis=1).round(3)[on_side]
        sides.append(on_side[np.argsort(angles, kind="stable")[: len(frontal)]])
    return sides


def laterality_index(strengths: Array, sides: Sequence[Array]) -> float:
    """Return (L - R) / (L + R), of the mean strength of the pairs within each side."""
    left, right = (
        strengths[np.ix_(side, side)][np.triu_indices(len(side), 1)].mean() for side in sides
    )
    return float((left - right) / (left + right)) if left + right else 0.0
