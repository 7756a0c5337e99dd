"""A recipe for features, and its run over a signal. Training and live runs share both."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import chain
from pkgutil import resolve_name
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import check_option
from affectscope.realtime.core.parallel import one_blas_thread
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, HOP_SECONDS, Settings, hops
from affectscope.realtime.features.base import Extractor
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.coupling import first_mode_seconds
from affectscope.realtime.source.heart import Heart
from affectscope.realtime.stream import FeatureStream

EXTRACTORS = {
    "fusion": "affectscope.realtime.features.spectra:FusionFeatures",
    "spectra": "affectscope.realtime.features.spectra:SpectraFeatures",
    "even_spectra": "affectscope.realtime.features.spectra:EvenSpectraFeatures",
    "means": "affectscope.realtime.features.means:MeasureMeans",
    "signal": "affectscope.realtime.features.spectra:SignalFeatures",
    "cse": "affectscope.models.published.cse_svm:CseFeatures",
    "docm": "affectscope.models.published.docm_features:DocmFeatures",
    "entropies": "affectscope.models.published.qse_tree:EntropyFeatures",
    "coherence": "affectscope.models.published.coherence_knn:CoherenceFeatures",
    "connectivity": "affectscope.models.published.psi_qda:ConnectivityFeatures",
}
"""By the names that model files know them by. Each is imported only when it is used."""

Spans = Sequence[tuple[float, float]]
"""Parts of a signal, each from a start to a stop in seconds."""
WHOLE_SIGNAL: Spans = ((0.0, math.inf),)

_STANDBY_WARM_UPS = 2.5  # Up to half of the signal may be cut out, and still give answers.


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a feature vector, but for the channels."""

    extractor: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """The extractor's keyword arguments, as JSON can hold them."""
    settings: Settings = DEFAULT_SETTINGS

    def build(self, channel_names: Sequence[str]) -> Extractor:
        """Return the extractor for these channels."""
        check_option("feature extractor", self.extractor, EXTRACTORS)
        extractor_class = resolve_name(EXTRACTORS[self.extractor])
        return extractor_class(channel_names, self.settings, **self.options)


class FeatureRun:
    """A `FeatureStream`, and the rule for when its frames support a decision.

    The stream computes the extractor's measures and `measures`, and takes the other `options`.
    The features are those of the `picks`, or of all channels. Without `extracting`, the stream
    computes `measures` only.
    """

    def __init__(
        self,
        recipe: Recipe,
        channel_names: Sequence[str],
        rate: float,
        measures: Sequence[str] = (),
        extracting: bool = True,
        picks: Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        self.extractor = recipe.build(picks or channel_names)
        history = self.extractor.history_seconds
        wanted = (*getattr(self.extractor, "measures", ()), *measures) if extracting else measures
        self.stream = FeatureStream(
            channel_names,
            rate,
            recipe.settings,
            measures=wanted,
            keep_blinks=getattr(self.extractor, "keeps_blinks", False),
            history_seconds=history,
            picks=picks,
            **options,
        )
        self._recipe, self._rate = recipe, rate
        self.window_seconds = history or recipe.settings.window_seconds
        # Flexibility's window only starts to fill once there is a dominant mode.
        lead = 0.0 if history else first_mode_seconds(recipe.settings)
        self.warm_up_seconds = self.window_seconds + max(lead, recipe.settings.settle_seconds)

    def of_fewer(self, channel_names: Sequence[str]) -> "FeatureRun":
        """Return the same run, for the frames of these channels that `stream.standby` gives."""
        self.stream.standby.n_hops = hops(_STANDBY_WARM_UPS * self.warm_up_seconds)
        fewer = copy(self)
        fewer.extractor = self._recipe.build(channel_names)
        return fewer

    def is_ready(self, frame: Frame) -> bool:
        """Return whether `frame` has a full window of good signal behind it."""
        return frame.problem is None and frame.clean_seconds >= self.warm_up_seconds

    def vector(self, frame: Frame) -> Array:
        """Return the features of a ready frame. With a history, it must be the stream's newest."""
        return self.vectors([frame])[0]

    def vectors(self, frames: Sequence[Frame]) -> Array:
        """Do as `vector` for ready frames of one batch: (n_frames, n_features)."""
        with one_blas_thread(len(self.stream.channel_names)):
            if hasattr(self.extractor, "vectors"):
                return np.asarray(self.extractor.vectors(frames), np.float32)
            return np.array([self.extractor.vector(self.stream, f) for f in frames], np.float32)

    def sample(
        self,
        signal: Signal,
        stride_seconds: float,
        spans: Spans = WHOLE_SIGNAL,
        skip: float = 0.0,
        heart: Heart | None = None,
    ) -> Iterator[tuple[int, Frame, Array | None]]:
        """Yield a span's index, a frame and its features, every `stride_seconds` in each span.

        The features are None for a frame that is not ready. The first window starts `skip` seconds
        into its span. One that artefacts have pushed back beyond the span's start is left out.
        The frames in between cost less.
        """
        due: dict[int, list[int]] = defaultdict(list)
        end = signal.shape[1] / self._rate + HOP_SECONDS
        for k, (start, stop) in enumerate(spans):
            earliest = max(start + skip + self.window_seconds, self.warm_up_seconds)
            first = math.ceil(earliest / HOP_SECONDS)
            last = math.floor(min(stop, end) / HOP_SECONDS)
            for number in range(first, last + 1, hops(stride_seconds)):
                due[number].append(k)
        for frame in chain.from_iterable(
            self.stream.batches(signal, due.__contains__, heart=heart)
        ):
            for k in due.get(hops(frame.time), ()):
                if not self.is_ready(frame):
                    yield k, frame, None
                elif frame.window_start >= spans[k][0]:
                    yield k, frame, self.vector(frame)
