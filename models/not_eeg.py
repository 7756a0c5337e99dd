"""Tell from a feature vector that a signal is not EEG, so that no model answers on noise.

The skull spreads every source over many electrodes, and EEG has more power in slow waves than in
fast ones. Neither depends on the amplifier, so the limits hold for any lab and headset.
"""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import BANDS, Settings
from affectscope.realtime.features.base import Block
from affectscope.realtime.features.spectra import COVARIANCE, POWER, family_columns

_REMEDY = "Check that the electrodes touch the scalp, and that this is the right source."
_REASONS = (
    None,
    f"This looks like white noise, not EEG: its spectrum is flat. {_REMEDY}",
    f"This looks like noise, not EEG: the channels have nothing in common. {_REMEDY}",
    f"This looks like a test tone, not EEG: nearly all its power is in one band. {_REMEDY}",
)
# Sharing is 1 for independent channels, and above 2 for nearly all EEG. On few channels it is too
# uncertain to count alone. Unevenness and the peak are in natural logarithms of power per hertz.
_LEAST_SHARING, _DOUBTFUL_SHARING = 1.6, 2.3
_CHANNELS_FOR_SHARING, _CHANNELS_FOR_SHARING_ALONE = 4, 6
_LEAST_UNEVENNESS = 0.27
_HIGHEST_PEAK = 7.0
_SKIPPED_BAND = "delta"  # Filters and drift decide its power.


class EegCheck:
    """Judge rows that hold band power and log-covariance. `fits` says whether `blocks` do."""

    def __init__(self, blocks: Sequence[Block], settings: Settings) -> None:
        columns = family_columns(blocks)
        self._power, self._covariance = columns[POWER], columns[COVARIANCE]
        self._n_bands = len(settings.band_names)
        self._used = [k for k, name in enumerate(settings.band_names) if name != _SKIPPED_BAND]
        self._widths = np.ptp([BANDS[settings.band_names[k]] for k in self._used], axis=1)
        self._samples = 2 * self._widths * settings.window_seconds
        self._n = (self._power.stop - self._power.start) // self._n_bands
        first, second = np.triu_indices(self._n)
        self._pairs = np.flatnonzero(first != second)
        channels = np.eye(self._n, dtype=np.float32)
        self._members = (channels[first] + channels[second])[self._pairs]

    @staticmethod
    def fits(blocks: Sequence[Block]) -> bool:
        """Return whether rows with these columns can be judged."""
        return {POWER, COVARIANCE} <= {block.family for block in blocks}

    def reasons(self, X: Array) -> list[str | None]:
        """Return for each row why it is not EEG, or None."""
        power = self._by_band(X[:, self._power]).mean(axis=2) - np.log(self._widths)
        is_flat = power.std(axis=1) < _LEAST_UNEVENNESS
        is_apart = np.zeros(len(X), bool)
        if self._n >= _CHANNELS_FOR_SHARING:
            sharing = self._sharing(self._by_band(X[:, self._covariance])[:, :, self._pairs])
            is_flat &= sharing < _DOUBTFUL_SHARING
            is_apart = (sharing < _LEAST_SHARING) & (self._n >= _CHANNELS_FOR_SHARING_ALONE)
        ordered = np.sort(power, axis=1)
        is_tone = ordered[:, -1] - ordered[:, -4] > _HIGHEST_PEAK
        return [_REASONS[k] for k in np.select([is_flat, is_apart, is_tone], [1, 2, 3])]

    def _by_band(self, X: Array) -> Array:
        return X.reshape(len(X), self._n_bands, -1)[:, self._used]

    def _sharing(self, pairs: Array) -> Array:
        """Return the size of the pairs' log-covariance, in units of what chance gives.

        An average reference ties even independent channels together. What it adds to a pair is
        the sum of one term for each channel, so such sums are taken out first.
        """
        n, pairs = self._n, pairs - pairs.mean(axis=2, keepdims=True)
        left = np.sum(pairs**2, axis=2) - np.sum((pairs @ self._members) ** 2, axis=2) / (n - 2)
        return np.sqrt(np.maximum(left * self._samples, 0).mean(axis=1) / (n * (n - 3) / 2))
