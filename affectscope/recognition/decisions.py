"""From ready frames to a model's answers, and the person's rest that these may be relative to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from affectscope.models.decoder import QUADRANTS, Decoder, blocks_with_baseline, with_baseline
from affectscope.models.not_eeg import EegCheck
from affectscope.models.recipe import FeatureRun
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.parallel import one_blas_thread
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.realtime.features.base import Block
from affectscope.realtime.frame import Frame
from affectscope.realtime.montage import Rest
from affectscope.recognition.guard import Guard


@dataclass(frozen=True, eq=False)
class Decision:
    """An answer, as the fields of a result, and the row of features that it came from."""

    decoder: Decoder
    blocks: Sequence[Block]
    row: Array
    time: float
    window_start: float
    fields: dict[str, object]


class Decider:
    """When asked about one frame of a batch, prepare the answers to its later frames too."""

    def __init__(
        self, run: FeatureRun, decoders: Mapping[str, Decoder], checks_eeg: bool, guard: Guard
    ) -> None:
        self._run, self._decoders, self._guard = run, decoders, guard
        self._blocks = {
            variant: blocks_with_baseline(run.extractor.blocks, decoder.baseline_use)
            for variant, decoder in decoders.items()
        }
        self._check = EegCheck(run.extractor.blocks, run.stream.settings) if checks_eeg else None
        self.begin(())

    def begin(self, batch: Sequence[Frame]) -> None:
        """Move on to the frames that will be asked about next."""
        self._batch = batch
        self._vectors: dict[Frame, Array] = {}
        self._doubts: dict[Frame, str | None] = {}
        self._prepared: dict[Frame, Decision] = {}
        self._rest: Array | None = None

    def vector(self, frame: Frame) -> Array:
        """Return the features of a ready frame."""
        if frame not in self._vectors:
            frames = [each for each in self._from(frame) if each not in self._vectors]
            X = self._run.vectors(frames)
            self._vectors.update(zip(frames, X, strict=True))
            if self._check:
                with one_blas_thread(len(frame.channel_names)):
                    self._doubts.update(zip(frames, self._check.reasons(X), strict=True))
        return self._vectors[frame]

    def doubt(self, frame: Frame) -> str | None:
        """Return why a ready frame is not EEG, if the model checks that and finds so."""
        if self._check:
            self.vector(frame)
        return self._doubts.get(frame)

    def decide(self, frame: Frame, variant: str, rest: Array | None) -> Decision:
        """Return the answer to a ready frame, relative to `rest` if the decoder uses one."""
        decoder, found = self._decoders[variant], self._prepared.get(frame)
        if found is None or found.decoder is not decoder or rest is not self._rest:
            frames = self._from(frame) if _is_rowwise(decoder) else [frame]
            rows = np.array([self.vector(each) for each in frames])
            X, self._rest = with_baseline(rows, rest, decoder.baseline_use), rest
            with one_blas_thread(len(frame.channel_names)):
                answers = self._guard.answer(partial(_fields, decoder, X), frame.time)
            self._prepared = {
                each: Decision(
                    decoder, self._blocks[variant], X[k], each.time, each.window_start, answers[k]
                )
                for k, each in enumerate(frames)
            }
        return self._prepared[frame]

    def _from(self, frame: Frame) -> list[Frame]:
        """Return `frame`, and the later ones that are likely to need an answer."""
        if self._run.extractor.pace_seconds > HOP_SECONDS:
            return [frame]
        later = (each for each in self._batch if each.time > frame.time)
        return [frame, *filter(self._run.is_ready, later)]


class Baseline:
    """The mean feature vector of each rest. A rest goes on until it holds one whole window."""

    def __init__(self, run: FeatureRun) -> None:
        self._run, self._due = run, 0.0
        self._latest: Rest | None = None
        self._open: Rest | None = None
        self._total: Array = np.zeros(())
        self._count = 0
        self.mean: Array | None = None
        """That of the last complete rest."""

    def seconds_left(self, time: float) -> float | None:
        """Move on to `time`, and return how long the rest still takes, or None outside of one."""
        if self._open and time > self._open.stop and self._count:
            self.mean, self._open = (self._total / self._count).astype(np.float32), None
        if (rest := self._run.stream.rests.latest(time)) is not self._latest:
            self._latest, self._open, self._total, self._count = rest, rest, np.zeros(()), 0
        return None if self._open is None else max(self._open.stop - time, 0.0)

    def add(self, time: float, vector: Callable[[], Array]) -> None:
        """Count the window that ends at `time`, if it is due and lies wholly in the rest."""
        if self._open and time - self._open.start >= self._run.window_seconds and time >= self._due:
            self._total = self._total + vector().astype(np.float64)
            self._count += 1
            self._due = time + self._run.extractor.pace_seconds


def _is_rowwise(decoder: Decoder) -> bool:
    """Return whether each row gets exactly the same estimate among others as it does alone."""
    return all(model.estimator.rowwise for model in decoder.models.values())


def _fields(decoder: Decoder, X: Array) -> list[dict[str, object]]:
    estimates = decoder.estimate(X)
    columns: dict[str, list[object]] = {}
    for axis, ratings in estimates.ratings.items():
        highs = estimates.probabilities[axis][:, 1]
        columns[axis] = [round(rating, 5) for rating in ratings.tolist()]
        columns[f"p_high_{axis}"] = [round(high, 8) for high in highs.tolist()]
    for target, key in (("quadrant", "probabilities"), ("label", "label_probabilities")):
        if target in estimates.probabilities:
            classes = QUADRANTS if target == "quadrant" else decoder.models[target].classes
            shares = estimates.probabilities[target].round(8).tolist()
            columns[target] = [classes[choice] for choice in estimates.choice(target).tolist()]
            columns[key] = [dict(zip(classes, row, strict=True)) for row in shares]
    return [{key: column[k] for key, column in columns.items()} for k in range(len(X))]
