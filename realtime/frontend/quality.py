"""What is wrong with each channel, hop by hop, and which channels have been wrong for a while."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.frontend.filters import Hops, high_pass
from affectscope.realtime.kernels.filters import (
    EXTREME,
    GONE,
    MAINS,
    MISSING,
    PINNED,
    SPREAD,
    run_biquads,
)
from affectscope.realtime.kernels.jit import kernel, part


class Fault(IntEnum):
    """A channel's state in one hop. A later member explains an earlier one, and so replaces it."""

    NONE = 0
    DEFLECTION = 1
    MUSCLE = 2
    NOISY = 3
    MAINS = 4
    FLAT = 5
    RAILED = 6
    MISSING = 7
    MARKED = 8


FAULT_WORDS = {
    Fault.NONE: "good",
    Fault.DEFLECTION: "large swings",
    Fault.MUSCLE: "muscle activity",
    Fault.NOISY: "noisy",
    Fault.MAINS: "mains hum",
    Fault.FLAT: "flat",
    Fault.RAILED: "railed",
    Fault.MISSING: "no samples",
    Fault.MARKED: "marked as bad",
}
REMEDIES = {
    Fault.DEFLECTION: "Keep still, and check that the electrodes sit firmly.",
    Fault.MUSCLE: "Relax the jaw and the forehead.",
    Fault.NOISY: "Move the hair aside, wet the electrode or add gel, and press it on.",
    Fault.MAINS: "Improve the contact, or move away from power cables.",
    Fault.FLAT: "Check that the electrode is plugged in, and that its channel is switched on.",
    Fault.RAILED: "The amplifier is at its limit. Put the electrode back on the skin, and wet it.",
    Fault.MISSING: "Check the electrodes and the connection.",
    Fault.MARKED: "To use an electrode again, click it on the Signal page.",
}

# Amplitudes are in microvolts; "usual" is the channel's own running median.
_MISSING_SHARE = 0.25
_RAILED_SHARE, _RAILED_LEVEL = 0.25, 900.0
FLAT_SPREAD = 0.2
# The notch copes with steady hum, so only hum that points to a poor contact counts.
_MAINS_RMS, _ODD_MAINS_RMS = 1000.0, 100.0
MUSCLE_HZ, _MUSCLE_RMS, _MUSCLE_TIMES_USUAL = 20.0, 9.0, 3.0
_NOISY_RMS, _NOISY_FAST_RMS = 250.0, 60.0
_ODD_FAST_RMS, _ODD_TIMES_OTHERS = 20.0, 6.0
_PEAK, _PEAK_BEYOND_BLINKS, _PEAK_TIMES_USUAL = 70.0, 500.0, 5.0
_REMNANT_PEAK = 50.0
_HOPS_UNTIL_BAD = 6


def fault_sentences(faults: Mapping[str, Fault]) -> list[str]:
    """Name the poor electrodes by their fault, with its remedy. `NONE` is one that is over."""
    sentences = []
    for fault in sorted(set(faults.values())):
        names = ", ".join(name for name, own in faults.items() if own == fault)
        words = FAULT_WORDS[fault].capitalize() if fault else "Recovering"
        sentences.append(f"{words}: {names}. {REMEDIES.get(fault, '')}".strip())
    return sentences


@part
def _middle(values: Array) -> float:
    """Return the median, or the lower of the two middle values."""
    middle = np.inf
    for k in range(len(values)):
        not_above = 0
        for other in range(len(values)):
            not_above += values[other] <= values[k]
        middle = min(middle, values[k] if 2 * not_above >= len(values) else np.inf)
    return middle


@part
def _fault(
    facts: Array, peak: float, rms: float, fast: float, usual: Array, hum: float, noisy_fast: float,
    most_peak: float,
) -> Fault:  # fmt: skip
    """Judge one channel in one hop. `usual` holds its usual `rms` and `fast`."""
    is_muscle = fast > max(_MUSCLE_RMS, _MUSCLE_TIMES_USUAL * usual[1])
    if facts[MISSING] > _MISSING_SHARE:
        return Fault.MISSING
    if facts[PINNED] >= _RAILED_SHARE and facts[EXTREME] >= _RAILED_LEVEL:
        return Fault.RAILED
    if facts[SPREAD] < FLAT_SPREAD:
        return Fault.FLAT
    if facts[MAINS] > max(hum, rms):  # Wide noise fills the notches too.
        return Fault.MAINS
    if rms > _NOISY_RMS or (fast > noisy_fast and not is_muscle):
        return Fault.NOISY
    if is_muscle:
        return Fault.MUSCLE
    return Fault.DEFLECTION if peak > max(most_peak, _PEAK_TIMES_USUAL * usual[0]) else Fault.NONE


@kernel
def _find_faults(
    signal: Array, facts: Array, sections: Array, state: Array, usual: Array,
    hops_seen: Array, most_peak: float, faults: Array, amplitudes: Array, usual_rms: Array,
) -> None:  # fmt: skip
    """Fill the last three arrays, as in `HopFindings`, and follow the `usual` levels."""
    n_hops, n_samples, n_channels = signal.shape
    levels, peaks = np.empty((2, n_channels)), np.empty(n_channels)
    for hop in range(n_hops):
        n_gone = 0.0
        for c in range(n_channels):
            n_gone += facts[hop, GONE, c]
        if n_gone == n_channels:
            continue
        fast = run_biquads(signal[hop], sections, state)
        levels[:], peaks[:] = 0, 0
        for t in range(n_samples):
            for c in range(n_channels):
                levels[0, c] += signal[hop, t, c] ** 2
                levels[1, c] += fast[t, c] ** 2
                peaks[c] = max(peaks[c], abs(signal[hop, t, c]))
        for c in range(n_channels):
            levels[0, c] = np.sqrt(levels[0, c] / n_samples)
            levels[1, c] = np.sqrt(levels[1, c] / n_samples)
        amplitudes[hop] = _middle(levels[0])
        hum = min(_MAINS_RMS, max(_ODD_MAINS_RMS, _ODD_TIMES_OTHERS * _middle(facts[hop, MAINS])))
        noisy = min(_NOISY_FAST_RMS, max(_ODD_FAST_RMS, _ODD_TIMES_OTHERS * _middle(levels[1])))
        for c in range(n_channels):
            rms, fast_rms = levels[0, c], levels[1, c]
            fault = _fault(
                facts[hop, :, c], peaks[c], rms, fast_rms, usual[:, c], hum, noisy, most_peak
            )
            # A step up or down by a fixed factor settles on the median. Steps are large at
            # first, and tiny in an artefact: a clench must not become usual, but a new level must.
            step = 0.005 if fault.value < Fault.NOISY.value else 0.0
            if fault == Fault.NONE:
                hops_seen[c] += 1
                step = max(0.02, 1.5 / (hops_seen[c] + 2))
            for k in range(2):
                usual[k, c] *= np.exp(np.sign(levels[k, c] - usual[k, c]) * step)
            faults[hop, c], usual_rms[hop, c] = fault.value, usual[0, c]


class Marks:
    """The channels that someone has marked as bad, over time. It is false while none ever was.

    It also holds the `pauses` that are known ahead, as a file's are: their starts and stops.
    """

    def __init__(self, from_the_start: Collection[str] = ()) -> None:
        self._starts: list[float] = []
        self._names = [frozenset(from_the_start)]
        self.pauses: Sequence[tuple[float, float]] = ()

    def __bool__(self) -> bool:
        return any(self._names)

    def plan(self, start: float, names: Collection[str]) -> None:
        """Have just these marked after `start`, or after the last change if that is later."""
        self._starts.append(max([start, *self._starts[-1:]]))
        self._names.append(frozenset(names))

    def at(self, time: float) -> frozenset[str]:
        """Return those that are marked in the hop that ends at `time`."""
        return self._names[bisect_left(self._starts, time)]

    def is_paused(self, time: float) -> bool:
        """Return whether the hop that ends at `time` ends within a pause."""
        n_begun = bisect_left(self.pauses, (time,))
        return n_begun > 0 and time <= self.pauses[n_begun - 1][1]


class HopFindings(NamedTuple):
    """What the checks found, with a row for each hop."""

    faults: Array
    """Each channel's `Fault`."""
    amplitudes: Array
    """The median channel's RMS."""
    usual_rms: Array

    def remnants(self, hop: int, signal: Array) -> Array:
        """Return each channel's `Fault` once a blink is subtracted, by a stricter measure."""
        limit = np.maximum(_REMNANT_PEAK, _PEAK_TIMES_USUAL * self.usual_rms[hop])
        return np.where(np.abs(signal).max(axis=0) > limit, Fault.DEFLECTION, Fault.NONE)


class QualityCheck:
    """Judge hops of signal that is filtered to 1 to 45 Hz and not yet re-referenced."""

    def __init__(self, n_channels: int, keep_blinks: bool = False) -> None:
        self._most_peak = _PEAK_BEYOND_BLINKS if keep_blinks else _PEAK
        self._fast = high_pass(n_channels, MUSCLE_HZ)
        self._usual = np.full((2, n_channels), 15.0)
        self._hops_seen = np.zeros(n_channels)
        self._strikes = np.zeros(n_channels, np.int64)
        self.has_strikes = False
        self.lasting = np.zeros(n_channels, np.int64)
        """Each channel's fault if it has lasted, else `Fault.NONE`."""

    def examine(self, hops: Hops) -> HopFindings:
        """Judge each of `hops` on its own, except those in a long gap."""
        n_hops, _, n = hops.traces.shape
        found = HopFindings(
            np.zeros((n_hops, n), np.int64), np.empty(n_hops), np.empty((n_hops, n))
        )
        _find_faults(
            hops.traces, hops.facts, self._fast.sections, self._fast.state,
            self._usual, self._hops_seen, self._most_peak, found.faults, found.amplitudes,
            found.usual_rms,
        )  # fmt: skip
        return found

    def note(self, faults: Array) -> None:
        """Count a hop's faults towards `lasting`, which takes 1.5 s to set and to clear."""
        faulty = faults.astype(bool)
        self._strikes = np.minimum(np.maximum(self._strikes + 2 * faulty - 1, 0), _HOPS_UNTIL_BAD)
        self.has_strikes = bool(self._strikes.any())
        self.lasting[self._strikes == 0] = 0
        np.copyto(self.lasting, faults, where=self._strikes == _HOPS_UNTIL_BAD)
