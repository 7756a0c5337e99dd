"""Cross-validation: everything is fitted inside a fold, and scored on what the fold held out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import delayed
from threadpoolctl import threadpool_limits

from affectscope.models.decoder import AXES, LEVELS, QUADRANTS, Decoder, targets_of
from affectscope.models.model import HELD_OUT
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.workers import Workers
from affectscope.training.evaluation.folds import Fold, make_folds, scorable
from affectscope.training.evaluation.scores import Answers, score
from affectscope.training.features.table import FeatureTable
from affectscope.training.fitting import LEFT_OUT, fit_decoder, units_of
from affectscope.training.methods.base import Method

_SMALL_VALUES = 2e7
_VALUES_AT_ONCE = 2e6


@dataclass(frozen=True, eq=False)
class Validation:
    """Held-out scores by target, and the decoder of all trials if that was asked for."""

    scores: dict[str, dict[str, Any]]
    decoder: Decoder | None


def validate(
    method: Method,
    table: FeatureTable,
    classes: Mapping[str, Array],
    split: str,
    baseline_use: str,
    workers: Workers,
    fit_all: bool = False,
) -> Validation:
    """Score the tasks in `classes`. One that `split` cannot score has no entry in the scores."""
    scored = scorable(classes, units_of(table, split), split)
    folds = make_folds(scored, units_of(table, split), split)
    jobs = [delayed(_answer_fold)(method, table, scored, fold, baseline_use) for fold in folds]
    if fit_all:
        everything = np.arange(len(table.trials))
        jobs.append(delayed(_fit)(method, table, classes, everything, baseline_use))
    title = f"Holding out {HELD_OUT[split]}"
    title += ", then fitting all" * fit_all + ", with baseline" * (baseline_use != "none")
    done = []
    pool = workers.local(table.X.size * len(jobs) < _SMALL_VALUES, table.X.nbytes)
    with workers.progress(title, len(jobs)) as step, threadpool_limits(1):
        for outcome in pool(jobs):
            done.append(outcome)
            step()
    decoder = done.pop() if fit_all else None
    scores = {}
    for target, truth in all_targets(scored).items():
        if parts := [answers[target] for fold in done for answers in fold if target in answers]:
            names = class_names(method, target)
            scores[target] = score(target, names, truth, _join(parts), table)
    return Validation(scores, decoder)


def all_targets(classes: Mapping[str, Array]) -> dict[str, Array]:
    """Add the quadrants that two axes give, or the axes that the quadrants give."""
    derived: dict[str, Array] = {}
    if "quadrant" in classes:
        quadrant = classes["quadrant"]
        for axis, is_low in zip(AXES, (quadrant % 2, quadrant // 2), strict=True):
            derived[axis] = np.where(quadrant == LEFT_OUT, LEFT_OUT, 1 - is_low)
    elif "quadrant" in targets_of(classes):
        valence, arousal = classes["valence"], classes["arousal"]
        known = (valence != LEFT_OUT) & (arousal != LEFT_OUT)
        derived["quadrant"] = np.where(known, 2 * (1 - arousal) + 1 - valence, LEFT_OUT)
    return {target: {**derived, **classes}[target] for target in targets_of(classes)}


def class_names(method: Method, target: str) -> Sequence[str]:
    """Return the names of a target's classes."""
    if target in method.tasks:
        return method.tasks[target].classes
    return QUADRANTS if target == "quadrant" else LEVELS


def _fit(
    method: Method, table: FeatureTable, classes: Mapping[str, Array], trials: Array, use: str
) -> Decoder:
    with threadpool_limits(1):  # So that a model does not depend on --jobs.
        return fit_decoder(method, table, classes, trials, use)


def _answer_fold(
    method: Method, table: FeatureTable, classes: Mapping[str, Array], fold: Fold, use: str
) -> list[dict[str, Answers]]:
    decoder = _fit(method, table, classes, fold.train, use)
    rows = table.rows_of(fold.test)
    pieces = np.array_split(rows, 1 + int(len(rows) * table.X.shape[1] / _VALUES_AT_ONCE))
    return [_answer(decoder, table, classes, piece, use) for piece in pieces]


def _answer(
    decoder: Decoder, table: FeatureTable, classes: Mapping[str, Array], rows: Array, use: str
) -> dict[str, Answers]:
    X = table.matrix(rows, use)
    estimates, answers = decoder.estimate(X), {}
    for target, truth in all_targets(classes).items():
        kept = truth[table.trial_of[rows]] != LEFT_OUT
        if kept.any():
            head = decoder.heads.get(target)
            families = head.estimator.family_decisions(X) if head else {}
            answers[target] = Answers(
                rows[kept],
                estimates.probabilities[target][kept],
                estimates.choice(target)[kept],
                estimates.ratings[target][kept] if target in AXES else None,
                {name: choices[kept] for name, choices in families.items()},
            )
    return answers


def _join(parts: Sequence[Answers]) -> Answers:
    ratings = [part.ratings for part in parts if part.ratings is not None]
    # A fold that saw a single class has no families, and each would have given its one answer.
    names = dict.fromkeys(name for part in parts for name in part.families)
    return Answers(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.probabilities for part in parts]),
        np.concatenate([part.choices for part in parts]),
        np.concatenate(ratings) if ratings else None,
        {n: np.concatenate([part.families.get(n, part.choices) for part in parts]) for n in names},
    )
