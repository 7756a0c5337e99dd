"""What a method is made of."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from affectscope.models.decoder import LEVELS, MIDDLE_RATING
from affectscope.models.estimators.base import Estimator
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.features.base import Block
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable

BOTH_LEVELS = "trials rated low and trials rated high (above 5), for valence or for arousal"


@dataclass(frozen=True)
class Task:
    """One thing for a method to learn."""

    classes: tuple[str, ...]
    class_of: Callable[[Trial], int | None]
    """None leaves the trial out: the method does not select it, or its rating is unknown."""
    estimator: Callable[[Sequence[Block]], Estimator]
    """Makes an unfitted estimator for these columns."""
    predicts_rating: bool = False
    """Whether the estimator is given an axis's ratings instead of the classes."""


@dataclass(frozen=True)
class PaperScore:
    """One figure by a paper's own protocol, beside the figure that the paper gives."""

    task: str
    protocol: str
    metric: str
    value: float
    published: float | None
    truth: Array = field(repr=False, compare=False)
    """The classes of the trials that it rests on, or for a regression their ratings."""
    target: str | None = None
    """The target of the clean score that measures the same thing, if this run has one."""
    clean_key: tuple[str, ...] = ("accuracy",)
    """Where that figure stands in the target's scores, such as ("ratings", "mse")."""

    @property
    def trivial(self) -> float | None:
        """What the best constant answer would score, where that is a fair bar."""
        shares = np.unique(self.truth, return_counts=True)[1] / len(self.truth)
        bars = {
            "accuracy": shares.max(),
            "balanced accuracy": 1 / len(shares),
            "MSE": self.truth.var(),
        }
        return float(bars[self.metric]) if self.metric in bars else None


Extract = Callable[[Recipe], FeatureTable]


@dataclass(frozen=True)
class Method:
    """Features of the last seconds of signal, and an estimator for each target."""

    recipe: Recipe
    """Training sets its `delta` from the data."""
    tasks: Mapping[str, Task]
    """By target: valence, arousal, quadrant, or label for any other classes."""
    needs: str
    """The labels that it needs, to follow 'needs' in a message."""
    paper: Callable[[Extract], Sequence[PaperScore]] | None = None
    """Runs the paper's protocol, given a way to extract any recipe from the data."""
    max_rows: int = 2000
    """A fit sees at most so many updates, spread evenly over the trials."""
    baseline_use: str = "subtract"
    findings: Callable[[FeatureTable], Sequence[str]] | None = None
    """Sentences on the paper's descriptive statistics, which are not held-out scores."""
    calibrates_on_labs: bool = False
    """Whether probabilities are only as sure as unseen labs bear out. For two classes."""


def level_of(rating: float) -> int | None:
    """Return 0 for a low rating, 1 for a high one, and None for an unknown one."""
    return None if math.isnan(rating) else int(rating > MIDDLE_RATING)


def quadrant_of(trial: Trial) -> int | None:
    """Return the index in `QUADRANTS`, or None if a rating is unknown."""
    valence, arousal = level_of(trial.valence), level_of(trial.arousal)
    return None if valence is None or arousal is None else 2 * (1 - arousal) + 1 - valence


def axis_task(
    axis: str, estimator: Callable[[Sequence[Block]], Estimator], predicts_rating: bool = False
) -> Task:
    """Return the task of telling low from high, on every trial that has this rating."""
    return Task(LEVELS, lambda trial: level_of(getattr(trial, axis)), estimator, predicts_rating)
