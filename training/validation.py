"""Cross-validation: everything is fitted inside a split, and scored on what the split held out.

`cross_predict` is the only loop over splits. `validate` runs a method through it: the method's
splitter makes the splits, and its `Trainer` fits, predicts and scores.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from affectscope.models.decoder import (
    AXES,
    LEVELS,
    MIDDLE_RATING,
    QUADRANTS,
    Decoder,
    HeartTerm,
    TargetModel,
    blocks_with_baseline,
)
from affectscope.models.estimators.base import Classifier, Estimator, Regressor
from affectscope.models.estimators.tuning import Split, balanced_weights
from affectscope.models.model import HELD_OUT
from affectscope.models.prior import Prior
from affectscope.models.scores import Score
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.workers import Workers
from affectscope.training.data.trials import HIGH_RATING, LOW_RATING
from affectscope.training.features.table import FeatureTable
from affectscope.training.scores import Predictions, score
from affectscope.training.splits import LEFT_OUT, Classes, all_targets

if TYPE_CHECKING:
    from affectscope.training.methods import Method

Fitted = TypeVar("Fitted")
Predicted = TypeVar("Predicted")

_PEOPLE_FOR_TUNING = 3  # With fewer, an estimator tunes itself on held-out trials.
_SMALL_VALUES = 2e7  # Fits that read fewer feature values are over before a pool has started.
_VALUES_AT_ONCE = 2e6  # Bounds the memory of predicting.
_HEART_SLOPE_SPREAD = 0.25  # Of its prior: 10 beats a minute are strong evidence, but no proof.


class Validation(NamedTuple):
    """Held-out scores by target, and the decoder of all trials if that was asked for."""

    scores: dict[str, Score]
    decoder: Decoder | None


def cross_predict(
    fit: Callable[[Array], Fitted],
    predict: Callable[[Fitted, Array], Predicted],
    splits: Iterable[Split],
    pool: Parallel | None = None,
) -> Iterator[Predicted]:
    """Yield `predict(fit(train), test)` for each split, in order. `fit` never sees `test`."""
    if pool is None:
        return (predict(fit(train), test) for train, test in splits)
    return pool(delayed(_on_one_thread)(fit, predict, split) for split in splits)


def _on_one_thread(fit: Callable[..., Any], predict: Callable[..., Any], split: Split) -> Any:
    with threadpool_limits(1):  # So that a model does not depend on the number of jobs.
        return predict(fit(split.train), split.test)


def validate(
    trainer: "Trainer",
    classes: Classes,
    split: str,
    workers: Workers | None = None,
    fit_all: bool = False,
    targets: Collection[str] | None = None,
) -> Validation:
    """Score what `split` can score of `targets`, or of all in `classes`.

    Without `workers`, it runs in this process and shows no progress.
    """
    wanted = {target: classes[target] for target in targets or classes}
    folds = trainer.method.splitter(trainer.table, classes, split)
    folds = [one for one in folds if wanted.keys() & one.classes.keys()]
    n_splits, parts, decoder = sum(len(one.splits) for one in folds), defaultdict(list), None
    with _running(trainer, workers, split, n_splits, fit_all) as (pool, step):
        for scored, splits in folds:
            fit, predict = partial(trainer.fit, scored), partial(trainer.predict, scored)
            for predicted in cross_predict(fit, predict, splits, pool):
                for target, predictions in predicted:
                    parts[target].append(predictions)
                step()
        if fit_all:
            decoder = trainer.fit(wanted, np.arange(len(trainer.table.trials)))
            step()
        held_out = {target: Predictions.join(found) for target, found in parts.items()}
        return trainer.judge(classes, held_out, decoder)


@contextmanager
def _running(
    trainer: "Trainer", workers: Workers | None, split: str, n_fits: int, fit_all: bool
) -> Iterator[tuple[Parallel | None, Callable[[], None]]]:
    """Yield the pool for the fits, and the function to call after each."""
    if workers is None or trainer.is_quick:
        yield None, lambda: None
        return
    title, X = f"Holding out {HELD_OUT[split]}", trainer.table.X
    if fit_all:
        title, n_fits = f"{title}, then fitting all", n_fits + 1
    if trainer.baseline_use != "none":
        title += ", with baseline"
    pool = workers.local(trainer.fits_alone or X.size * n_fits < _SMALL_VALUES, X.nbytes)
    with workers.progress(title, n_fits) as step, threadpool_limits(1):
        yield pool, step


@dataclass(frozen=True, eq=False)
class Trainer:
    """A method on one table. A method that fits or judges in its own way names a subclass."""

    method: "Method"
    table: FeatureTable
    baseline_use: str = "none"
    prior: Prior | None = None
    """What a general model knows, for a method that can build on one."""

    is_quick: ClassVar[bool] = False
    """Whether a fit takes less time than sending it to another process."""

    @property
    def max_rows(self) -> int:
        """The most rows that one fit sees."""
        return self.method.max_rows

    @property
    def fits_alone(self) -> bool:
        """Whether a fit takes so much memory that only one runs at a time, unless more are set."""
        return False

    def new_estimator(self, target: str) -> Estimator:
        """Return an unfitted estimator for the table's columns."""
        blocks = blocks_with_baseline(self.table.blocks, self.baseline_use)
        return self.method.tasks[target].estimator(blocks)

    def fit(self, classes: Classes, trials: Array) -> Decoder:
        """Fit a model for each target in `classes`. Nothing outside `trials` is looked at."""
        anchors = {axis: _anchors(self.table.ratings(axis)[trials]) for axis in AXES}
        models = self.fit_targets(classes, trials)
        for axis in models if self.baseline_use in self.method.heart_uses else ():
            heart = self.fit_heart(classes[axis], trials, models[axis])
            models[axis] = replace(models[axis], heart=heart)
        return Decoder(models, anchors, self.baseline_use)

    def fit_heart(self, truth: Array, trials: Array, eeg: TargetModel) -> HeartTerm | None:
        """Fit a logistic model to the heart rate alone, if both classes have one.

        Each trial counts as one observation, so with few of them the heart gets little say.
        """
        rows = self.table.rows_of(trials[truth[trials] != LEFT_OUT])
        rates = self.table.heart_rates(rows, self.baseline_use)
        rates, of_row = rates[known := np.isfinite(rates)], self.table.trial_of[rows[known]]
        if len(np.unique(y := truth[of_row])) < len(LEVELS):
            return None
        evidence, mean = balanced_weights(y, of_row) * len(np.unique(of_row)), rates.mean()

        def cost(line: Array) -> float:
            odds = line[0] * (rates - mean) + line[1]
            prior = (line[0] / _HEART_SLOPE_SPREAD) ** 2 / 2
            return evidence @ (np.logaddexp(0, odds) - y * odds) + prior

        slope, at_mean = minimize(cost, np.zeros(2)).x.tolist()
        return HeartTerm(slope, at_mean - slope * float(mean), eeg.max_deviation)

    def rates_for(self, models: Iterable[TargetModel], rows: Array) -> Array | None:
        """Return the rows' heart rates, or None if they would change no answer of `models`."""
        if not any(model.heart for model in models):
            return None
        rates = self.table.heart_rates(rows, self.baseline_use)
        return rates if np.isfinite(rates).any() else None

    def fit_targets(self, classes: Classes, trials: Array) -> dict[str, TargetModel]:
        """Fit the estimators. Those of one kind that read the same rows share their work."""
        table, models = self.table, {}
        together: dict[tuple[bytes, type[Estimator]], list[tuple[Estimator, Array]]] = {}
        for target, truth in classes.items():
            task = self.method.tasks[target]
            rows = table.rows_of(trials[truth[trials] != LEFT_OUT], self.max_rows)
            seen, y = np.unique(truth[table.trial_of[rows]], return_inverse=True)
            estimator: Estimator = _OnlyClass()
            if len(seen) > 1:
                estimator = self.new_estimator(target)
                if isinstance(estimator, Regressor):
                    y = table.ratings(target)[table.trial_of[rows]]
                together.setdefault((rows.tobytes(), type(estimator)), []).append((estimator, y))
            models[target] = TargetModel(estimator, task.classes, tuple(seen.tolist()) or (0,))
        for (key, kind), tasks in together.items():
            rows = np.frombuffer(key, np.intp)
            read = partial(table.matrix, rows, self.baseline_use)
            kind.fit_together(tasks, read, self._groups(rows))
        return models

    def predict(
        self, classes: Classes, decoder: Decoder, trials: Array
    ) -> list[tuple[str, Predictions]]:
        """Predict each target on those rows of `trials` that have a class for it, in pieces."""
        table, found = self.table, []
        every = table.rows_of(trials)
        for rows in np.array_split(every, 1 + int(len(every) * table.X.shape[1] / _VALUES_AT_ONCE)):
            X = table.matrix(rows, self.baseline_use)
            estimates, rates = decoder.estimate(X), self.rates_for(decoder.models.values(), rows)
            joint = None if rates is None else decoder.estimate(X, rates)
            for target, truth in all_targets(classes).items():
                if (kept := truth[table.trial_of[rows]] != LEFT_OUT).any():
                    model = decoder.models.get(target)
                    families = model.estimator.family_decisions(X) if model else {}
                    predictions = Predictions(
                        rows[kept],
                        estimates.probabilities[target][kept],
                        estimates.choice(target)[kept],
                        estimates.ratings[target][kept] if target in AXES else None,
                        {name: choices[kept] for name, choices in families.items()},
                    )
                    if joint:
                        said = joint.probabilities[target][kept], joint.choice(target)[kept]
                        predictions = replace(
                            predictions, with_heart=Predictions(rows[kept], *said)
                        )
                    found.append((target, predictions))
        return found

    def predict_axis(self, model: TargetModel, trials: Array) -> Predictions:
        """Predict one axis as a live run does, which knows nothing of sittings."""
        rows = self.table.rows_of(trials)
        X = self.table.matrix(rows, self.baseline_use)
        return self.answers(model, rows, model.estimator.probabilities(X))

    def answers(self, model: TargetModel, rows: Array, probabilities: Array) -> Predictions:
        """Return what an axis's model answers, given its estimator's `probabilities`."""
        alone = Predictions.of_high(rows, model.tempered(probabilities)[:, 1])
        if (rates := self.rates_for([model], rows)) is None:
            return alone
        joint = Predictions.of_high(rows, model.tempered(probabilities, rates)[:, 1])
        return replace(alone, with_heart=joint)

    def judge(
        self, classes: Classes, held_out: dict[str, Predictions], decoder: Decoder | None
    ) -> Validation:
        """Score the predictions. A subclass may calibrate the `decoder` of all trials on them."""
        names = dict.fromkeys(AXES, LEVELS) | {"quadrant": QUADRANTS}
        names |= {target: task.classes for target, task in self.method.tasks.items()}
        scores = {
            target: score(target, names[target], truth, held_out[target], self.table)
            for target, truth in all_targets(classes).items()
            if target in held_out
        }
        return Validation(scores, decoder)

    def _groups(self, rows: Array) -> Array:
        trials = self.table.trial_of[rows]
        people = self.table.person_of_trial[trials]
        return people if len(np.unique(people)) >= _PEOPLE_FOR_TUNING else trials


class _OnlyClass(Classifier):
    """What a split learns whose training side has a single class. It is scored, never saved."""

    def probabilities(self, X: Array) -> Array:
        return np.ones((len(X), 1))


def _anchors(ratings: Array) -> list[float]:
    """Return the mean of the low ratings, and of the high ones."""
    low, high = ratings[ratings <= MIDDLE_RATING], ratings[ratings > MIDDLE_RATING]
    return [
        float(low.mean()) if low.size else LOW_RATING,
        float(high.mean()) if high.size else HIGH_RATING,
    ]
