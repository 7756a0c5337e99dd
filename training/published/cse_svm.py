"""García-Martínez et al. (2022): the quadrants, by an SVM on cross-sample entropy."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.stats import f_oneway
from sklearn.base import clone

from affectscope.models.decoder import QUADRANTS
from affectscope.models.published.cse_svm import ForwardSvm
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import Extract, Method, PaperScore, Task, quadrant_of
from affectscope.training.published import protocols
from affectscope.training.validation import cross_predict

SCHEMES = {
    "quadrants": QUADRANTS,
    "HAXV": ("HALV", "HAHV"),
    "LAXV": ("LALV", "LAHV"),
    "XAHV": ("LAHV", "HAHV"),
    "XALV": ("LALV", "HALV"),
}
"""The classes of each. X is the axis that varies, and its high end is the positive class."""
OPTIONS = {"scheme": tuple(SCHEMES), "search": ("shortlist", "full")}

_RECIPE = Recipe("cse")
_LOW_UP_TO, _HIGH_FROM, _FOLDS, _SIGNIFICANCE = 4, 6, 10, 0.05  # As in the paper.
_CLEAN_KEYS = {"accuracy": "accuracy", "sensitivity": "recall", "specificity": "specificity"}
_PUBLISHED_RATES = {
    "quadrants": (0.9543,),
    "HAXV": (0.7554, 0.9888, 0.1386),
    "LAXV": (0.9820, 0.9903, 0.9718),
    "XAHV": (0.9570, 0.9880, 0.9032),
    "XALV": (0.9738, 0.9594, 0.9855),
}
_PUBLISHED_PAIRS = {"quadrants": 14, "HAXV": 1, "LAXV": 14, "XAHV": 55, "XALV": 11}


def build(scheme: str, search: str) -> Method:
    """Return the method. A two-class scheme answers with a `label`."""
    classes = SCHEMES[scheme]
    svm = ForwardSvm() if search == "shortlist" else ForwardSvm(shortlist=0)
    which = "two quadrants or more" if scheme == "quadrants" else " and ".join(classes)
    return Method(
        _RECIPE,
        {_target(scheme): Task(classes, partial(class_of, scheme), lambda blocks: clone(svm))},
        needs=f"trials of {which}, with valence and arousal both rated at most {_LOW_UP_TO} "
        f"or at least {_HIGH_FROM}",
        paper=partial(_paper, scheme, svm),
        max_rows=800,  # A trial's 30 s windows overlap so much that more would add only time.
        findings=_findings,
    )


def class_of(scheme: str, trial: Trial) -> int | None:
    """Return the trial's class, or None if it is near a border or in another quadrant."""
    quadrant = quadrant_of(trial)
    if quadrant is None or any(_LOW_UP_TO < r < _HIGH_FROM for r in (trial.valence, trial.arousal)):
        return None
    name = QUADRANTS[quadrant]
    return SCHEMES[scheme].index(name) if name in SCHEMES[scheme] else None


def _target(scheme: str) -> str:
    return "quadrant" if scheme == "quadrants" else "label"


def _samples(table: FeatureTable) -> Iterator[tuple[str, Array, Array]]:
    """Yield the last 30 s of each trial, for the schemes that the data has enough trials of."""
    for scheme in SCHEMES:
        X, y, _, _ = protocols.last_updates(table, partial(class_of, scheme))
        kept = np.bincount(y)[y] > 1
        if protocols.can_split(y[kept]):
            yield scheme, X[kept], y[kept]


def _paper(chosen: str, svm: ForwardSvm, extract: Extract) -> list[PaperScore]:
    scores = []
    for scheme, X, y in _samples(extract(_RECIPE)):
        target = _target(scheme) if scheme == chosen else None
        n_seen, task = len(np.unique(y)), scheme
        published: Sequence[float | None] = _PUBLISHED_RATES[scheme]
        if n_seen < len(SCHEMES[scheme]):
            task, published = f"{n_seen} of the quadrants", [None]
        for protocol, found in _ten_folds(svm, X, y).items():
            rates = protocols.mean_rates(found)
            scores += [
                PaperScore(task, protocol, rate, rates[rate], given, y, target, (key,))
                for (rate, key), given in zip(_CLEAN_KEYS.items(), published, strict=False)
            ]
    if not scores:
        raise protocols.too_few_trials("two usable trials in each of two quadrants")
    return scores


def _ten_folds(svm: ForwardSvm, X: Array, y: Array) -> dict[str, protocols.Predictions]:
    """The paper's methods select within each fold; its results use all folds' pairs in each."""
    folds = protocols.stratified_folds(y, _FOLDS)
    found = cross_predict(
        lambda train: clone(svm).fit(X[train], y[train]),
        lambda fitted, test: (fitted.columns_, (y[test], fitted.predict(X[test]))),
        folds,
    )
    columns, within = zip(*found, strict=True)
    pooled = ForwardSvm(columns=np.unique(np.concatenate(columns)).tolist())
    return {
        "10 folds of trials, pairs selected in each": within,
        "10 folds of trials, all folds' pairs pooled": protocols.predictions(pooled, X, y, folds),
    }


def _findings(table: FeatureTable) -> Sequence[str]:
    names, block = table.channel_names, table.blocks[0]
    ends = zip(block.first, block.second, strict=True)
    pairs = np.array([f"{names[i]}-{names[j]}" for i, j in ends])
    sentences = []
    for scheme, X, y in _samples(table):
        if scheme == "quadrants":
            order = pairs[X.mean(axis=0).argsort()]
            sentences.append(
                f"Mean CSE is lowest (most coordinated) at {', '.join(order[:3])}, "
                f"and highest at {', '.join(order[::-1][:3])}."
            )
        varies = np.ptp(X, axis=0) > 0
        p = np.ones(len(pairs))
        p[varies] = f_oneway(*(X[y == k][:, varies].astype(float) for k in np.unique(y))).pvalue
        counts = ", ".join(f"{SCHEMES[scheme][k]} {np.sum(y == k)}" for k in np.unique(y))
        sentences.append(
            f"ANOVA, {scheme} ({counts}): {np.sum(p < _SIGNIFICANCE)} of {len(p)} pairs have "
            f"p < {_SIGNIFICANCE}, where chance gives {_SIGNIFICANCE * len(p):.1f}, and "
            f"{np.sum(p * len(p) < _SIGNIFICANCE)} after Bonferroni's correction. The lowest p is "
            f"{p.min():.2g}, at {pairs[p.argmin()]}. Published: {_PUBLISHED_PAIRS[scheme]} of 496."
        )
    return sentences
