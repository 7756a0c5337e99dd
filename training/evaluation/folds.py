"""Which trials are held out together. A trial is never split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.training.fitting import LEFT_OUT

_MOST_PEOPLE_LEFT_OUT_SINGLY = 25
_PERSON_FOLDS = 8
_TRIAL_FOLDS = 5
_MOST_PAIRED_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Fold:
    """Indices of trials."""

    train: Array
    test: Array


def scorable(classes: Mapping[str, Array], people: Array, split: str) -> dict[str, Array]:
    """Leave out what `split` cannot score.

    That is a target with one person, or within a person one without two trials of two classes.
    Here and below, `people` numbers the labs instead if `split` is lab.
    """
    kept = {}
    for target, of_trial in classes.items():
        known = of_trial != LEFT_OUT
        if split != "trial":
            enough = np.full(len(people), len(np.unique(people[known])) > 1)
        else:
            counts = np.zeros((people.max() + 1, of_trial.max() + 1), int)
            np.add.at(counts, (people[known], of_trial[known]), 1)
            enough = ((counts > 1).sum(axis=1) > 1)[people]
        if (known & enough).any():
            kept[target] = np.where(enough, of_trial, LEFT_OUT)
    return kept


def make_folds(classes: Mapping[str, Array], people: Array, split: str) -> list[Fold]:
    """Hold out people; or, for the split `trial`, some trials of a person against their others."""
    if not classes:
        return []
    labels = np.array(list(classes.values()))
    used = np.flatnonzero((labels != LEFT_OUT).any(axis=0))
    persons, person_index = np.unique(people[used], return_inverse=True)
    if split != "trial":
        singly = len(persons) <= _MOST_PEOPLE_LEFT_OUT_SINGLY
        return _deal(used, person_index if singly else person_index % _PERSON_FOLDS)
    folds = []
    for person in persons:
        own = used[people[used] == person]
        # Dealt out in the order of their classes, the trials give each fold a fair share of each.
        folds += _deal(own[np.lexsort(labels[:, own])], np.arange(len(own)) % _TRIAL_FOLDS)
    return folds


def paired_folds(classes: Array, people: Array, kinds: Sequence[Array]) -> list[Fold]:
    """Within each person, hold out trials of both classes at once, alike in `kinds` if possible.

    Holding out one of a few trials would leave its class the smaller, and bias every fold
    against it.
    """
    folds = []
    for person in np.unique(people[classes != LEFT_OUT]):
        own = np.flatnonzero((people == person) & (classes != LEFT_OUT))
        own = own[np.lexsort([own, *(kind[own] for kind in kinds), classes[own]])]
        counts = np.bincount(classes[own])
        places = np.concatenate([np.arange(count) for count in counts])
        folds += _deal(own, places % min(*counts, _MOST_PAIRED_FOLDS))
    return folds


def _deal(trials: Array, fold_of: Array) -> list[Fold]:
    return [Fold(trials[fold_of != k], trials[fold_of == k]) for k in np.unique(fold_of)]
