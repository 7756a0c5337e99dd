"""From ready frames to a model's answers, by the decoder for the inputs that are there.

The inputs are the electrodes that work, the person's rest and the heart rate.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from affectscope.models.decoder import QUADRANTS, Decoder, blocks_with_baseline, with_baseline
from affectscope.models.model import BASELINE, Layout
from affectscope.models.not_eeg import EegCheck
from affectscope.models.recipe import FeatureRun
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.parallel import one_blas_thread
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.realtime.features.base import Block
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.quality import Fault
from affectscope.realtime.montage import Rest
from affectscope.recognition.guard import Guard
from affectscope.recognition.result import EEG, HEART


class AtRest(NamedTuple):
    """The means over a person's rest. The heart rate may be NaN."""

    vector: Array
    heart_rate: float


@dataclass(frozen=True, eq=False)
class Decision:
    """An answer, as the fields of a result, and the row of features that it came from."""

    layout: Layout
    decoder: Decoder
    blocks: Sequence[Block]
    row: Array
    time: float
    window_start: float
    fields: dict[str, object]
    is_far: bool
    """Whether the row is far from all that the decoder was fitted to."""


class Decider:
    """Answers for one layout. When asked about one frame of a batch, it prepares the later too."""

    def __init__(self, run: FeatureRun, layout: Layout | None, guard: Guard) -> None:
        self._run, self.layout, self._guard = run, layout, guard
        self._blocks = {
            variant: blocks_with_baseline(run.extractor.blocks, decoder.baseline_use)
            for variant, decoder in (layout.decoders.items() if layout else ())
        }
        checks_eeg = layout and layout.refuses_noise
        self._check = EegCheck(run.extractor.blocks, run.stream.settings) if checks_eeg else None
        self.begin(())

    def begin(self, batch: Sequence[Frame]) -> None:
        """Move on to the frames that will be asked about next."""
        self._batch = batch
        self._vectors: dict[Frame, Array] = {}
        self._doubts: dict[Frame, str | None] = {}
        self._prepared: dict[Frame, Decision] = {}
        self._rest: AtRest | None = None

    def vector(self, frame: Frame) -> Array:
        """Return the features of a ready frame. Without a model it has none."""
        if self.layout is None:
            return np.zeros(0)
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

    def decide(self, frame: Frame, rest: AtRest | None) -> Decision:
        """Return the answer to a ready frame. It uses the heart rate and `rest` if it can."""
        if frame in self._prepared and rest is self._rest:
            return self._prepared[frame]
        assert self.layout
        variant, self._rest = self.layout.variant(rest is not None), rest
        decoder, blocks = self.layout.decoders[variant], self._blocks[variant]
        frames = self._from(frame) if _is_rowwise(decoder) else [frame]
        X = np.array([self.vector(each) for each in frames])
        rates = np.array([each.heart_rate if decoder.uses_heart else np.nan for each in frames])
        if rest and variant == BASELINE:
            X, rates = with_baseline(X, rest.vector, decoder.baseline_use), rates - rest.heart_rate
        has_rate = np.isfinite(rates).tolist()
        job = partial(_fields, decoder, X, rates if any(has_rate) else None)
        with one_blas_thread(len(frame.channel_names)):
            answers = self._guard.answer(job, frame.time)
        is_far, self._prepared = decoder.is_far(X).tolist(), {}
        for k, (each, fields) in enumerate(zip(frames, answers, strict=True)):
            fields["signals"] = [EEG, HEART] if has_rate[k] else [EEG]
            fields["left_out"] = list(self.layout.left_out)
            self._prepared[each] = Decision(
                self.layout, decoder, blocks, X[k], each.time, each.window_start, fields, is_far[k]
            )
        return self._prepared[frame]

    def _from(self, frame: Frame) -> list[Frame]:
        """Return `frame`, and the later ones that are likely to need an answer."""
        if self._run.extractor.pace_seconds > HOP_SECONDS:
            return [frame]
        later = (each for each in self._batch if each.time > frame.time)
        return [frame, *filter(self._run.is_ready, later)]


class Deciders:
    """A layout and its spares. A spare answers from an electrode's death until all are ready."""

    def __init__(self, run: FeatureRun, layout: Layout | None, guard: Guard) -> None:
        self._run = run
        self.whole = self.in_use = Decider(run, layout, guard)
        self._spares = {
            spare.left_out: Decider(run.of_fewer(spare.channels), spare, guard)
            for spare in (layout.spares if layout else ())
        }
        self._dead: tuple[str, ...] = ()

    def choose(self, frame: Frame) -> Frame:
        """Set `in_use` for the stream's next frame, and return the frame of its electrodes."""
        self.in_use = self.whole
        if not self._spares or self._run.is_ready(frame):
            self._dead = ()
            return frame
        # Lesser faults are the wearer's doing, and so reach the other electrodes too.
        faults = dict(zip(frame.channel_names, frame.faults.tolist(), strict=True))
        dead = tuple(name for name in frame.bad_channels if faults[name] >= Fault.NOISY)
        self._dead = dead if dead in self._spares else self._dead
        standby = self._run.stream.standby
        if not self._dead or (fewer := standby.without(self._dead[0], frame)).problem:
            return frame
        self.in_use = self._spares[self._dead]
        self.in_use.begin([fewer])
        return fewer


class Baseline:
    """The means over each rest. A rest goes on until it holds one whole window."""

    def __init__(self, run: FeatureRun) -> None:
        self._run, self._due = run, 0.0
        self._latest: Rest | None = None
        self._open: Rest | None = None
        self._totals: dict[Decider, Array] = {}
        self._counts = Counter[Decider]()
        self._rates: list[float] = []
        self.means: dict[Decider, AtRest] = {}
        """Of the last complete rest, for each decider that had a window in it."""

    def seconds_left(self, time: float) -> float | None:
        """Move on to `time`, and return how long the rest still takes, or None outside of one."""
        if self._open and time > self._open.stop and self._counts:
            rate = float(np.mean(self._rates)) if self._rates else math.nan
            self.means = {
                decider: AtRest((self._totals[decider] / count).astype(np.float32), rate)
                for decider, count in self._counts.items()
            }
            self._open = None
        if (rest := self._run.stream.rests.latest(time)) is not self._latest:
            self._latest = self._open = rest
            self._totals, self._counts, self._rates = {}, Counter(), []
        return None if self._open is None else max(self._open.stop - time, 0.0)

    def add(self, decider: Decider, frame: Frame) -> None:
        """Count a ready frame's window, if it is due and lies wholly in the rest."""
        time = frame.time
        if self._open and time - self._open.start >= self._run.window_seconds and time >= self._due:
            vector = decider.vector(frame).astype(np.float64)
            self._totals[decider] = self._totals.get(decider, 0.0) + vector
            self._counts[decider] += 1
            self._rates += filter(math.isfinite, [frame.heart_rate])
            self._due = time + self._run.extractor.pace_seconds


def _is_rowwise(decoder: Decoder) -> bool:
    """Return whether each row gets exactly the same estimate among others as it does alone."""
    return all(model.estimator.rowwise for model in decoder.models.values())


def _fields(decoder: Decoder, X: Array, rates: Array | None) -> list[dict[str, object]]:
    estimates = decoder.estimate(X, rates)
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
