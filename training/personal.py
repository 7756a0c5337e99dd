"""A personal model from rounds: unbroken recordings that are cut into labelled blocks."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from affectscope.models.decoder import AXES, LEVELS
from affectscope.models.model import PLAIN, Layout, Model, Provenance
from affectscope.models.recipe import FeatureRun
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import HOP_SECONDS, hops
from affectscope.replay.recording import Recording
from affectscope.training.data.trials import Trial
from affectscope.training.evaluation.personal import PersonalFit, answers_of
from affectscope.training.evaluation.scores import score
from affectscope.training.features.extraction import cause_of
from affectscope.training.features.table import FeatureTable
from affectscope.training.fitting import LEFT_OUT, looks_like_eeg, trial_classes
from affectscope.training.methods import personal
from affectscope.training.prior import learn_prior, prior_of

_METHOD = personal.build()
STRIDE_SECONDS = 1.0


@dataclass(frozen=True)
class Span:
    """A block, in seconds from the recording's start. A rating is 1 to 9, or NaN if unknown."""

    start: float
    stop: float
    valence: float = math.nan
    arousal: float = math.nan


@dataclass(frozen=True, eq=False)
class Round:
    """The features of the windows that lie wholly inside one of the `spans`."""

    channels: tuple[str, ...]
    spans: tuple[Span, ...]
    X: Array
    """(n_windows, n_features), in the order of time."""
    span_of: Array
    unanswered: tuple[Counter[str], ...]
    """Per span, the sampled updates without an answer, by cause."""


def measure_round(
    recording: Recording, spans: Sequence[Span], channels: Sequence[str] | None = None
) -> Round:
    """Run `recording` once through the live code. The `spans` are in order, and do not overlap."""
    sites = [site_of(name) for name in recording.channel_names]
    channels = tuple(channels or filter(None, sites))
    if missing := [site for site in channels if site not in sites]:
        raise InputError(f"The recording lacks the electrodes {' '.join(missing)}.")
    run = FeatureRun(_METHOD.recipe, channels, recording.rate)
    # An artefact is cut out, so the window then reaches further back than its length.
    starts: deque[float] = deque(maxlen=hops(run.window_seconds))
    vectors, span_of, unanswered = [], [], tuple(Counter[str]() for _ in spans)
    due = [max(span.start + run.window_seconds, run.warm_up_seconds) for span in spans]
    for frame in run.stream.frames(recording.data[[sites.index(site) for site in channels]]):
        if frame.is_fresh:
            starts.append(frame.time - HOP_SECONDS)
        for k, span in enumerate(spans):
            if due[k] <= frame.time <= span.stop:
                due[k] = frame.time + STRIDE_SECONDS
                if not run.is_ready(frame):
                    unanswered[k][cause_of(frame)] += 1
                elif starts[0] >= span.start:
                    vectors.append(run.vector(frame))
                    span_of.append(k)
    X = np.array(vectors, np.float32).reshape(-1, sum(map(len, run.extractor.blocks)))
    return Round(channels, tuple(spans), X, np.array(span_of, int), unanswered)


def fit_person(
    rounds: Sequence[Round],
    general: Model | None,
    name: str,
    simulated: bool = False,
    notes: Sequence[str] = (),
) -> Model:
    """Fit and score a model. The `rounds` come oldest first: the last one sets the threshold."""
    table, settings = _table(rounds, name), _METHOD.recipe.settings
    if not (classes := trial_classes(_METHOD, table, "none")):
        raise InputError(
            "A model needs a block rated low and one rated high, each with more than "
            f"{settings.window_seconds:g} s of clean signal. Record another round."
        )
    sittings = np.repeat(np.arange(len(rounds)), [len(one.spans) for one in rounds])
    prior = prior_of(general) if general else None
    found = PersonalFit(table, settings, prior, sittings=sittings).validate(classes, "trial")
    assert found.decoder
    channels, refuses = rounds[0].channels, looks_like_eeg(table, settings)
    layout = Layout(
        "own", channels, channels, {PLAIN: found.decoder}, {PLAIN: found.scores}, refuses
    )
    seconds = sum(span.stop - span.start for one in rounds for span in one.spans)
    origin = Provenance(name, 1, len(table.trials), seconds, simulated, "block", tuple(notes))
    own_prior = learn_prior(table, settings.band_names)
    return Model(personal.NAME, _METHOD.recipe, (layout,), origin, prior=own_prior)


def score_round(model: Model, new: Round) -> dict[str, dict[str, Any]]:
    """Score a model from `fit_person` on each axis of which a `new` round has both classes."""
    layout, table = model.layouts[0], _table([new], "")
    if model.recipe != _METHOD.recipe or layout.channels != new.channels:
        raise InputError("The model was not fitted to rounds with these electrodes. Fit it again.")
    classes, scores = trial_classes(_METHOD, table, "none"), {}
    for axis in (axis for axis in AXES if axis in classes and axis in layout.targets):
        high = layout.decoders[PLAIN].heads[axis].probabilities(new.X)[:, 1]
        high[classes[axis][new.span_of] == LEFT_OUT] = np.nan
        scores[axis] = score(axis, LEVELS, classes[axis], answers_of(high), table)
    return scores


def _table(rounds: Sequence[Round], name: str) -> FeatureTable:
    if len({one.channels for one in rounds}) != 1:
        raise InputError("A model needs one or more rounds, all with the same electrodes.")
    spans = [span for one in rounds for span in one.spans]
    firsts = np.cumsum([0, *(len(one.spans) for one in rounds)])
    return FeatureTable(
        np.vstack([one.X for one in rounds]),
        np.concatenate([one.span_of + first for one, first in zip(rounds, firsts, strict=False)]),
        [Trial(f"block {k}", name, s.valence, s.arousal) for k, s in enumerate(spans, 1)],
        _METHOD.recipe.build(rounds[0].channels).blocks,
        rounds[0].channels,
        {},
        [causes for one in rounds for causes in one.unanswered],
    )
