"""The features of our own models, from the incremental measures, and the signal for a user's."""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SECONDS, RATE, Settings, hops, modes_of
from affectscope.realtime.features.base import (
    NOWHERE,
    Block,
    channel_block,
    pair_block,
    spans,
    stacked,
)
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.spectral import log_covariance
from affectscope.realtime.stream import FeatureStream

POWER, COVARIANCE, SIGNAL = "power", "covariance", "signal"

# An average reference leaves a covariance singular, which Riemannian methods refuse. Rounding gives
# it full rank, and adds 0.02 microvolts of noise: far less than any amplifier's.
_STEPS_PER_MICROVOLT = 16
_LARGEST_HALF = 65504.0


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


class SignalFeatures:
    """The clean window itself, channel by channel, for a user's estimator.

    The spectra come first, for the baseline, the check for noise and the report. All of it is in
    half precision, live as in training.
    """

    measures = SpectraFeatures.measures
    pace_seconds = HOP_SECONDS
    most_values = 2**28  # 512 MB.

    def __init__(self, channel_names: Sequence[str], settings: Settings) -> None:
        self.history_seconds = hops(settings.window_seconds) * HOP_SECONDS
        self._spectra = SpectraFeatures(channel_names, settings)
        samples = np.full(len(channel_names) * round(self.history_seconds * RATE), NOWHERE)
        self.blocks = (*self._spectra.blocks, Block(SIGNAL, "Signal", samples, samples))

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        window = np.round(stream.history().ravel() * _STEPS_PER_MICROVOLT) / _STEPS_PER_MICROVOLT
        row = np.append(self._spectra.vector(stream, frame), window)
        return row.clip(-_LARGEST_HALF, _LARGEST_HALF).astype(np.float16)


def family_columns(blocks: Sequence[Block]) -> dict[str, slice]:
    """Return the columns of each family, whose blocks follow one another."""
    columns: dict[str, slice] = {}
    for block, span in zip(blocks, spans(blocks), strict=True):
        columns[block.family] = slice(columns.get(block.family, span).start, span.stop)
    return columns
