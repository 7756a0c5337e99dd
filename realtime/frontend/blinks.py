"""Causal blink suppression, learnt from the wearer's own blinks as they come."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import positions, site_of
from affectscope.realtime.core.settings import HOP_SAMPLES, hops

_MIN_CHANNELS = 8
_FOREHEAD = 0.75  # How far towards the nose blinks are largest: the Fp and AF rows.
_BACKGROUND_HOPS = hops(30)
_BLINK_HOPS = hops(10)
_MIN_BACKGROUND_HOPS = hops(2)
_AFTERMATH_HOPS = hops(1.0)
_SHRINKAGE = 0.003
_FADING = 1 - 1 / _BACKGROUND_HOPS
_WAITING_HOPS = 16  # So many clean hops join the background in one product, for speed.
_AGE_WEIGHTS = np.sqrt(_FADING ** np.arange(_WAITING_HOPS))[::-1, None, None]


class BlinkFilter:
    """Subtract a blink's scalp pattern while it lasts, and leave all other signal untouched.

    The pattern is the main direction of the blinks so far. Its time course comes from a
    minimum-variance filter against the background EEG, which takes little brain signal along.
    """

    def __init__(self, channel_names: Sequence[str]) -> None:
        sites = map(site_of, channel_names)
        self._frontal = np.array([bool(s) and positions([str(s)])[0, 1] > _FOREHEAD for s in sites])
        n = len(channel_names)
        self._usable = n >= _MIN_CHANNELS and self._frontal.any()
        self._background, self._blinks = np.zeros((n, n)), np.zeros((n, n))
        self._background_hops = self._n_waiting = 0
        self._waiting = np.empty((_WAITING_HOPS, HOP_SAMPLES, n))
        self._remaining = 0
        self._matrix = np.eye(n)

    @property
    def is_active(self) -> bool:
        """Whether a blink may still be subtracted from the next hop."""
        return self._remaining > 0

    def is_blink(self, signal: Array) -> bool:
        """Return whether a deflection is largest on the forehead."""
        return bool(self._frontal[np.abs(signal).max(axis=0).argmax()])

    def push(self, signal: Array, blinking: bool, clean: bool) -> Array | None:
        """Return the matrix that removes the blink from this hop, or None if there is none."""
        if not self._usable:
            return None
        self._remaining = max(self._remaining - 1, 0)
        if blinking and self._background_hops >= _MIN_BACKGROUND_HOPS:
            self._blinks += signal.T @ signal - self._blinks / _BLINK_HOPS
            self._add_waiting()
            self._matrix = self._design()
            self._remaining = _AFTERMATH_HOPS + 1
        elif clean and not self._remaining:
            self.learn(signal[None])
        return self._matrix if self._remaining else None

    def learn(self, signals: Array) -> None:
        """Take hops with no fault or blink, (n_hops, HOP_SAMPLES, n_channels), as background."""
        while self._usable and len(signals):
            start, taken = self._n_waiting, signals[: _WAITING_HOPS - self._n_waiting]
            self._n_waiting += len(taken)
            self._background_hops += len(taken)
            self._waiting[start : self._n_waiting], signals = taken, signals[len(taken) :]
            if self._n_waiting == _WAITING_HOPS:
                self._add_waiting()

    def _add_waiting(self) -> None:
        """Add the waiting hops' products to the background, in which each fades with its age."""
        n, self._n_waiting = self._n_waiting, 0
        samples = self._waiting[:n]
        samples *= _AGE_WEIGHTS[_WAITING_HOPS - n :]
        samples = samples.reshape(-1, len(self._background))
        self._background = _FADING**n * self._background + samples.T @ samples

    def _design(self) -> Array:
        identity = np.eye(len(self._blinks))
        pattern = np.linalg.eigh(self._blinks)[1][:, -1]
        floor = _SHRINKAGE * np.trace(self._background) / len(identity)
        weights = np.linalg.solve(self._background + floor * identity, pattern)
        return identity - np.outer(pattern, weights) / (weights @ pattern)
