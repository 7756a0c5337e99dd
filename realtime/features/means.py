"""The measures that `compare` tests, as one row of means for each trial."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import frontal_pair
from affectscope.realtime.core.settings import HOP_SECONDS, Settings
from affectscope.realtime.features.base import NOWHERE, Block, channel_block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.stream import FeatureStream

PAIR_MEASURES = {
    "iplv": "mean_iplv",
    "plv": "plv",
    "coherence": "coherence",
    "correlation": "correlation",
    "flexibility": "flexibility",
    "cse": "mean_cse",
}
"""Each with the attribute of `Frame` that gives it over the whole decision window."""
COMPARED = ("band_power", *PAIR_MEASURES, "alpha_asymmetry", "heart_rate")
_WITHOUT_BANDS = ("flexibility", "cse")


class MeasureMeans:
    """A block's family is its measure, and its name is the band, if it has one.

    A value is NaN where it is undefined, or rests on an interpolated electrode. The last two
    columns are the shares of the signal that was cut out, and of the electrodes interpolated.
    """

    history_seconds = 0.0
    pace_seconds = HOP_SECONDS

    def __init__(
        self, channel_names: Sequence[str], settings: Settings, pairs: bool = True
    ) -> None:
        n, self._bands = len(channel_names), settings.band_names
        self._paired, self._window = PAIR_MEASURES if pairs else {}, settings.window_seconds
        self.measures = ("band_power", "interpolated", *self._paired.values())
        self._frontal = np.array([channel_names.index(s) for s in frontal_pair(channel_names)], int)
        self._above, nowhere = np.triu_indices(n, 1), np.array([NOWHERE])
        self.blocks: Sequence[Block] = (
            *(channel_block("band_power", band, n) for band in self._bands),
            *(
                pair_block(name, band, n)
                for name in self._paired
                for band in (("",) if name in _WITHOUT_BANDS else self._bands)
            ),
            Block("alpha_asymmetry", "", self._frontal[:1], self._frontal[1:]),
            *(Block(name, "", nowhere, nowhere) for name in ("heart_rate", "cut", "interpolated")),
        )
        self._ends = np.hstack([(block.first, block.second) for block in self.blocks])

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`. Power is in decibels."""
        power, (first, second) = frame.band_power, self._above
        alpha = power[self._bands.index("alpha1")] + power[self._bands.index("alpha2")]
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = [10 * np.log10(power)]
            for source in self._paired.values():
                values = getattr(frame, source)
                # Modes within a band come first. Only flexibility differs in its two directions.
                graphs = values.reshape(-1, *values.shape[-2:])[: len(self._bands)]
                parts.append((graphs[:, first, second] + graphs[:, second, first]) / 2)
            parts.append(-np.diff(np.log(alpha[self._frontal])))
        cut = 1 - self._window / (frame.time - frame.window_start)
        whole = frame.heart_rate, cut, frame.interpolated.mean()
        vector = np.concatenate([*parts, whole], axis=None)
        is_rebuilt = np.append(frame.interpolated, False)[self._ends].any(axis=0)
        return np.where(is_rebuilt | np.isinf(vector), np.nan, vector)

    def summary(self, X: Array, n_unanswered: int) -> Array:
        """Return the one row that stands for a trial. An update without an answer is all cut."""
        row = known_mean(X)
        row[-2] = (X[:, -2].sum() + n_unanswered) / (len(X) + n_unanswered)
        return row.astype(np.float32)


def known_mean(values: Array) -> Array:
    """Return the mean along the first axis of what is not NaN, or NaN where nothing is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0, dtype=np.float64) / np.isfinite(values).sum(axis=0)
