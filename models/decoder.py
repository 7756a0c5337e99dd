"""From feature vectors to the probabilities of valence, arousal, quadrants or other labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from affectscope.models.estimators.base import Estimator, Regressor, low_and_high
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.features.base import Block

AXES = ("valence", "arousal")
TARGETS = (*AXES, "quadrant", "label")
LEVELS = ("low", "high")
FEELINGS = {"HAHV": "excited", "HALV": "tense", "LAHV": "calm", "LALV": "sad"}
"""The quadrants, by high or low arousal and valence, and the everyday word for each."""
QUADRANTS = tuple(FEELINGS)
MIDDLE_RATING = 5.0
"""High is above this."""
BASELINE_USES = ("none", "subtract", "append")
UNPROVEN_DEVIATION, FULL_DEVIATION = 0.09, 0.5
"""How far from 0.5 a probability may go before held-out data has earned it more, and at most."""

_SCALE = 1.0, 9.0
_DIGITS = 4  # Of an axis's probability.
_MOST_HEART_LOG_ODDS = 3.0  # Moving or talking raises the rate too, so it never makes sure.
_LEAST_DOUBT = 1e-12  # Keeps the log-odds of a sure answer finite.


def with_baseline(X: Array, rest: Array | None, use: str) -> Array:
    """Return the rows as a decoder reads them: as they are, less the person's rest, or both."""
    if use == "none" or rest is None:
        return X
    return X - rest if use == "subtract" else np.hstack([X, X - rest])


def blocks_with_baseline(blocks: Sequence[Block], use: str) -> tuple[Block, ...]:
    """Describe the columns that `with_baseline` returns."""
    changes = tuple(
        replace(block, family=f"{block.family} less baseline", name=f"{block.name}, less baseline")
        for block in blocks
    )
    return (*blocks, *changes) if use == "append" else tuple(blocks)


@dataclass(frozen=True)
class HeartTerm:
    """What the heart rate adds to the log-odds that an axis's estimator finds in the EEG.

    For a decoder with a baseline, the rate is less the person's rate at rest.
    """

    slope: float
    """In log-odds per beat a minute."""
    intercept: float
    eeg_deviation: float = FULL_DEVIATION
    """How far from 0.5 the EEG's own probability may go."""
    eeg_weight: float = 1.0
    max_deviation: float = FULL_DEVIATION
    """How far from 0.5 the two together may go."""

    def joined(self, high: Array, rates: Array) -> Array:
        """Return the probabilities of high, given the estimator's. They are NaN without a rate."""
        eeg = logit(np.clip(shrunk(high, self.eeg_deviation), _LEAST_DOUBT, 1 - _LEAST_DOUBT))
        heart = np.clip(
            self.slope * rates + self.intercept, -_MOST_HEART_LOG_ODDS, _MOST_HEART_LOG_ODDS
        )
        return shrunk(expit(self.eeg_weight * eeg + heart), self.max_deviation)


@dataclass(frozen=True, eq=False)
class TargetModel:
    """A fitted estimator for one target."""

    estimator: Estimator
    classes: tuple[str, ...]
    seen: tuple[int, ...]
    """The classes that the training data had, and so the estimator's columns."""
    max_deviation: float = FULL_DEVIATION
    """For two classes, how far from 0.5 the probabilities go."""
    heart: HeartTerm | None = None

    def probabilities(self, X: Array, rates: Array | None = None) -> Array:
        """Return (n_rows, n_classes). A row whose heart rate is NaN rests on the EEG alone."""
        probabilities = np.zeros((len(X), len(self.classes)))
        probabilities[:, self.seen] = self.estimator.probabilities(X)
        return self.tempered(probabilities, rates)

    def tempered(self, probabilities: Array, rates: Array | None = None) -> Array:
        """Return what it answers, given its estimator's `probabilities`."""
        alone = shrunk(probabilities, self.max_deviation)
        if self.heart is None or rates is None:
            return alone
        joint = low_and_high(self.heart.joined(probabilities[:, 1], rates))
        return np.where(np.isnan(joint), alone, joint)


def shrunk(probabilities: Array, max_deviation: float) -> Array:
    """Draw probabilities to within `max_deviation` of 0.5. The likelier class stays so."""
    if max_deviation == FULL_DEVIATION:
        return probabilities
    return 0.5 + 2 * max_deviation * (probabilities - 0.5)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Per target, (n_rows, n_classes) probabilities; per axis, ratings from 1 to 9."""

    probabilities: dict[str, Array]
    ratings: dict[str, Array]

    def choice(self, target: str) -> Array:
        """Return each row's likeliest class. A tie counts as low."""
        probabilities = self.probabilities[target]
        if target == "quadrant":
            return len(QUADRANTS) - 1 - probabilities[:, ::-1].argmax(axis=1)
        return probabilities.argmax(axis=1)


@dataclass(frozen=True, eq=False)
class Decoder:
    """Two axes give the quadrants, and the quadrants give the two axes."""

    models: Mapping[str, TargetModel]
    """By target."""
    anchors: Mapping[str, Sequence[float]]
    """Per axis, the ratings that stand for surely low and surely high: the classes' means."""
    baseline_use: str = "none"

    @property
    def targets(self) -> tuple[str, ...]:
        """What it estimates."""
        return targets_of(self.models)

    @property
    def uses_heart(self) -> bool:
        """Whether a heart rate bears on its answers."""
        return any(model.heart for model in self.models.values())

    def estimate(self, X: Array, rates: Array | None = None) -> Estimates:
        """Decode rows that `with_baseline` has prepared, with their heart `rates` if given."""
        found = {target: model.probabilities(X, rates) for target, model in self.models.items()}
        high = {axis: found[axis][:, 1].round(_DIGITS) for axis in AXES if axis in found}
        if "quadrant" in found:
            hahv, halv, lahv, _ = found["quadrant"].T
            high = {"valence": hahv + lahv, "arousal": hahv + halv} | high
        elif len(high) == len(AXES):
            found["quadrant"] = quadrant_shares(high["valence"], high["arousal"])
        ratings = {}
        for axis, p in high.items():
            found[axis] = low_and_high(p)
            estimator = self.models[axis].estimator if axis in self.models else None
            if isinstance(estimator, Regressor):
                ratings[axis] = np.clip(estimator.ratings(X), *_SCALE)
            else:
                ratings[axis] = self._ratings(axis, p)
        return Estimates(found, ratings)

    def is_far(self, X: Array) -> Array:
        """Return whether each row is far from all that the estimators were fitted to."""
        return np.any([model.estimator.is_far(X) for model in self.models.values()], axis=0)

    def rating_range(self, axis: str) -> tuple[float, float]:
        """Return the lowest and the highest rating that `estimate` can give."""
        model = self.models.get(axis)
        if model and isinstance(model.estimator, Regressor):
            return _SCALE
        deviation = model.max_deviation if model else FULL_DEVIATION
        if model and model.heart:
            deviation = max(deviation, model.heart.max_deviation)
        lowest, highest = self._ratings(axis, 0.5 + np.array([-deviation, deviation])).tolist()
        return lowest, highest

    def _ratings(self, axis: str, high: Array) -> Array:
        low_end, high_end = self.anchors[axis]
        return np.interp(high, (0, 0.5, 1), (low_end, MIDDLE_RATING, high_end))


def quadrant_shares(v: Array, a: Array) -> Array:
    """Return (n_rows, 4) probabilities, given those of high valence and of high arousal."""
    return np.column_stack([a * v, a * (1 - v), (1 - a) * v, (1 - a) * (1 - v)])


def targets_of(fitted: Mapping[str, object]) -> tuple[str, ...]:
    """Return the targets that follow from those that were `fitted`."""
    both = "quadrant" in fitted or all(axis in fitted for axis in AXES)
    return tuple(target for target in TARGETS if target in fitted or (both and target != "label"))
