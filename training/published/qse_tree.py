"""Calm against distress, by each channel's entropies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import ttest_ind

from affectscope.models.estimators.base import Estimator
from affectscope.models.published.qse_tree import (
    ENTROPIES,
    FuzzyClassifier,
    ThresholdClassifier,
    TreeClassifier,
    best_cuts,
    choose_inputs,
    row_shares,
)
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import Message, Option
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, spans
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods.base import Extract, Method, PaperScore, Task, axis_task
from affectscope.training.published import protocols

OPTIONS = {
    "classifier": ("tree", "pca-tree", "threshold", "fuzzy"),
    "measure": (*ENTROPIES, "all"),
    "r": ("0.25", "0.15", "0.30"),
    "classes": ("paper", "arousal", "valence"),
}
# After one segment of settling, an update ends on the last sample of a 60 s trial.
_SETTINGS = Settings(settle_seconds=5.0)
_NEEDS: str = Message(
    "calm trials, with arousal under 4 and valence from 4 to 6, and distressed ones, "
    "with arousal over 5 and valence under 3 (",
    Option("options", {"classes": "arousal"}),
    " learns that axis instead)",
)

_RATES = ("accuracy", "sensitivity", "specificity")
_TEN_FOLDS = "10 folds, people mixed"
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


def build(classifier: str, measure: str, r: str, classes: str) -> Method:
    """Return the method. `classes` names an axis to learn in place of the paper's two states."""
    recipe = Recipe("entropies", {"r": float(r)}, _SETTINGS)
    estimator = partial(_estimator, classifier, measure)
    if classes == "paper":
        target, task, needs = "label", Task(("calm", "distress"), state_of, estimator), _NEEDS
    else:
        target, task = classes, axis_task(classes, estimator)
        needs = f"trials rated low and trials rated high for {classes}"
    paper = EntropyPaper(recipe, target, task, classifier, measure)
    return Method(recipe, {target: task}, needs, paper.scores, 8000, findings=paper.findings)


def state_of(trial: Trial) -> int | None:
    """Return 0 for a calm trial, 1 for a distressed one, and None for any other."""
    if trial.arousal < 4 and 4 <= trial.valence <= 6:
        return 0
    return 1 if trial.arousal > 5 and trial.valence < 3 else None


def _estimator(classifier: str, measure: str, blocks: Sequence[Block]) -> Estimator:
    columns = dict(zip(ENTROPIES, spans(blocks), strict=True)).get(measure, slice(0, None))
    if classifier == "threshold":
        return ThresholdClassifier(columns.start, columns.stop)
    if classifier == "fuzzy":
        return FuzzyClassifier(columns.start, columns.stop, n_inputs=3 if measure == "all" else 2)
    return TreeClassifier(columns.start, columns.stop, pca=classifier == "pca-tree")


@dataclass(frozen=True)
class EntropyPaper:
    """`classifier` and `measure` are this run's options, which its clean score belongs to."""

    recipe: Recipe
    target: str
    task: Task
    classifier: str
    measure: str

    def scores(self, extract: Extract) -> list[PaperScore]:
        """Run every classifier that the paper reports, and the one of this run."""
        table = extract(self.recipe)
        samples = protocols.last_updates(table, self.task.class_of)
        if not protocols.can_split(samples.y):
            raise protocols.too_few_trials()
        scores: list[PaperScore] = []
        for classifier, measure in dict.fromkeys([*_PUBLISHED, (self.classifier, self.measure)]):
            columns = [k for k, name in enumerate(_measures(table)) if measure in (name, "all")]
            if classifier == "threshold":
                scores += self._thresholds(table, samples, measure, columns)
            elif classifier != "per person":
                scores += self._model(classifier, measure, samples.X[:, columns], samples.y)
        return scores

    def findings(self, table: FeatureTable) -> list[str]:
        """Compare the classes by Student's t-test on each channel."""
        samples = protocols.last_updates(table, self.task.class_of)
        if not protocols.can_split(samples.y):
            return []
        shape = -1, len(ENTROPIES), len(table.channel_names)
        first, second = (samples.X[samples.y == k].reshape(shape).astype(float) for k in (0, 1))
        p = np.nan_to_num(ttest_ind(first, second).pvalue, nan=1)
        higher = (second.mean(axis=0) > first.mean(axis=0)).sum(axis=1)
        low, high = self.task.classes
        return [
            f"Trials: {len(first)} {low} and {len(second)} {high}"
            + ("; the paper has 146 and 133." if self.target == "label" else "."),
            *(
                f"{name} differs (t-test over trials, p < 0.05, uncorrected) on "
                f"{np.sum(p[k] < 0.05)} of {p.shape[1]} channels, most on "
                f"{table.channel_names[p[k].argmin()]} (p = {p[k].min():.2g}). "
                f"The class '{high}' has the higher mean on {higher[k]} of them."
                for k, name in enumerate(ENTROPIES.values())
            ),
        ]

    def _thresholds(
        self, table: FeatureTable, samples: protocols.Samples, measure: str, columns: list[int]
    ) -> Iterator[PaperScore]:
        X, y = samples.X[:, columns], samples.y
        sites = np.tile(table.channel_names, len(ENTROPIES))[columns]
        splits = protocols.stratified_folds(y, 10)
        fits = [best_cuts(X[rows], y[rows], row_shares(y[rows], False)) for rows, _ in splits]
        folds = [
            (y[test], signs * (X[test] - cuts) > 0)
            for (_, test), (cuts, signs, _) in zip(splits, fits, strict=True)
        ]
        rates = [
            protocols.mean_rates([(truth, said[:, k]) for truth, said in folds])
            for k in range(len(columns))
        ]
        best = int(np.argmax([rate["accuracy"] for rate in rates]))
        task = f"threshold, {measure}, best channel ({sites[best]})"
        yield from self._rows("threshold", measure, task, "best of all test scores", rates[best], y)

        cut, sign, _ = np.mean(fits, axis=0)[:, best]
        said = (X[:, best] > cut) == (sign >= 0)
        own = [samples.people == person for person in np.unique(samples.people)]
        per_person = protocols.mean_rates([(y[rows], said[rows]) for rows in own])
        protocol = "per person, on the training trials"
        yield from self._rows("per person", measure, task, protocol, per_person, y)

        if (self.classifier, self.measure) == ("threshold", measure) and measure != "all":
            known = _PUBLISHED_QSE_ACCURACY if (measure, self.target) == ("qse", "label") else {}
            for site, rate in zip(sites, rates, strict=True):
                task = f"threshold, {measure}, {site}"
                yield PaperScore(task, _TEN_FOLDS, "accuracy", rate["accuracy"], known.get(site), y)

    def _model(self, classifier: str, measure: str, X: Array, y: Array) -> Iterator[PaperScore]:
        if classifier == "fuzzy":
            inputs = choose_inputs(X, y, 3 if measure == "all" else 2, balanced=False)
            fuzzy = partial(FuzzyClassifier, balanced=False, n_inputs=len(inputs))
            halves = protocols.random_holdouts(y, 0.5, 1)
            answers = protocols.answers_of(fuzzy, X[:, inputs], y, halves)
            protocol = "halves, inputs chosen on both"
        else:
            tree = partial(TreeClassifier, balanced=False, pca=classifier == "pca-tree")
            answers = protocols.answers_of(tree, X, y, protocols.stratified_folds(y, 10))
            protocol = _TEN_FOLDS
        task = f"{classifier}, {measure}"
        return self._rows(classifier, measure, task, protocol, protocols.mean_rates(answers), y)

    def _rows(
        self,
        classifier: str,
        measure: str,
        task: str,
        protocol: str,
        rates: dict[str, float],
        y: Array,
    ) -> Iterator[PaperScore]:
        published = _PUBLISHED.get((classifier, measure)) if self.target == "label" else None
        target = self.target if (classifier, measure) == (self.classifier, self.measure) else None
        for k, metric in enumerate(_RATES):
            figure = published[k] if published else None
            yield PaperScore(task, protocol, metric, rates[metric], figure, y, target, (metric,))


def _measures(table: FeatureTable) -> list[str]:
    return [block.family for block in table.blocks for _ in range(len(block))]
