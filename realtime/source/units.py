"""Units of voltage: the stated ones, and the true ones where the amplitude contradicts them."""

import logging
import math
import re
from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.errors import InputError, Message, Option

logger = logging.getLogger("affectscope")

SCALP_MICROVOLTS = (1.0, 120.0)
"""The least and the most `rhythm_amplitude` that a scalp gives."""

_MICROVOLTS = {
    "": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mu": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3
}  # fmt: skip
_UNIT = re.compile(
    rf"(\d*\.?\d+(?:e[+-]?\d+)?)? ?({'|'.join(_MICROVOLTS)})[ -]?(?:v|volts?)", re.ASCII
)
# mne-lsl states a power of ten of the volt.
_POWERS = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}

# Signal this small cannot be microvolts, not even from a shorted input. Large signal is another
# matter: loose electrodes look just like nanovolts, so that is reported and never rescaled.
_TOO_SMALL = (("volts", 1e6, 3e-7, 1e-3), ("millivolts", 1e3, 1e-3, 0.06))
_RHYTHMS_HZ = (4, 35)
_JUDGED_SECONDS = 5


def microvolts_per(unit: str) -> float | None:
    """Return the factor to microvolts of a unit such as 'mV' or '0.5uV', or None if it is none."""
    text = re.sub("[\u00b5\u03bc]", "u", unit.strip().lower())
    if not (match := _UNIT.fullmatch(text)):
        return _POWERS.get(text)
    factor = float(match[1] or 1) * _MICROVOLTS[match[2]]
    return factor if 0 < factor < math.inf else None


def parse_unit(unit: str) -> float:
    """Return the factor to microvolts of a unit that the user typed."""
    factor = microvolts_per(unit) if isinstance(unit, str) else None
    if factor is None:
        raise InputError(
            f"Unknown unit {unit!r}. Choose from: V, mV, uV, nV. "
            "Or give the voltage that a value of 1 stands for, such as 0.5uV."
        )
    return factor


def amplitude(signal: Signal) -> float:
    """Return the typical channel's median deviation, or 0 if nothing in `signal` varies."""
    rows = (row[np.isfinite(row)] for row in signal)
    spreads = [np.median(np.abs(row - np.median(row))) for row in rows if row.size]
    varying = [spread for spread in spreads if spread > 0]
    return float(np.median(varying)) if varying else 0.0


def rhythm_amplitude(second: Signal) -> float:
    """Return the typical channel's RMS from 4 to 35 Hz in one second, or 0 if nothing varies.

    Drift and mains hum lie outside that band, and can be many times the size of the EEG.
    """
    index, sizes = np.arange(second.shape[1]), []
    taper = np.hanning(len(index))
    for row in second:
        known = np.abs(row) < 1e100
        if known.mean() > 0.5 and np.ptp(row[known]) > 0:
            filled = np.interp(index, index[known], row[known])
            drift = np.polyval(np.polyfit(index, filled, 1), index)
            spectrum = np.fft.rfft((filled - drift) * taper)
            sizes.append(np.linalg.norm(spectrum[_RHYTHMS_HZ[0] : _RHYTHMS_HZ[1] + 1]))
    return float(np.median(sizes) * np.sqrt(2 / len(index) / (taper @ taper))) if sizes else 0.0


def true_unit(supposed_microvolts: float) -> tuple[str, float] | None:
    """Return the name and factor of the unit that an implausibly small amplitude must be in."""
    for name, factor, low, high in _TOO_SMALL:
        if low <= supposed_microvolts < high:
            return name, factor
    return None


class ScaleCheck:
    """Correct volts and millivolts that pass for microvolts, and report other impossible sizes.

    Unless the user gave the unit, the first second is held back until it has shown its own.
    `scales` are the factors by which each channel's values were multiplied before they came here.
    """

    def __init__(self, title: str, rate: float, scales: Sequence[float], is_given: bool) -> None:
        self.warnings: list[str] = []
        """What has been logged."""
        self._title, self._second, self._scale = title, int(rate), scales[0]
        self._unit_is_settled, self._correction = is_given, 1.0
        self._held: Signal = np.empty((len(scales), 0))
        self._sizes: list[float] | None = []

    def push(self, chunk: Signal) -> Signal:
        """Return the samples that are ready, as (n_channels, n_samples) in microvolts."""
        if self._sizes is None:
            return chunk if self._correction == 1 else chunk * self._correction
        is_holding = not self._unit_is_settled
        signal = np.hstack([self._held, chunk])
        done = 0
        while self._sizes is not None and done + self._second <= signal.shape[1]:
            self._judge(signal[:, done : done + self._second])
            done += self._second
        self._held = signal[:, done : done + self._second].copy()
        if is_holding:
            chunk = signal if self._unit_is_settled else signal[:, :done]
        return chunk * self._correction

    def flush(self) -> Signal:
        """Give the verdict on what there is so far, and return what is still held back."""
        empty = self._held[:, :0]
        held, self._held = empty if self._unit_is_settled else self._held, empty
        if held.size:
            self._settle_unit(held)
        if self._sizes:
            self._report(self._sizes)
        return held * self._correction

    def _judge(self, second: Signal) -> None:
        if not self._unit_is_settled:
            self._settle_unit(second)
        if self._unit_is_settled and self._sizes is not None:
            if size := rhythm_amplitude(second):
                self._sizes.append(size)
            if len(self._sizes) == _JUDGED_SECONDS:
                self._report(self._sizes)

    def _settle_unit(self, signal: Signal) -> None:
        size = amplitude(signal)
        self._unit_is_settled = size > 0
        if found := true_unit(size):
            name, self._correction = found
            self._warn(
                f"has an amplitude of {size:.1g} uV, so it is read as {name}. ",
                Option("units"),
                " overrides that.",
            )

    def _report(self, sizes: list[float]) -> None:
        self._sizes = None
        size = float(np.median(sizes)) * self._correction
        if not SCALP_MICROVOLTS[0] <= size <= SCALP_MICROVOLTS[1]:
            word = "small" if size < SCALP_MICROVOLTS[0] else "large"
            self._warn(
                f"starts with an amplitude of {size:.2g} uV. That is too {word} for a "
                "scalp, which gives about 3 to 50 uV. Check the electrodes and the unit. "
                f"A value of 1 is now read as {self._scale * self._correction:.4g}uV; ",
                Option("units"),
                " takes any other voltage.",
            )

    def _warn(self, *parts: object) -> None:
        self.warnings.append(Message(self._title, " ", *parts))
        logger.warning("%s", self.warnings[-1])
