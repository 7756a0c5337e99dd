"""The features of our own models, all read from the incremental measures."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SECONDS, RATE, Settings, modes_of
from affectscope.realtime.features.base import Block, channel_block, pair_block, spans, stacked
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.spectral import log_covariance
from affectscope.realtime.stream import FeatureStream

POWER, COVARIANCE = "power", "covariance"


class SpectraFeatures:
    """Band power and log-covariance, lowest band first, for the starter and personal models."""

    measures: tuple[str, ...] = ("band_power", "covariance")
    history_seconds = 0.0
    pace_seconds = HOP_SECONDS

    def __init__(self, channel_names: Sequence[str], settings: Settings) -> None:
        n, bands = len(channel_names), settings.band_names
        self.blocks: Sequence[Block] = (
            *(channel_block(POWER, f"Log power, {band}", n) for band in bands),
            *(Block(COVARIANCE, f"Log-covariance, {b}", *np.triu_indices(n)) for b in bands),
        )
        self._upper = np.flatnonzero(np.triu(np.ones((n, n))))

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        return self.vectors([frame])[0]

    def vectors(self, frames: Sequence[Frame]) -> Array:
        """Return a `vector` for each frame."""
        n, parts = len(frames), self._parts([stacked(frames, name) for name in self.measures])
        return np.concatenate([part.reshape(n, -1) for part in parts], axis=1, dtype=np.float32)

    def _parts(self, measures: Sequence[Array]) -> list[Array]:
        power, covariance = measures
        logs = log_covariance(covariance).reshape(*power.shape[:2], -1)
        return [np.log(power + 1e-12), logs.take(self._upper, axis=2)]


class EvenSpectraFeatures(SpectraFeatures):
    """The same columns, from measures that bear blinks.

    Cutting blinks out of a few short blocks leaves too little signal, most of all on a Muse.
    """

    measures = ("even_power", "even_covariance")
    keeps_blinks = True


class FusionFeatures(SpectraFeatures):
    """The default model's seven families of features.

    They are iPLV, cross-frequency iPLV, flexibility, CSE, PLV, band power and log-covariance.
    Cross-frequency iPLV is averaged per channel, as the giver of phase and of amplitude: its
    pairs alone would outnumber all other features together.
    """

    measures = ("mean_iplv", "flexibility", "mean_cse", "plv", *SpectraFeatures.measures)

    def __init__(self, channel_names: Sequence[str], settings: Settings) -> None:
        super().__init__(channel_names, settings)
        n, bands = len(channel_names), settings.band_names
        crossing = [mode.name for mode in modes_of(settings.delta)[len(bands) :]]
        self.blocks = (
            *(pair_block("iplv", f"iPLV, {band}", n) for band in bands),
            *(
                channel_block("cross-frequency", f"iPLV, {mode}, as {role}", n)
                for role in ("phase", "amplitude")
                for mode in crossing
            ),
            pair_block("flexibility", "Flexibility", n, directed=True),
            pair_block("cse", "CSE", n),
            *(pair_block("plv", f"PLV, {band}", n) for band in bands),
            *self.blocks,
        )
        self._above = np.flatnonzero(np.triu(np.ones((n, n)), 1))
        self._others = np.flatnonzero(1 - np.eye(n))
        self._average = np.full(n, 1 / n, np.float32)
        # With no match CSE is undefined. One match among all templates is the most it can be.
        self._highest_cse = 2 * np.log(settings.cse_seconds * RATE)

    def _parts(self, measures: Sequence[Array]) -> list[Array]:
        iplv, flexibility, cse, plv, *spectra = measures
        n, bands = plv.shape[:2]
        return [
            iplv[:, :bands].reshape(n, bands, -1).take(self._above, axis=2),
            iplv[:, bands:] @ self._average,
            self._average @ iplv[:, bands:],
            flexibility.reshape(n, -1).take(self._others, axis=1),
            np.fmin(cse.reshape(n, -1).take(self._above, axis=1), self._highest_cse),
            plv.reshape(n, bands, -1).take(self._above, axis=2),
            *super()._parts(spectra),
        ]


def family_columns(blocks: Sequence[Block]) -> dict[str, slice]:
    """Return the columns of each family, whose blocks follow one another."""
    columns: dict[str, slice] = {}
    for block, span in zip(blocks, spans(blocks), strict=True):
        columns[block.family] = slice(columns.get(block.family, span).start, span.stop)
    return columns
