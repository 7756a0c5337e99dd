"""What other people's data can tell a personal model, on any electrodes and in any bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import angles_between

_NOISE_DEGREES, _DIRECTION_DEGREES = 45.0, 25.0
_NOISE_TRUST = 0.6
_FAR = 0.01


@dataclass(frozen=True, eq=False)
class Prior:
    """How log band power wanders while nothing changes, and how it moves along each axis."""

    sites: Sequence[str]
    bands: Sequence[str]
    noise: Array
    """(3, n_bands, n_bands): a covariance between bands for each of the `spatial_patterns`."""
    directions: Mapping[str, Array]
    """Per axis, (n_labs, n_bands, n_sites): high less low. Only its shape counts, not its size."""

    def metric(self, axis: str, sites: Sequence[str], bands: Sequence[str]) -> Array:
        """Return the matrix that turns a person's difference of class means into their weights.

        It discounts what wanders together. It also doubles the part of the difference that lies
        along each lab's direction, whatever its sign. So a person who does not move that way
        loses nothing, and labels without meaning gain nothing.
        """
        # A band that the prior lacks borrows the lowest one's noise, and has no direction.
        known = np.array([band in self.bands for band in bands])
        rows = [self.bands.index(band) if band in self.bands else 0 for band in bands]
        shared = np.outer(known, known) | np.eye(len(bands), dtype=bool)
        between_bands = self.noise[:, rows][:, :, rows] * shared
        noise = sum(map(np.kron, between_bands, spatial_patterns(sites)), np.zeros(()))
        spread = np.sqrt(noise.diagonal())
        correlation = noise / np.outer(spread, spread)
        whitening = np.linalg.inv(
            _NOISE_TRUST * correlation + (1 - _NOISE_TRUST) * np.eye(len(noise))
        )
        nearness = np.exp(-((angles_between(sites, self.sites) / _DIRECTION_DEGREES) ** 2))
        nearness /= nearness.sum(axis=1, keepdims=True) + _FAR
        metric = whitening.copy()
        for of_lab in self.directions.get(axis, ()):
            direction = (of_lab[rows] * known[:, None] @ nearness.T).ravel()
            weights = whitening @ direction
            metric += np.outer(weights, weights) / max(weights @ direction, 1e-30)
        return metric


def spatial_patterns(sites: Sequence[str]) -> Array:
    """Return how electrodes wander: all as one, with their neighbours, and each by itself."""
    n = len(sites)
    nearby = np.exp(-angles_between(sites, sites) / _NOISE_DEGREES)
    return np.array([np.ones((n, n)), nearby, np.eye(n)])


def independent_noise(n_bands: int) -> Array:
    """Return the `noise` of a prior that knows nothing about it."""
    return np.multiply.outer([0.0, 0.0, 1.0], np.eye(n_bands))
