"""How far a balanced accuracy can be trusted. Updates of a trial are alike, so trials are the unit.

Throughout, `votes` is (n_trials, n_classes): how many of each trial's updates named each class.
"""

from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array

_DRAWS = 2000
_FEW_PEOPLE = 5
_LEAST_OWN_SHARE = 0.2


def balanced_accuracy(votes: Array, truth: Array, weights: Array | None = None) -> Array:
    """Return the mean recall of the classes present. Leading axes of the last two are draws."""
    is_class = truth[..., None] == np.arange(votes.shape[1])
    counted = is_class if weights is None else is_class * weights[..., None]
    right, total = (counted * votes).sum(axis=-2), votes.sum(axis=1) @ counted
    return (right / np.maximum(total, 1)).sum(axis=-1) / (total > 0).sum(axis=-1)


def interval(votes: Array, truth: Array, people: Array) -> tuple[float, float]:
    """Return the 95% bootstrap interval over people. With few, their trials are resampled too."""
    random = np.random.default_rng(0)
    persons, person_of = np.unique(people, return_inverse=True)
    weights = _resample(random, len(persons))[:, person_of]
    if len(persons) < _FEW_PEOPLE:
        for person in persons:
            weights[:, people == person] *= _resample(random, int((people == person).sum()))
    is_class = truth[:, None] == np.unique(truth)
    whole = (weights @ is_class).all(axis=1)  # A draw that lacks a class has another chance level.
    low, high = np.quantile(balanced_accuracy(votes, truth, weights[whole]), [0.025, 0.975])
    # A bootstrap collapses when the answers are all right, all wrong or all the same. The width of
    # Wilson's interval for a perfect score is the least that so many trials allow.
    n_effective = is_class.shape[1] ** 2 / (1 / is_class.sum(axis=0)).sum()
    width = 1.96**2 / (n_effective + 1.96**2)
    start = float(np.clip(balanced_accuracy(votes, truth) - width / 2, 0, 1 - width))
    return min(float(low), start), max(float(high), min(start + float(width), 1.0))


def p_value(votes: Array, truth: Array, people: Array) -> float:
    """Return how often the held-out answers do as well once the trials' labels are shuffled.

    Labels are shuffled within each person, unless most people have a single class.
    """
    mixed = np.mean([len(np.unique(truth[people == person])) > 1 for person in np.unique(people)])
    blocks = people if mixed >= 0.5 else np.zeros_like(people)
    shuffled = balanced_accuracy(votes, _shuffles(truth, blocks))
    as_good = shuffled >= balanced_accuracy(votes, truth) - 1e-12
    return float((as_good.sum() + 1) / (_DRAWS + 1))


def separation_p_value(
    products: Array, truth: Array, sittings: Array, others: Sequence[Array]
) -> float:
    """Return how often one person's classes lie as far apart once the labels are shuffled.

    `products` is (n_trials, n_trials), and knows no label. Unlike held-out answers, it therefore
    treats the true labels just like shuffled ones, which matters with few trials. Labels are
    shuffled within `sittings`. What `others`, the classes on another axis, explain is set aside.
    """
    labels = np.vstack([truth, _shuffles(truth, sittings)]).astype(float)

    def without(*factors: Array) -> Array:
        design = np.hstack([factor[:, None] == np.unique(factor) for factor in factors]) * 1.0
        return labels - labels @ design @ np.linalg.pinv(design)

    plain, apart = without(sittings), without(sittings, *others)
    # Where the two axes nearly coincide, nothing would be left of this one.
    left = apart if apart[0] @ apart[0] > _LEAST_OWN_SHARE * plain[0] @ plain[0] else plain
    distances = np.sum(left @ products * left, axis=1) / (np.sum(left**2, axis=1) + 1e-9)
    return float(np.mean(distances >= distances[0] - 1e-6))


def _shuffles(truth: Array, blocks: Array) -> Array:
    """Return (n_draws, n_trials) labels, each shuffled within `blocks`."""
    order = np.argsort(blocks, kind="stable")
    keys = blocks[order] + np.random.default_rng(0).random((_DRAWS, len(truth)))
    return truth[order][keys.argsort(axis=1)][:, order.argsort()]


def _resample(random: np.random.Generator, n: int) -> Array:
    return random.multinomial(n, np.full(n, 1 / n), size=_DRAWS)
