"""From feature vectors to the probabilities of valence, arousal, quadrants or other labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from affectscope.models.estimators.base import Estimator
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.features.base import Block

AXES = ("valence", "arousal")
TARGETS = (*AXES, "quadrant", "label")
LEVELS = ("low", "high")
QUADRANTS = ("HAHV", "HALV", "LAHV", "LALV")
MIDDLE_RATING = 5.0
"""High is above this."""
BASELINE_USES = ("none", "subtract", "append")
UNPROVEN_REACH = 0.09
"""How far from 0.5 a probability may go before held-out data has earned it more."""

_DIGITS = 4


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


@dataclass(frozen=True, eq=False)
class Head:
    """A fitted estimator for one target."""

    estimator: Estimator
    classes: tuple[str, ...]
    seen: tuple[int, ...]
    """The classes that the training data had, and so the estimator's columns."""
    predicts_rating: bool = False
    reach: float = 0.5
    """For two classes, how far from 0.5 the probabilities go."""

    def probabilities(self, X: Array) -> Array:
        """Return (n_rows, n_classes)."""
        probabilities = np.zeros((len(X), len(self.classes)))
        probabilities[:, self.seen] = self.estimator.probabilities(X)
        return self.tempered(probabilities)

    def tempered(self, probabilities: Array) -> Array:
        """Draw the estimator's probabilities into `reach`. The likelier class stays so."""
        return probabilities if self.reach == 0.5 else 0.5 + 2 * self.reach * (probabilities - 0.5)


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

    heads: Mapping[str, Head]
    anchors: Mapping[str, Sequence[float]]
    """Per axis, the ratings that stand for surely low and surely high: the classes' means."""
    baseline_use: str = "none"

    @property
    def targets(self) -> tuple[str, ...]:
        """What it estimates."""
        return targets_of(self.heads)

    def estimate(self, X: Array) -> Estimates:
        """Decode rows that `with_baseline` has prepared."""
        found = {target: head.probabilities(X) for target, head in self.heads.items()}
        high = {axis: found[axis][:, 1].round(_DIGITS) for axis in AXES if axis in found}
        if "quadrant" in found:
            hahv, halv, lahv, _ = found["quadrant"].T
            high = {"valence": hahv + lahv, "arousal": hahv + halv} | high
        elif len(high) == len(AXES):
            found["quadrant"] = quadrant_shares(high["valence"], high["arousal"])
        ratings = {}
        for axis, p in high.items():
            found[axis] = np.column_stack([1 - p, p])
            if axis in self.heads and self.heads[axis].predicts_rating:
                ratings[axis] = np.clip(self.heads[axis].estimator.predict(X), 1, 9)
            else:
                low_end, high_end = self.anchors[axis]
                ratings[axis] = np.interp(p, (0, 0.5, 1), (low_end, MIDDLE_RATING, high_end))
        return Estimates(found, ratings)


def quadrant_shares(v: Array, a: Array) -> Array:
    """Return (n_rows, 4) probabilities, given those of high valence and of high arousal."""
    return np.column_stack([a * v, a * (1 - v), (1 - a) * v, (1 - a) * (1 - v)])


def targets_of(heads: Mapping[str, object]) -> tuple[str, ...]:
    """Return the targets that follow from these heads."""
    both = "quadrant" in heads or all(axis in heads for axis in AXES)
    return tuple(target for target in TARGETS if target in heads or (both and target != "label"))
