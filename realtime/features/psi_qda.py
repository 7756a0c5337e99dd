"""The features of `psi-qda`: three connectivity indices, and two baselines of single channels."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, check_option
from affectscope.realtime.core.settings import RATE, Settings
from affectscope.realtime.features.base import Block, channel_block, pair_block
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.whole_window import synchrony
from affectscope.realtime.measures.whole_window.energies import log_band_power, wavelet_energies
from affectscope.realtime.stream import FeatureStream

BANDS = {"theta": (4, 7), "alpha": (8, 12), "beta": (13, 30), "gamma": (31, 45)}
INDICES = {"psi": "PSI", "correlation": "Correlation", "coherence": "Coherence"}
_BASELINES = {"power": ("Log power",), "wavelet": ("Log wavelet energy", "Log wavelet share")}
MEASURES = (*INDICES, *_BASELINES)
_SEGMENT_SECONDS = 2


class ConnectivityFeatures:
    """Each of `measures` in each of `bands`, over the last 16 s. Block names end in the band."""

    history_seconds = 16.0
    pace_seconds = 1.0

    def __init__(
        self,
        channel_names: Sequence[str],
        settings: Settings,
        measures: Sequence[str] = ("psi",),
        bands: Sequence[str] = tuple(BANDS),
    ) -> None:
        for what, given, known in (("measure", measures, MEASURES), ("band", bands, BANDS)):
            for name in given:
                check_option(what, name, known)
            if not given or len(set(given)) < len(given):
                raise InputError(f"Name at least one {what}, and each only once.")
        n = len(channel_names)
        self._parts = [(measure, band) for measure in measures for band in bands]
        self._above = np.triu_indices(n, 1)
        self.blocks: Sequence[Block] = tuple(
            (pair_block if measure in INDICES else channel_block)(measure, f"{title}, {band}", n)
            for measure, band in self._parts
            for title in _BASELINES.get(measure) or (INDICES[measure],)
        )

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the columns in the order of `blocks`."""
        x = stream.history()
        analytic = cache(lambda band: synchrony.analytic_band(x, *BANDS[band]))
        energies = cache(lambda: wavelet_energies(x))

        def columns(measure: str, band: str) -> Array:
            if measure == "psi":
                return synchrony.phase_synchronisation(analytic(band))[self._above]
            if measure == "correlation":
                return synchrony.correlation(analytic(band).real)[self._above]
            if measure == "coherence":
                return _band_coherence(x, *BANDS[band])[self._above]
            if measure == "power":
                return log_band_power(x, *BANDS[band])
            energy = energies()[list(BANDS).index(band)]
            return np.log([energy, energy / energies().sum(axis=0)]).ravel()

        return np.concatenate([columns(*part) for part in self._parts], dtype=np.float32)


def _band_coherence(x: Array, low_hz: int, high_hz: int) -> Array:
    bins = np.arange(low_hz * _SEGMENT_SECONDS, high_hz * _SEGMENT_SECONDS + 1)
    length = _SEGMENT_SECONDS * RATE
    return synchrony.coherence(x, length, length, bins).mean(axis=0)
