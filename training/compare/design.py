"""What is compared with what: the trials' conditions, and who takes part in which test.

The design follows from the data. People who have every condition are compared with themselves, and
people who have one each form groups.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from affectscope.models.decoder import AXES, LEVELS, QUADRANTS
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.features.means import known_mean
from affectscope.replay.readers.source import first_few
from affectscope.replay.readers.tables.text import parse_number
from affectscope.training.compare.statistics import (
    MIN_PEOPLE,
    Correlation,
    Groups,
    Sample,
    Within,
    correlations,
)
from affectscope.training.data.trials import Trial, cell_of
from affectscope.training.methods import level_of, quadrant_of

WITHIN, GROUPS = "within people", "between groups"
RATING_WITHIN, RATING_ACROSS = "correlation within people", "correlation across people"

_MOST_NUMBERED = 6  # A column with more different numbers than this holds a rating.
_MIN_TRIALS = 3  # Any two points lie on a line.
_MOST_R = 0.999  # Fisher's z of 1 is infinite.
_NAMED = 8

Label = str | float | None
"""A trial's condition, or its rating. None leaves the trial out."""


@dataclass(frozen=True, eq=False)
class Design:
    """`person_of` and `level_of` hold, for each trial, an index in `people` and in `conditions`.

    A person of -1 leaves the trial out. In a correlation, the level is the rating itself.
    """

    kind: str
    by: str
    conditions: tuple[str, ...]
    people: tuple[str, ...]
    person_of: Array
    level_of: Array
    notes: tuple[str, ...]

    @property
    def contrast(self) -> str:
        """What is tested, such as 'high - low'."""
        if not self.conditions:
            return f"correlation with {self.by}"
        return (" - " if self.is_signed else " / ").join(self.conditions)

    @property
    def is_signed(self) -> bool:
        """Whether an effect has a direction, which it lacks among three or more conditions."""
        return len(self.conditions) <= 2

    def sample(self, X: Array) -> Sample:
        """Reduce (n_trials, n_tests) values to one for each person, or person and condition."""
        own, level = [self.person_of == k for k in range(len(self.people))], self.level_of
        if self.kind == WITHIN:
            levels = range(len(self.conditions))
            means = [[known_mean(X[trials & (level == k)]) for k in levels] for trials in own]
            return Within.of(np.array(means))
        if self.kind == RATING_WITHIN:
            z = np.array([_fisher_z(level[trials], X[trials].astype(float)) for trials in own])
            return Within.of(np.stack([z, np.zeros_like(z)], axis=1))
        values = np.array([known_mean(X[trials]) for trials in own])
        labels = np.array([level[trials].mean() for trials in own])
        return Groups(values, labels) if self.kind == GROUPS else Correlation(values, labels)


def _fisher_z(ratings: Array, X: Array) -> Array:
    z = np.arctanh(correlations(ratings, X).clip(-_MOST_R, _MOST_R))
    return np.where(np.isfinite(X).sum(axis=0) >= _MIN_TRIALS, z, np.nan)


@dataclass(frozen=True)
class Labels:
    """Each trial's label. Without `conditions`, the labels are ratings."""

    by: str
    of_trial: Sequence[Label]
    conditions: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def only(self, trials: Iterable[int]) -> "Labels":
        """Return the labels of some trials."""
        return replace(self, of_trial=[self.of_trial[k] for k in trials])


def read_labels(
    trials: Sequence[Trial], by: str, contrast: Sequence[str] | None, correlate: bool
) -> Labels:
    """Find the conditions in the column `by`, or with `correlate` the ratings."""
    if contrast and correlate:
        raise InputError(Option("correlate"), " has no conditions. Omit ", Option("contrast"), ".")
    texts, notes = [_text_of(trial, by.lower(), correlate) for trial in trials], []
    spellings = {text.casefold(): text for text in reversed(texts)}
    if merged := sorted(set(texts) - set(spellings.values())):
        notes.append(f"Took {first_few(merged)} as the same condition in other capitals.")
    texts = [spellings[text.casefold()] for text in texts]
    found = sorted({t for t, trial in zip(texts, trials, strict=True) if not trial.is_baseline})
    if n_empty := sum(not t and not one.is_baseline for t, one in zip(texts, trials, strict=True)):
        notes.append(f"Left out {n_empty} trial(s) with no {by}.")
    if not (found := [text for text in found if text]):
        raise InputError(f"No trial has a {by}. Name another column with ", Option("by"), ".")
    numbers = {text: parse_number(text) for text in found}
    words = [text for text in found if not math.isfinite(numbers[text])]
    if correlate and words:
        raise InputError(
            f"The {by} {words[0]!r} is no number. Correct it, or omit ", Option("correlate"), "."
        )
    if correlate or not (contrast or words or len(found) <= _MOST_NUMBERED):
        if not correlate:
            notes.append(f"Took {by} as a rating, as it holds {len(found)} different numbers.")
        pairs = zip(texts, trials, strict=True)
        ratings = [None if trial.is_baseline else numbers.get(text) for text, trial in pairs]
        return Labels(by, ratings, (), tuple(notes))

    # A rest is a condition only under a name of its own, and only if it is needed.
    rests = sorted(set(texts) - {"", *found})
    conditions = _chosen(contrast, [*found, *rests], by) if contrast else found
    if len(conditions) < 2 and len(conditions := [*found, *rests]) < 2:
        hint = Message(", or use ", Option("correlate"), ".") if by.lower() in AXES else "."
        raise InputError(
            f"Every trial has the {by} {found[0]!r}. Choose another ", Option("by"), hint
        )
    labels = [
        text if text in conditions and trial.is_baseline == (text in rests) else None
        for text, trial in zip(texts, trials, strict=True)
    ]
    return Labels(by, labels, tuple(conditions), tuple(notes))


def _text_of(trial: Trial, by: str, as_rating: bool) -> str:
    if by == "quadrant":
        return "" if (k := quadrant_of(trial)) is None else QUADRANTS[k]
    if by not in AXES:
        return cell_of(trial.columns, by)
    if (k := level_of(rating := getattr(trial, by))) is None:
        return ""
    return str(rating) if as_rating else LEVELS[k]


def _chosen(contrast: Sequence[str], found: Sequence[str], by: str) -> list[str]:
    known = {text.casefold(): text for text in found}
    if unknown := [name for name in contrast if name.casefold() not in known]:
        raise InputError(
            f"No trial has the {by} {unknown[0]!r}. For ",
            Option("contrast"),
            f", choose two of: {first_few(found, 30)}.",
        )
    chosen = [known[name.casefold()] for name in contrast]
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise InputError(Option("contrast"), " takes two different conditions, for A minus B.")
    return chosen


def plan_design(subjects: Sequence[str], labels: Labels) -> Design:
    """Choose the design that keeps most people in each condition, and say who is left out."""
    own: dict[str, list[Label]] = {subject: [] for subject in subjects}
    for subject, label in zip(subjects, labels.of_trial, strict=True):
        if label is not None:
            own[subject].append(label)
    kind, people, lack = (_of_conditions if labels.conditions else _of_ratings)(own, labels)
    notes = list(labels.notes)
    if left_out := [subject for subject in own if subject not in people]:
        names = first_few(left_out, _NAMED)
        notes.append(f"Left out {len(left_out)} of {len(own)} people, who {lack}: {names}.")
    if kind == RATING_ACROSS and any(len(set(found)) > 1 for found in own.values()):
        notes.append(
            f"Too few people have {_MIN_TRIALS} usable trials with a varying {labels.by}, so each "
            "person's mean is correlated across people."
        )
    pairs = list(zip(subjects, labels.of_trial, strict=True))
    person_of = [people.index(s) if s in people and label is not None else -1 for s, label in pairs]
    index: dict[Label, int] = {name: k for k, name in enumerate(labels.conditions)}
    levels = np.array([index.get(label, label) for _, label in pairs], float)
    return Design(
        kind, labels.by, labels.conditions, (*people,), np.array(person_of), levels, (*notes,)
    )


def _of_conditions(own: dict[str, list[Label]], labels: Labels) -> tuple[str, list[str], str]:
    conditions = labels.conditions
    complete = [subject for subject in own if len(set(own[subject])) == len(conditions)]
    single = [subject for subject in own if len(set(own[subject])) == 1]
    sizes = Counter(own[subject][0] for subject in single)
    smallest = min(sizes[name] for name in conditions)
    if len(complete) >= max(smallest, MIN_PEOPLE):
        return WITHIN, complete, "lack a usable trial in some condition"
    if smallest >= MIN_PEOPLE:
        return GROUPS, single, "are in several groups, or have no usable trial"
    counts = (f"{name} {sum(name in found for found in own.values())}" for name in conditions)
    raise InputError(
        f"A test across people needs {MIN_PEOPLE} people with every condition, or {MIN_PEOPLE} in "
        f"each group. Here {len(complete)} of {len(own)} have every {labels.by}. People with a "
        f"usable trial: {first_few(counts, _NAMED)}. Add people",
        Message(", or pick two conditions with ", Option("contrast")) if conditions[2:] else "",
        ".",
    )


def _of_ratings(own: dict[str, list[Label]], labels: Labels) -> tuple[str, list[str], str]:
    rated = {subject: np.array(found, float) for subject, found in own.items() if found}
    varied = [who for who, found in rated.items() if len(found) >= _MIN_TRIALS and np.ptp(found)]
    if len(varied) >= max(MIN_PEOPLE, len(rated) / 2):
        lack = f"have fewer than {_MIN_TRIALS} usable trials, or rated all alike"
        return RATING_WITHIN, varied, lack
    if len(rated) >= MIN_PEOPLE and len({round(found.mean(), 9) for found in rated.values()}) > 1:
        return RATING_ACROSS, list(rated), "have no usable trial"
    raise InputError(
        f"A correlation needs {MIN_PEOPLE} people who differ in {labels.by}, or {MIN_PEOPLE} whose "
        f"{labels.by} varies over {_MIN_TRIALS} usable trials. Add data, or compare conditions."
    )


def fixed_order(trials: Sequence[Trial], labels: Labels) -> list[Label]:
    """Return the order of conditions that all people share, if they do.

    A column `order` gives it. Otherwise files count as they are listed, and trials by their start.
    """
    files = [trial.name.rpartition(", ")[0] for trial in trials]

    def place(k: int) -> tuple[float, ...]:
        texts = (cell_of(trials[k].columns, name) for name in ("order", "start", "onset"))
        order, start, onset = np.nan_to_num([parse_number(text) for text in texts])
        return order, files.index(files[k]), start, onset

    courses: dict[str, list[Label]] = {}
    for k in sorted(range(len(trials)), key=place):
        if (label := labels.of_trial[k]) is not None:
            courses.setdefault(trials[k].subject, []).append(label)
    orders = [[label for label, _ in groupby(course)] for course in courses.values()]
    longest = max(orders, key=len)
    is_shared = all(order == longest[: len(order)] for order in orders if order[1:])
    return longest if is_shared and longest[1:] else []
