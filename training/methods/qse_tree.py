"""Calm against distress, by each channel's entropies."""

from collections.abc import Sequence
from functools import partial

from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.fuzzy import FuzzyClassifier
from affectscope.models.estimators.rules import ThresholdClassifier, TreeClassifier
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block, spans
from affectscope.realtime.features.qse_tree import ENTROPIES
from affectscope.realtime.features.run import Recipe
from affectscope.training.data.trials import Trial
from affectscope.training.methods.base import Method, Task, axis_task
from affectscope.training.methods.qse_tree_paper import EntropyPaper

OPTIONS = {
    "classifier": ("tree", "pca-tree", "threshold", "fuzzy"),
    "measure": (*ENTROPIES, "all"),
    "r": ("0.25", "0.15", "0.30"),
    "classes": ("paper", "arousal", "valence"),
}
# After one segment of settling, an update ends on the last sample of a 60 s trial.
_SETTINGS = Settings(settle_seconds=5.0)
_NEEDS = (
    "calm trials, with arousal under 4 and valence from 4 to 6, and distressed ones, with arousal "
    "over 5 and valence under 3 (--option classes=arousal learns that axis instead)"
)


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
