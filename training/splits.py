"""The trials' classes, and which trials are held out together. A trial is never split."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from affectscope.models.decoder import AXES, targets_of
from affectscope.models.estimators.tuning import Split, hold_out_each
from affectscope.realtime.core.arrays import Array
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable

LEFT_OUT = -1
Classes = Mapping[str, Array]
"""Per target, each trial's class number, or `LEFT_OUT`."""

# Every split costs a fit, so their number is bounded.
_MOST_HELD_OUT_SINGLY = 25
_PERSON_FOLDS = 8
_TRIAL_FOLDS = 5
_MOST_PAIRED_FOLDS = 10
_CROSSED_FOLDS = 5  # Of people, times as many of stimuli.


class Folds(NamedTuple):
    """Splits of trials, and the classes that are fitted and scored in them."""

    classes: Classes
    splits: list[Split]


Splitter = Callable[[FeatureTable, Classes, str], list[Folds]]
"""Makes the folds that a split, such as 'subject', holds out. It omits what it cannot score."""


def shared_folds(table: FeatureTable, classes: Classes, split: str) -> list[Folds]:
    """Split all targets alike, so that one fit serves them all."""
    if split == "trial":
        return _within_people(table, classes)
    if split == "stimulus":
        return _crossed(table, classes)
    return _across(units_of(table, split), classes)


def paired_folds(table: FeatureTable, classes: Classes, split: str) -> list[Folds]:
    """Split each axis by itself. Within a person, hold out trials of both classes at once.

    Holding out one of a few trials would leave its class the smaller, and bias every split against
    it. The trials of a pair are alike in their sitting and their other axis, if possible.
    """
    found, sittings = [], table.sitting_of_trial
    for axis, truth in classes.items():
        others = [of_trial for name, of_trial in classes.items() if name != axis]
        for scored, splits in shared_folds(table, {axis: truth}, split):
            if split == "trial":
                splits = _pairs(scored[axis], table.person_of_trial, [*others, sittings])
            found.append(Folds(scored, [one for one in splits if np.ptp(truth[one.train])]))
    return found


def first_trials(table: FeatureTable, class_of: Callable[[Trial], int | None], count: int) -> Array:
    """Mark each person's first `count` trials of each class.

    A trial without clean signal counts too, as it would for someone who records so many.
    """
    seen, is_first = Counter[tuple[str, int | None]](), []
    for trial in table.trials:
        seen[key := (trial.subject, class_of(trial))] += 1
        is_first.append(seen[key] <= count)
    return np.array(is_first)


def later_trials(truth: Array, people: Array, is_first: Array) -> list[Split]:
    """Hold out each person's later trials against their first. Each side needs both classes."""
    known = truth != LEFT_OUT
    owns = (known & (people == person) for person in np.unique(people))
    splits = (
        Split(np.flatnonzero(own & is_first), np.flatnonzero(own & ~is_first)) for own in owns
    )
    return [split for split in splits if all(len(set(truth[side])) > 1 for side in split)]


def units_of(table: FeatureTable, split: str) -> Array:
    """Number each trial by its lab if `split` is lab, and else by its person."""
    if split != "lab":
        return table.person_of_trial
    return np.unique([trial.lab for trial in table.trials], return_inverse=True)[1]


def all_targets(classes: Classes) -> dict[str, Array]:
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


def _across(units: Array, classes: Classes) -> list[Folds]:
    """Hold out whole people or labs. A target needs two of them."""
    scored = {
        target: truth
        for target, truth in classes.items()
        if len(np.unique(units[truth != LEFT_OUT])) > 1
    }
    if not scored:
        return []
    used = _used(scored)
    fold_of = np.unique(units[used], return_inverse=True)[1]
    if fold_of.max() >= _MOST_HELD_OUT_SINGLY:
        fold_of %= _PERSON_FOLDS
    return [Folds(scored, hold_out_each(fold_of, used))]


def _crossed(table: FeatureTable, classes: Classes) -> list[Folds]:
    """Test each group of people on each group of stimuli. Fit on trials that share neither."""
    used, labels = _used(classes), np.array(list(classes.values()))
    people, stimuli = (
        np.unique(units[used], return_inverse=True)[1]
        for units in (table.person_of_trial, table.stimulus_of_trial)
    )
    # Dealt out in the order of their usual classes, the stimuli give each fold a fair share.
    usual = [np.bincount(stimuli, truth) / np.bincount(stimuli) for truth in labels[:, used]]
    places = np.lexsort([*usual, *np.round(usual)]).argsort()
    groups = (
        people % _CROSSED_FOLDS,
        places[stimuli] % min(max(len(places) // 2, 1), _CROSSED_FOLDS),
    )
    splits = []
    for who, what in np.unique(groups, axis=1).T:
        is_person, is_stimulus = groups[0] == who, groups[1] == what
        if len(train := used[~is_person & ~is_stimulus]):
            splits.append(Split(train, used[is_person & is_stimulus]))
    # A split that is fitted on one class gives its only answer. Most must do better.
    scored = {
        target: truth
        for target, truth in classes.items()
        if 2 * sum(len(set(truth[one.train]) - {LEFT_OUT}) > 1 for one in splits) > len(splits)
    }
    return [Folds(scored, splits)] if scored else []


def _within_people(table: FeatureTable, classes: Classes) -> list[Folds]:
    """Hold out some of a person's trials against their others. Two classes need two trials each."""
    people, scored = table.person_of_trial, {}
    for target, truth in classes.items():
        known = truth != LEFT_OUT
        counts = np.zeros((people.max() + 1, truth.max() + 1), int)
        np.add.at(counts, (people[known], truth[known]), 1)
        if (enough := (counts > 1).sum(axis=1) > 1).any():
            scored[target] = np.where(enough[people], truth, LEFT_OUT)
    if not scored:
        return []
    used, labels, splits = _used(scored), np.array(list(scored.values())), []
    for person in np.unique(people[used]):
        own = used[people[used] == person]
        # Dealt out in the order of their classes, the trials give each fold a fair share of each.
        splits += hold_out_each(np.arange(len(own)) % _TRIAL_FOLDS, own[np.lexsort(labels[:, own])])
    return [Folds(scored, splits)]


def _pairs(truth: Array, people: Array, kinds: list[Array]) -> list[Split]:
    splits = []
    for person in np.unique(people[truth != LEFT_OUT]):
        own = np.flatnonzero((people == person) & (truth != LEFT_OUT))
        own = own[np.lexsort([own, *(kind[own] for kind in kinds), truth[own]])]
        counts = np.bincount(truth[own])
        places = np.concatenate([np.arange(count) for count in counts])
        splits += hold_out_each(places % min(*counts, _MOST_PAIRED_FOLDS), own)
    return splits


def _used(classes: Classes) -> Array:
    """Return the trials that have a class for any target."""
    return np.flatnonzero((np.array(list(classes.values())) != LEFT_OUT).any(axis=0))
