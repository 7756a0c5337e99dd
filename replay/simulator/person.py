"""One simulated person's EEG and pulse.

The effects are invented, and far stronger than any in real EEG. They give each measure something
to find, so that the whole path can be tried without a data set.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS, positions, site_of
from affectscope.realtime.core.errors import InputError, check_channel_count
from affectscope.replay.readers.deap.preprocessed import RATE

_LOW_HZ, _HIGH_HZ = 4.0, 45.0
_PATCHES = 24
_PATCH_RADIANS = 0.45
# Amplitudes are RMS in microvolts, at a neutral rating.
_BACKGROUND, _GAMMA, _SENSOR_NOISE = 5.0, 1.8, 1.0
_GAMMA_HZ = 37.5
_BEATS_A_MINUTE, _BEATS_BY_AROUSAL, _BEATS_BY_BREATH, _BREATH_HZ = (62, 78), 9.0, 2.5, 0.25
_PULSE_WAVES = ((0.2, 0.07, 1.0), (0.45, 0.12, 0.4))
"""The systolic and the dicrotic wave: each one's place and width in a beat, and its height."""


@dataclass(frozen=True)
class _Wave:
    """A rhythm that travels over the scalp, and so couples electrodes at a lag."""

    hz: float
    amplitude: float
    valence: float
    arousal: float
    """With `valence`, how the logarithm of the amplitude follows each rating."""
    direction: tuple[float, float, float]
    """Its length is the change of phase, in radians, over one radius of the head."""


# Theta comes first: its phase also drives the amplitude of gamma.
_WAVES = (
    _Wave(6.0, 3.0, -0.45, 0.0, (0.9, 1.2, 0.6)),
    _Wave(11.3, 2.6, 0.8, 0.0, (0.5, -1.5, 0.7)),
    _Wave(16.5, 1.5, 0.0, -0.6, (-1.2, 0.9, 0.8)),
    _Wave(24.5, 1.5, 0.0, 0.7, (1.4, 0.8, -0.7)),
)


class SimulatedPerson:
    """Person `number` of the population that `seed` stands for, wearing any 10-05 electrodes.

    Apart from the average reference, an electrode's signal does not depend on the other ones.
    """

    def __init__(
        self, seed: int, number: int, channel_names: Sequence[str] = DEAP_CHANNELS
    ) -> None:
        self.channel_names = [_site(name) for name in channel_names]
        check_channel_count(len(self.channel_names), "The simulated cap")
        self._key = (seed, number)
        random = np.random.default_rng(self._key)
        self._gain = random.uniform(0.85, 1.15)
        self._exponent = random.uniform(1.2, 1.4)
        self._hz = [wave.hz + random.uniform(-0.4, 0.4) for wave in _WAVES]

        electrodes = positions(self.channel_names)
        self._patches = _patch_centres(random)
        angles = np.arccos(np.clip(electrodes @ self._patches.T, -1, 1))
        # Volume conduction: every patch reaches the electrodes around it, with no lag.
        spread = np.exp(-0.5 * (angles / _PATCH_RADIANS) ** 2)
        self._conduction = spread / np.linalg.norm(spread, axis=1, keepdims=True)
        directions = [wave.direction for wave in _WAVES] + random.normal(0, 0.08, (len(_WAVES), 3))
        strengths = random.uniform(0.9, 1.1, len(_WAVES))
        self._patterns = strengths * np.exp(1j * electrodes @ directions.T)
        self._theta_at_patches = np.exp(1j * self._patches @ directions[0])

    def signal(self, valence: float, arousal: float, seconds: float, take: int = 0) -> Signal:
        """Return EEG at 128 Hz for ratings from 1 to 9: 4 to 45 Hz, with an average reference.

        Each `take` is another stretch of the same state.
        """
        length = round(seconds * RATE)
        size = fft.next_fast_len(max(length, int(RATE)), real=True)
        hz = fft.rfftfreq(size, 1 / RATE)
        key = (*self._key, take, round(100 * valence), round(100 * arousal))
        random = np.random.default_rng(key)
        pleasure, alertness = np.tanh((np.array([valence, arousal]) - 5) / 2.5)

        # Regularity: arousal flattens the 1/f slope, and valence tilts it from left to right.
        exponents = self._exponent - 0.5 * alertness + 0.4 * pleasure * self._patches[:, :1]
        patches = _BACKGROUND * _noise(random, np.maximum(hz, _LOW_HZ) ** (-exponents / 2), hz)

        rhythms = _noise(random, _peaks(hz, self._hz, 0.5), hz)
        depth = 0.5 + 0.5 * alertness
        patches += _GAMMA * self._gamma(random, rhythms[0], depth, hz, size)

        levels = [
            wave.amplitude * np.exp(wave.valence * pleasure + wave.arousal * alertness)
            for wave in _WAVES
        ]
        spectrum = self._conduction @ patches + (self._patterns * levels) @ rhythms
        for row, name in zip(spectrum, self.channel_names, strict=True):
            own = np.random.default_rng((*key, zlib.crc32(name.encode())))
            row += _SENSOR_NOISE * _noise(own, np.ones((1, len(hz))), hz)[0]
        signal = fft.irfft(spectrum * _in_band(hz), size, norm="forward")[:, :length]
        return self._gain * (signal - signal.mean(axis=0))

    def pulse(self, arousal: Array, take: int = 0) -> Array:
        """Return a PPG at 128 Hz for a rating at each sample. The heart beats faster with it."""
        resting = np.random.default_rng((*self._key, 2)).uniform(*_BEATS_A_MINUTE)
        random = np.random.default_rng((*self._key, 3, take))
        breath = np.sin(2 * np.pi * (_BREATH_HZ * np.arange(len(arousal)) / RATE + random.random()))
        rate = (
            resting + _BEATS_BY_AROUSAL * np.tanh((arousal - 5) / 2.5) + _BEATS_BY_BREATH * breath
        )
        phase = np.cumsum(rate) / (60 * RATE) % 1
        waves = sum(h * np.exp(-0.5 * ((phase - at) / width) ** 2) for at, width, h in _PULSE_WAVES)
        return 1000 * (waves + 0.1 * breath + random.normal(0, 0.01, len(arousal)))

    def _gamma(
        self, random: np.random.Generator, theta: Array, depth: float, hz: Array, size: int
    ) -> Array:
        """Return each patch's spectrum of gamma that swells a quarter cycle after its theta."""
        shapes = _peaks(hz, [_GAMMA_HZ] * _PATCHES, 0.7)
        carriers = fft.irfft(_noise(random, shapes, hz), size, norm="forward")
        phase = np.exp(1j * np.angle(fft.ifft(theta, size)))
        envelopes = 1 + depth * np.outer(self._theta_at_patches, phase).imag
        return fft.rfft(carriers * envelopes, norm="forward")


def _site(name: str) -> str:
    site = site_of(name)
    if site is None:
        raise InputError(f"Cannot simulate {name!r}. Use 10-05 electrodes, such as Fp1 or TP9.")
    return site


def _patch_centres(random: np.random.Generator) -> Array:
    """Spread patches of cortex evenly under the cap, a little differently in every head."""
    height = np.linspace(0.97, -0.25, _PATCHES)
    around = np.pi * (3 - np.sqrt(5)) * np.arange(_PATCHES)
    radius = np.sqrt(1 - height**2)
    centres = np.column_stack([radius * np.cos(around), radius * np.sin(around), height])
    centres += random.normal(0, 0.05, centres.shape)
    return centres / np.linalg.norm(centres, axis=1, keepdims=True)


def _in_band(hz: Array) -> Array:
    return (hz >= _LOW_HZ) & (hz <= _HIGH_HZ)


def _peaks(hz: Array, centres: Sequence[float], width: float) -> Array:
    return np.exp(-0.5 * ((hz - np.array(centres)[:, None]) / width) ** 2)


def _noise(random: np.random.Generator, shapes: Array, hz: Array) -> Array:
    """Return spectra of the given shapes with random phases, each of a signal with an RMS of 1."""
    shapes = shapes * _in_band(hz)
    shapes /= 2 * np.linalg.norm(shapes, axis=1, keepdims=True)
    return shapes * random.standard_normal((*shapes.shape, 2)).view(np.complex128)[..., 0]
