"""García-Martínez et al. (2016): calm against distress, by each channel's entropies.

The paper's protocol takes each trial's last 30 s, with all people in all folds.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.stats import ttest_ind

from affectscope.models.estimators.base import Classifier
from affectscope.models.published import qse_tree as qse
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, spans
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import Extract, Method, PaperScore, Task
from affectscope.training.published import protocols
from affectscope.training.validation import cross_predict

OPTIONS = {
    "classifier": ("tree", "pca-tree", "threshold", "fuzzy"),
    "measure": (*qse.ENTROPIES, "all"),
    "r": ("0.25", "0.15", "0.30"),
    "classes": ("paper", "arousal", "valence"),
}
# After one segment of settling, an update ends on the last sample of a 60 s trial.
_SETTINGS = Settings(settle_seconds=5.0)
_MAX_ROWS = 8000  # All the windows of DEAP's 1,280 trials, which have six each.
_NEEDS = (
    "calm trials, with arousal under 4 and valence from 4 to 6, and distressed ones, with arousal "
    "over 5 and valence under 3"
)
_FOLDS, _TEN_FOLDS = 10, "10 folds, people mixed"
_RATES = ("accuracy", "sensitivity", "specificity")
_PUBLISHED = {
    ("threshold", "qse"): (0.6852, 0.5269, 0.8294),
    ("per person", "qse"): (0.7649, 0.8538, 0.7804),
    ("tree", "qse"): (0.7217, 0.8034, 0.6322),
    ("pca-tree", "qse"): (0.7312, 0.7702, 0.7621),
    ("tree", "all"): (0.7529, 0.8749, 0.6218),
    ("fuzzy", "qse"): (0.7046, 0.5861, 0.8108),
    ("fuzzy", "all"): (0.7346, 0.6113, 0.8163),
}
_PUBLISHED_QSE_ACCURACY = {
    "Fp1": 0.5789, "AF3": 0.6050, "F3": 0.6335, "F7": 0.5188, "FC5": 0.5840, "FC1": 0.5430,
    "C3": 0.5377, "T7": 0.5917, "CP5": 0.5405, "CP1": 0.6366, "P3": 0.5505, "P7": 0.6149,
    "PO3": 0.5599, "O1": 0.5509, "Oz": 0.6109, "Pz": 0.5660, "Fp2": 0.5783, "AF4": 0.6205,
    "Fz": 0.5993, "F4": 0.5635, "F8": 0.5911, "FC6": 0.5691, "FC2": 0.5838, "Cz": 0.5925,
    "C4": 0.5867, "T8": 0.6011, "CP6": 0.5580, "CP2": 0.6371, "P4": 0.6852, "P8": 0.6359,
    "PO4": 0.5911, "O2": 0.5216,
}  # fmt: skip

_Run = tuple[str, str]
"""A classifier and a measure."""
_Rates = dict[str, float]


def build(classifier: str, measure: str, r: str, classes: str) -> Method:
    """Return the method. `classes` names an axis to learn in place of the paper's two states."""
    recipe = Recipe("entropies", {"r": float(r)}, _SETTINGS)
    states = Task(("calm", "distress"), state_of, partial(_estimator, classifier, measure))
    target, task, needs = protocols.states_or_axis(classes, states, _NEEDS)
    paper = partial(_paper, recipe, target, task, (classifier, measure))
    findings = partial(_findings, target, task)
    return Method(recipe, {target: task}, needs, paper, max_rows=_MAX_ROWS, findings=findings)


def state_of(trial: Trial) -> int | None:
    """Return 0 for a calm trial, 1 for a distressed one, and None for any other."""
    if trial.arousal < 4 and 4 <= trial.valence <= 6:
        return 0
    return 1 if trial.arousal > 5 and trial.valence < 3 else None


def _columns(measure: str, blocks: Sequence[Block]) -> slice:
    return dict(zip(qse.ENTROPIES, spans(blocks), strict=True)).get(measure, slice(0, None))


def _estimator(classifier: str, measure: str, blocks: Sequence[Block]) -> Classifier:
    columns = _columns(measure, blocks)
    if classifier == "threshold":
        return qse.ThresholdClassifier(columns.start, columns.stop)
    if classifier == "fuzzy":
        n_inputs = 3 if measure == "all" else 2
        return qse.FuzzyClassifier(columns.start, columns.stop, n_inputs=n_inputs)
    return qse.TreeClassifier(columns.start, columns.stop, pca=classifier == "pca-tree")


def _paper(
    recipe: Recipe, target: str, task: Task, own: _Run, extract: Extract
) -> list[PaperScore]:
    """Score every run that the paper reports, and the `own` one, which has the clean score."""
    table = extract(recipe)
    X, y, people, _ = protocols.last_updates(table, task.class_of)
    if not protocols.can_split(y):
        raise protocols.too_few_trials("two usable trials of each class")
    published = _PUBLISHED if target == "label" else {}

    def rows(run: _Run, name: str, protocol: str, rates: _Rates) -> Iterator[PaperScore]:
        clean = target if run == own else None
        for metric, figure in zip(_RATES, published.get(run, [None] * 3), strict=True):
            yield PaperScore(name, protocol, metric, rates[metric], figure, y, clean, (metric,))

    scores: list[PaperScore] = []
    for run in dict.fromkeys([*_PUBLISHED, own]):
        classifier, measure = run
        name, columns = f"{classifier}, {measure}", _columns(measure, table.blocks)
        if classifier == "threshold":
            sites = np.tile(table.channel_names, len(qse.ENTROPIES))[columns]
            by_site, best, per_person = _thresholds(X[:, columns], y, people)
            chosen = f"{name}, best channel ({sites[best]})"
            scores += rows(run, chosen, "best of all test scores", by_site[best])
            protocol = "per person, on the training trials"
            scores += rows(("per person", measure), chosen, protocol, per_person)
            if run == own and measure != "all":
                known = _PUBLISHED_QSE_ACCURACY if run in published else {}
                scores += [
                    PaperScore(f"{name}, {site}", _TEN_FOLDS, "accuracy", value, known.get(site), y)
                    for site, value in zip(sites, (r["accuracy"] for r in by_site), strict=True)
                ]
        elif classifier != "per person":
            estimator = _estimator(*run, table.blocks)
            estimator.set_params(start=0, stop=None, balanced=False)
            scores += rows(run, name, *_cross_validated(estimator, X[:, columns], y))
    return scores


def _thresholds(X: Array, y: Array, people: Array) -> tuple[list[_Rates], int, _Rates]:
    """Return each column's rates, the best column, and the rates of its mean cut per person."""

    def fit(train: Array) -> tuple[Array, Array]:
        return qse.best_cuts(X[train], y[train], qse.row_weights(y[train], balanced=False))[:2]

    def predict(fitted: tuple[Array, Array], test: Array) -> tuple[Array, Array, Array]:
        cuts, signs = fitted
        return np.array(fitted), y[test], signs * (X[test] - cuts) > 0

    folds = list(cross_predict(fit, predict, protocols.stratified_folds(y, _FOLDS)))
    rates = [
        protocols.mean_rates([(truth, predicted[:, k]) for _, truth, predicted in folds])
        for k in range(X.shape[1])
    ]
    best = int(np.argmax([rate["accuracy"] for rate in rates]))
    cut, sign = np.mean([fitted for fitted, _, _ in folds], axis=0)[:, best]
    predicted = (X[:, best] > cut) == (sign >= 0)
    per_person = [(y[people == k], predicted[people == k]) for k in np.unique(people)]
    return rates, best, protocols.mean_rates(per_person)


def _cross_validated(estimator: Classifier, X: Array, y: Array) -> tuple[str, _Rates]:
    protocol, splits = _TEN_FOLDS, protocols.stratified_folds(y, _FOLDS)
    if isinstance(estimator, qse.FuzzyClassifier):
        protocol, splits = "halves, inputs chosen on both", protocols.random_holdouts(y, 0.5, 1)
        X = X[:, qse.choose_inputs(X, y, estimator.n_inputs, balanced=False)]
    return protocol, protocols.mean_rates(protocols.predictions(estimator, X, y, splits))


def _findings(target: str, task: Task, table: FeatureTable) -> list[str]:
    """Compare the classes by Student's t-test on each channel."""
    X, y, _, _ = protocols.last_updates(table, task.class_of)
    if not protocols.can_split(y):
        return []
    shape = -1, len(qse.ENTROPIES), len(table.channel_names)
    first, second = (X[y == k].reshape(shape).astype(float) for k in (0, 1))
    p = np.nan_to_num(ttest_ind(first, second).pvalue, nan=1)
    higher = (second.mean(axis=0) > first.mean(axis=0)).sum(axis=1)
    low, high = task.classes
    ending = "; the paper has 146 and 133." if target == "label" else "."
    return [f"Trials: {len(first)} {low} and {len(second)} {high}{ending}"] + [
        f"{name} differs (t-test over trials, p < 0.05, uncorrected) on {np.sum(p[k] < 0.05)} of "
        f"{p.shape[1]} channels, most on {table.channel_names[p[k].argmin()]} "
        f"(p = {p[k].min():.2g}). The class '{high}' has the higher mean on {higher[k]} of them."
        for k, name in enumerate(qse.ENTROPIES.values())
    ]
