"""Fit a method's decoder to some of a table's trials."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from affectscope.models.decoder import (
    AXES,
    MIDDLE_RATING,
    UNPROVEN_REACH,
    Decoder,
    Head,
    blocks_with_baseline,
)
from affectscope.models.estimators.base import Estimator
from affectscope.models.not_eeg import EegCheck
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings
from affectscope.training.data.trials import HIGH_RATING, LOW_RATING
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods.base import Method

LEFT_OUT = -1
_PEOPLE_FOR_TUNING = 3
_LEAST_REACH = 0.02
_ROWS_TO_JUDGE, _MOST_NOISE_SHARE = 500, 0.05


class _OnlyClass(Estimator):
    """What a fold learns whose training side has a single class. It is scored, never saved."""

    def predict_proba(self, X: Array) -> Array:
        return np.ones((len(X), 1))


def trial_classes(method: Method, table: FeatureTable, baseline_use: str) -> dict[str, Array]:
    """Return each trial's class or `LEFT_OUT`, for each task with two classes to tell apart."""
    usable = table.row_counts > 0
    if baseline_use != "none":
        usable &= [trial.subject in table.rests for trial in table.trials]
    found = {}
    for target, task in method.tasks.items():
        listed = [LEFT_OUT if (c := task.class_of(trial)) is None else c for trial in table.trials]
        classes = np.where(usable, listed, LEFT_OUT)
        if len(set(classes) - {LEFT_OUT}) > 1:
            found[target] = classes
    return found


def units_of(table: FeatureTable, split: str) -> Array:
    """Number each trial by its lab if `split` is lab, and else by its person."""
    if split != "lab":
        return table.person_of_trial
    return np.unique([trial.lab for trial in table.trials], return_inverse=True)[1]


def balancing_weights(truth: Array, labs: Array) -> Array:
    """Return row weights that add up to 1, with which classes, and labs in each, count equally."""
    _, cell, counts = np.unique([truth, labs], axis=1, return_inverse=True, return_counts=True)
    weights = 1 / counts[cell.ravel()]
    weights /= np.bincount(truth, weights)[truth]
    return weights / weights.sum()


def looks_like_eeg(table: FeatureTable, settings: Settings) -> bool:
    """Return whether a model of this data can refuse noise without refusing the data itself."""
    if not EegCheck.fits(table.blocks):
        return False
    rows = table.rows_of(np.arange(len(table.trials)), _ROWS_TO_JUDGE)
    reasons = EegCheck(table.blocks, settings).reasons(table.matrix(rows))
    return sum(map(bool, reasons)) <= _MOST_NOISE_SHARE * len(rows)


def fit_decoder(
    method: Method,
    table: FeatureTable,
    classes: Mapping[str, Array],
    trials: Array,
    baseline_use: str,
) -> Decoder:
    """Fit a head for each target in `classes`. Nothing outside `trials` is looked at."""
    heads = _fit_heads(method, table, classes, trials, baseline_use)
    if method.calibrates_on_labs:
        for target, head in heads.items():
            if len(head.seen) == 2:
                reach = _reach(method, table, target, classes[target], trials, baseline_use)
                heads[target] = replace(head, reach=reach)
    return Decoder(heads, anchors_of(table, trials), baseline_use)


def anchors_of(table: FeatureTable, trials: Array) -> dict[str, list[float]]:
    """Return per axis the mean rating of the low `trials`, and of the high ones."""
    return {axis: _anchors(table.ratings(axis)[trials]) for axis in AXES}


def _reach(
    method: Method, table: FeatureTable, target: str, classes: Array, trials: Array, use: str
) -> float:
    """Return the reach with the best Brier score on labs that are held out in turn."""
    labs, trials = units_of(table, "lab"), trials[classes[trials] != LEFT_OUT]
    held = np.full(len(table.X), np.nan)
    for lab in np.unique(labs[trials]):
        others = trials[labs[trials] != lab]
        if len(np.unique(classes[others])) == 2:
            head = _fit_heads(method, table, {target: classes}, others, use)[target]
            rows = table.rows_of(trials[labs[trials] == lab])
            held[rows] = 2 * head.probabilities(table.matrix(rows, use))[:, 1] - 1
    if not (known := np.isfinite(held)).any():
        return UNPROVEN_REACH
    truth, said = classes[table.trial_of[known]], held[known]
    weighed = said * balancing_weights(truth, labs[table.trial_of[known]])
    return float(np.clip(weighed @ (truth - 0.5) / max(weighed @ said, 1e-12), _LEAST_REACH, 0.5))


def _fit_heads(
    method: Method,
    table: FeatureTable,
    classes: Mapping[str, Array],
    trials: Array,
    baseline_use: str,
) -> dict[str, Head]:
    heads = {}
    # Targets with the same rows and kind of estimator are fitted together, which saves work.
    together: dict[tuple[bytes, type[Estimator]], list[tuple[Estimator, Array]]] = defaultdict(list)
    for target, of_trial in classes.items():
        task = method.tasks[target]
        rows = table.rows_of(trials[of_trial[trials] != LEFT_OUT], method.max_rows)
        seen, y = np.unique(of_trial[table.trial_of[rows]], return_inverse=True)
        if len(seen) < 2:
            heads[target] = Head(_OnlyClass(), task.classes, tuple(seen.tolist()) or (0,))
            continue
        estimator = task.estimator(blocks_with_baseline(table.blocks, baseline_use))
        wanted = table.ratings(target)[table.trial_of[rows]] if task.predicts_rating else y
        together[rows.tobytes(), type(estimator)].append((estimator, wanted))
        heads[target] = Head(estimator, task.classes, tuple(seen.tolist()), task.predicts_rating)
    for (key, kind), tasks in together.items():
        rows = np.frombuffer(key, np.intp)
        kind.fit_together(tasks, partial(table.matrix, rows, baseline_use), _groups(table, rows))
    return heads


def _groups(table: FeatureTable, rows: Array) -> Array:
    trials = table.trial_of[rows]
    people = table.person_of_trial[trials]
    return people if len(np.unique(people)) >= _PEOPLE_FOR_TUNING else trials


def _anchors(ratings: Array) -> list[float]:
    low, high = ratings[ratings <= MIDDLE_RATING], ratings[ratings > MIDDLE_RATING]
    return [
        float(low.mean()) if low.size else LOW_RATING,
        float(high.mean()) if high.size else HIGH_RATING,
    ]
