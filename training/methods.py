"""What a method is made of, and two of our own: `fusion`, the default, and the starter model's.

A method joins a recipe of features, an estimator for each target, and a way to be validated.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pkgutil import resolve_name

import numpy as np

from affectscope.models.decoder import (
    AXES,
    BASELINE_USES,
    FULL_DEVIATION,
    LEVELS,
    MIDDLE_RATING,
    UNPROVEN_DEVIATION,
    TargetModel,
)
from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.linear import FusionClassifier, StarterClassifier
from affectscope.models.estimators.tuning import balanced_weights, hold_out_each
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Option, check_option
from affectscope.realtime.features.base import Block, spans
from affectscope.realtime.features.spectra import family_columns
from affectscope.training import METHODS
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.scores import Predictions
from affectscope.training.splits import LEFT_OUT, Classes, Splitter, shared_folds, units_of
from affectscope.training.validation import Trainer, cross_predict

BOTH_LEVELS = "trials rated low and trials rated high (above 5), for valence or for arousal"

# Eye movements lie below these bands and muscle above them, and each lab treats both its own way.
_STARTER_BANDS = ("theta", "alpha1", "alpha2", "beta1")
_LEAST_DEVIATION = 0.02  # Even a model that misleads in other labs still ranks its answers.


@dataclass(frozen=True)
class Task:
    """One thing for a method to learn."""

    classes: tuple[str, ...]
    class_of: Callable[[Trial], int | None]
    """None leaves the trial out: the method does not select it, or its rating is unknown."""
    estimator: Callable[[Sequence[Block]], Estimator]
    """Makes an unfitted estimator for these columns. A regressor is given the axis's ratings."""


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
    splitter: Splitter = shared_folds
    trainer: type[Trainer] = Trainer
    heart_uses: tuple[str, ...] = ()
    """The uses of the baseline with which it learns from the heart rate too."""
    has_spares: bool = False
    """Whether a small layout is also fitted without each of its electrodes."""

    def classes(self, table: FeatureTable, baseline_use: str = "none") -> dict[str, Array]:
        """Return each trial's class or `LEFT_OUT`, for each task with two classes to tell apart."""
        usable = table.row_counts > 0
        if baseline_use != "none":
            usable &= [trial.subject in table.rests for trial in table.trials]
        found = {}
        for target, task in self.tasks.items():
            listed = [LEFT_OUT if c is None else c for c in map(task.class_of, table.trials)]
            classes = np.where(usable, listed, LEFT_OUT)
            if len(set(classes) - {LEFT_OUT}) > 1:
                found[target] = classes
        return found


def build_method(name: str, given: Mapping[str, str]) -> tuple[Method, dict[str, str]]:
    """Return the method called `name`, and its options: those `given`, and the defaults."""
    check_option("method", name, METHODS)
    found = resolve_name(METHODS[name])
    known = getattr(found, "OPTIONS", {})
    if given and not known:
        raise InputError(f"The method {name} has no options. Omit ", Option("options"), ".")
    for option, value in given.items():
        check_option(f"{name} option", option, known)
        check_option(option, value, known[option])
    options = {option: given.get(option, values[0]) for option, values in known.items()}
    return (found if isinstance(found, Method) else found.build(**options)), options


def level_of(rating: float) -> int | None:
    """Return 0 for a low rating, 1 for a high one, and None for an unknown one."""
    return None if math.isnan(rating) else int(rating > MIDDLE_RATING)


def quadrant_of(trial: Trial) -> int | None:
    """Return the index in `QUADRANTS`, or None if a rating is unknown."""
    valence, arousal = level_of(trial.valence), level_of(trial.arousal)
    return None if valence is None or arousal is None else 2 * (1 - arousal) + 1 - valence


def axis_task(axis: str, estimator: Callable[[Sequence[Block]], Estimator]) -> Task:
    """Return the task of telling low from high, on every trial that has this rating."""
    return Task(LEVELS, lambda trial: level_of(getattr(trial, axis)), estimator)


def _fusion_estimator(blocks: Sequence[Block]) -> FusionClassifier:
    columns = family_columns(blocks)
    return FusionClassifier([(name, span.start, span.stop) for name, span in columns.items()])


FUSION = Method(
    Recipe("fusion"),
    {axis: axis_task(axis, _fusion_estimator) for axis in AXES},
    needs=BOTH_LEVELS,
    # Some families gain from the baseline and others lose, so the weights get to choose.
    baseline_use="append",
    heart_uses=BASELINE_USES,
)


def _starter_estimator(blocks: Sequence[Block]) -> StarterClassifier:
    bounds: dict[str, tuple[int, int]] = {}
    for block, span in zip(blocks, spans(blocks), strict=True):
        if block.name.endswith(_STARTER_BANDS):
            bounds[block.family] = bounds.get(block.family, (span.start,))[0], span.stop
    gain = np.concatenate([block.first == block.second for block in blocks], dtype=np.float32)
    return StarterClassifier([(name, *ends) for name, ends in bounds.items()], gain)


class _StarterTrainer(Trainer):
    """Makes probabilities only as sure as unseen labs bear out."""

    def fit_targets(self, classes: Classes, trials: Array) -> dict[str, TargetModel]:
        models = super().fit_targets(classes, trials)
        for axis, model in models.items():
            if len(model.seen) == len(LEVELS):
                deviation = self._max_deviation(axis, classes[axis], trials)
                models[axis] = replace(model, max_deviation=deviation)
        return models

    def _max_deviation(self, axis: str, truth: Array, trials: Array) -> float:
        """Return the one with the best Brier score on labs that are held out in turn."""
        table, trials = self.table, trials[truth[trials] != LEFT_OUT]
        labs, fit = units_of(table, "lab"), partial(super().fit_targets, {axis: truth})
        splits = [s for s in hold_out_each(labs[trials], trials) if len(set(truth[s.train])) > 1]
        if not splits:
            return UNPROVEN_DEVIATION

        def predict(models: dict[str, TargetModel], test: Array) -> Predictions:
            return self.predict_axis(models[axis], test)

        held_out = Predictions.join(list(cross_predict(fit, predict, splits)))
        of_row, lead = table.trial_of[held_out.rows], 2 * held_out.probabilities[:, 1] - 1
        weighed = lead * balanced_weights(truth[of_row], labs[of_row])
        best = weighed @ (truth[of_row] - 0.5) / max(weighed @ lead, 1e-12)
        return float(np.clip(best, _LEAST_DEVIATION, FULL_DEVIATION))


STARTER = Method(
    Recipe("spectra"),
    {axis: axis_task(axis, _starter_estimator) for axis in AXES},
    needs=BOTH_LEVELS,
    trainer=_StarterTrainer,
    heart_uses=("subtract",),  # A stranger's rate says little without their rate at rest.
)
