"""What lies behind a score: what differed, and any muscle, eyes, drift, loop or poor signal.

It reads the signal as it was recorded. What the front end repairs or cuts out can leave traces.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from affectscope.calibration.rounds import LabelledBlock
from affectscope.models.decoder import AXES
from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import positions
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.realtime.frontend.quality import Fault, fault_sentences
from affectscope.realtime.stream import FeatureStream
from affectscope.replay.markers import bad_channel_marks
from affectscope.replay.recording import Recording

_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 43))
_SLOW, _BRAIN, _FAST = 0, slice(1, 3), 4
_FLOORS = np.array([5.0, 0.01, 0.01, 0.01, 0.01]) ** 2
"""Added to each band's power. Slow waves below 5 microvolts are too small to be the eyes."""
_FOREHEAD = 0.6
_LEAST_SECONDS = 5
# An effect counts if it doubles the power, exceeds its rival by half, and holds across blocks.
_LEAST_EFFECT, _TIMES_RIVAL, _CONFIDENCE = np.log(2), 1.5, 0.99
_MAPS = {"Theta": 1, "Alpha": 2, "Beta": 3, "Gamma": _FAST}

_FAULTY_SHARE, _LOST_SHARE = 0.2, 0.1
"""Of the blocks' time. An electrode that slips for a moment, or one dropout, spoils no round."""

_ECHO_RATE, _ECHO_HZ = 128, (4, 30)
_PROBES, _PROBE_SECONDS = 30, 4
_SAME_CORRELATION, _LEAST_REPEATS = 0.7, 2

_REPEATS = (
    "The signal repeats itself, as a looped replay does. Held-out blocks were then not new to the "
    "model, so the score is too high."
)


@dataclass(frozen=True, eq=False)
class RoundLevels:
    """What the warnings need of one round."""

    name: str
    blocks: tuple[LabelledBlock, ...]
    levels: Array
    """(n_blocks, n_bands, n_channels): each block's usual log power."""
    fingerprint: Array
    """The whole round as one whitened signal."""


def round_levels(name: str, recording: Recording, blocks: Sequence[LabelledBlock]) -> RoundLevels:
    """Summarise a round. Blocks with almost no signal are left out."""
    levels = {}
    for block in blocks:
        first, last = (round(time * recording.rate) for time in (block.start, block.stop))
        power = _spectra(recording.data[:, first:last], recording.rate)
        if len(power) >= _LEAST_SECONDS:
            bands = np.array([power[..., low:high].sum(axis=-1) for low, high in _BANDS_HZ])
            logs = np.log(bands + _FLOORS[:, None, None])
            levels[block] = logs.mean(axis=1)
            # Blinks reach into the brain's bands, but not in the quieter seconds.
            levels[block][_BRAIN] = np.quantile(logs[_BRAIN], 0.25, axis=1)
    shape = len(levels), len(_BANDS_HZ), len(recording.data)
    table = np.reshape(list(levels.values()), shape)
    return RoundLevels(name, tuple(levels), table, _fingerprint(recording))


def find_confounds(rounds: Sequence[RoundLevels], sites: Sequence[str]) -> dict[str, str]:
    """Return a warning for each of `repeats`, `muscle`, `blinks` and `drift` that is found."""
    found = {"repeats": _REPEATS} if _repeats([one.fingerprint for one in rounds]) else {}
    frontal = positions(sites)[:, 1] > _FOREHEAD
    muscle, blinks = [], []
    for axis in AXES:
        if (effects := _effects(rounds, axis)) is None:
            continue
        (size, _), (is_steady, _) = effects
        steady, brain = size * is_steady, _strongest(size[_BRAIN])
        if _dominates(_strongest(steady[_FAST]), brain):
            muscle.append(axis)
        if frontal.any() and _dominates(_strongest(steady[_SLOW, frontal]), brain):
            blinks.append(axis)
    if muscle:
        found["muscle"] = (
            f"High and low {' and '.join(muscle)} differ mainly above 30 Hz, where muscle shows. "
            "The model may follow your jaw or forehead. Keep them loose in every block."
        )
    if blinks:
        found["blinks"] = (
            f"High and low {' and '.join(blinks)} differ mainly by blinks or eye movements. The "
            "model may follow your eyes. Look at the prompt, and blink as usual, in every block."
        )
    if drifting := [one.name for one in rounds if _drifts(one)]:
        found["drift"] = (
            f"The signal drifted over time more than it changed with the task ({drifting[-1]}). "
            "Let the electrodes settle for a few minutes before you record."
        )
    return found


def differences(rounds: Sequence[RoundLevels]) -> dict[str, dict[str, Array]]:
    """Return, by axis and band, each electrode's power in the high blocks less that in the low.

    It is in decibels. Only blocks of one round are compared, as the headset may have moved since.
    """
    found = {}
    for axis in AXES:
        labels = [np.array([getattr(block, axis) for block in one.blocks]) for one in rounds]
        changes = [
            one.levels[label == "high"].mean(axis=0) - one.levels[label == "low"].mean(axis=0)
            for one, label in zip(rounds, labels, strict=True)
            if {"low", "high"} <= set(label)
        ]
        if changes:
            # An electrode without signal stays at the floor, and so shows nothing.
            mean = np.ma.masked_values(changes, 0).mean(axis=0).filled(np.nan)
            decibels = mean * 10 / np.log(10)
            found[axis] = {
                "{}, {} to {} Hz".format(name, *_BANDS_HZ[band]): decibels[band]
                for name, band in _MAPS.items()
            }
    return found


def signal_faults(
    recording: Recording, blocks: Sequence[LabelledBlock]
) -> tuple[dict[str, str], list[str]]:
    """Return warnings for `electrodes` with a fault and for much `lost` signal, and those names."""
    names = recording.channel_names
    stream = FeatureStream(names, recording.rate, measures=[], keep_blinks=True)
    for start, marked in bad_channel_marks(recording.markers):
        stream.marks.plan(start, marked)
    frames = stream.frames(recording.data)
    used = [f.faults for f in frames if any(b.start < f.time <= b.stop for b in blocks)]
    faults, found = np.reshape(used, (-1, len(names))).astype(int), {}
    is_lost = (faults == Fault.MISSING).all(axis=1)
    if is_lost.sum() > _LOST_SHARE * len(faults):
        found["lost"] = (
            f"The signal was lost or all zero for {is_lost.sum() * HOP_SECONDS:.0f} s. Check the "
            "headset's battery, and bring it closer to its receiver."
        )
    # Swings and muscle come from the wearer, and the faults after them from the electrode.
    counts = {
        name: np.bincount(own[own >= Fault.NOISY])
        for name, own in zip(names, faults[~is_lost].T, strict=True)
    }
    least = _FAULTY_SHARE * (~is_lost).sum()
    if poor := {
        name: Fault(int(own.argmax())) for name, own in counts.items() if own.sum() > least
    }:
        found["electrodes"] = " ".join(fault_sentences(poor))
    return found, list(poor)


def _spectra(signal: Signal, rate: float) -> Array:
    """Return the power, (n_seconds, n_channels, n_hertz), of each second that lost no sample."""
    size = round(rate)
    pieces = signal[:, : signal.shape[1] // size * size].reshape(len(signal), -1, size)
    alive = np.asarray(np.isfinite(pieces).all(axis=2))
    whole = np.flatnonzero(alive[alive.any(axis=1)].all(axis=0))
    pieces = np.nan_to_num(pieces[:, whole].swapaxes(0, 1))
    taper = np.hanning(size)
    spectra = fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * taper)
    return np.abs(spectra[..., : _BANDS_HZ[-1][1]]) ** 2 * 2 / (size * taper @ taper)


def _effects(rounds: Sequence[RoundLevels], axis: str) -> tuple[Array, Array] | None:
    """Fit the levels by class, by time within the round, and with an offset for each round.

    Return the sizes of the first two, each (n_bands, n_channels), and whether they are steady.
    """
    rows, levels = [], []
    for offset, one in zip(np.eye(len(rounds)), rounds, strict=True):
        for block, level in zip(one.blocks, one.levels, strict=True):
            if label := getattr(block, axis):
                rows.append([label == "high", block.start / one.blocks[-1].start, *offset])
                levels.append(level.ravel())
    if not rows:
        return None
    design = np.array(rows, float)
    design = design[:, np.r_[True, True, design[:, 2:].any(axis=0)]]
    freedom = len(design) - design.shape[1]
    if freedom < 2 or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    inverse = np.linalg.pinv(design)
    fitted = inverse @ levels
    noise = np.sqrt(((levels - design @ fitted) ** 2).sum(axis=0) / freedom)
    margins = special.stdtrit(freedom, _CONFIDENCE) * np.linalg.norm(inverse[:2], axis=1)
    sizes, shape = np.abs(fitted[:2]), (2, len(_BANDS_HZ), -1)
    return sizes.reshape(shape), (sizes > np.outer(margins, noise)).reshape(shape)


def _strongest(sizes: Array) -> float:
    """Return the mean of the quarter of the channels that change most, in the band that does."""
    count = -(-sizes.shape[-1] // 4)
    return float(np.sort(sizes)[..., -count:].mean(axis=-1).max())


def _dominates(size: float, rival: float) -> bool:
    return bool(size > max(_LEAST_EFFECT, _TIMES_RIVAL * rival))


def _drifts(one: RoundLevels) -> bool:
    fits = [effects for axis in AXES if (effects := _effects([one], axis))]
    task = max((_strongest(sizes[0]) for sizes, _ in fits), default=0.0)
    return any(_dominates(_strongest(sizes[1] * steady[1]), task) for sizes, steady in fits)


def _fingerprint(recording: Recording) -> Array:
    """Mix the channels, and flatten the spectrum: a rhythm or a hum must not look like a repeat."""
    steps = np.nan_to_num(np.diff(recording.data))
    scales = np.abs(steps).mean(axis=1) if steps.size else np.ones(len(steps))
    signs = (-1.0) ** np.arange(len(steps))  # A plain sum is zero under an average reference.
    mix = np.divide(signs, scales, out=np.zeros(len(steps)), where=scales > 0) @ steps
    seconds = int(len(mix) / recording.rate)
    if seconds < _PROBE_SECONDS:
        return np.empty(0)
    bins = _ECHO_HZ[1] * seconds
    spectrum = fft.rfft(mix[: round(seconds * recording.rate)])[:bins].reshape(-1, seconds)
    spectrum /= np.linalg.norm(spectrum, axis=1, keepdims=True) + 1e-12
    spectrum[: _ECHO_HZ[0]] = 0
    white = fft.irfft(spectrum.ravel(), seconds * _ECHO_RATE)
    # Two blinks or two knocks look alike, so no sample may outweigh the others.
    return np.clip(white / (np.median(np.abs(white)) + 1e-12), -3, 3)


def _repeats(fingerprints: Sequence[Array]) -> bool:
    """Look for evenly spread pieces of the signal in all the rest of it."""
    signal, size = np.concatenate(fingerprints), _PROBE_SECONDS * _ECHO_RATE
    if len(signal) < 2 * size:
        return False
    sums = np.r_[0, np.cumsum(signal**2)]
    # The floor keeps out stretches of lost or flat signal, which all look the same.
    norms = np.sqrt(np.maximum(sums[size:] - sums[:-size], size / 2))
    length = fft.next_fast_len(len(signal), real=True)
    spectrum, repeats = fft.rfft(signal, length), 0
    for start in np.unique(np.linspace(0, len(signal) // size - 1, _PROBES).astype(int)) * size:
        probe = fft.rfft(signal[start : start + size], length).conj()
        match = fft.irfft(spectrum * probe, length)[: len(norms)] / (norms * norms[start])
        match[max(start - size, 0) : start + size] = 0
        repeats += match.max() > _SAME_CORRELATION
    return repeats >= _LEAST_REPEATS
