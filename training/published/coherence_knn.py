"""De La Pava et al. (2018): a person's valence and arousal, by nearest neighbours in coherence."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from affectscope.models.decoder import AXES
from affectscope.models.published import coherence_knn as knn
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import BOTH_LEVELS, Extract, Method, PaperScore, Task, axis_task
from affectscope.training.published import protocols
from affectscope.training.validation import cross_predict

OPTIONS = {"step": tuple(f"{step:g}" for step in knn.STEPS_HZ)}
_SETTINGS = Settings(settle_seconds=0.0)  # So that a 60 s trial gives the paper's nine windows.
_MAX_ROWS = 480  # A model stores every row that it is fitted on.
_TEST_SHARE, _REPEATS = 0.3, 10
_PUBLISHED = {
    "70/30 per person, frequencies chosen on the test trials": 0.75,
    "70/30 per person, frequencies chosen on the training trials": None,
}


def build(step: str) -> Method:
    """Return the method, with a frequency every `step` Hz."""
    recipe = Recipe("coherence", {"step_hz": float(step)}, _SETTINGS)
    tasks = {a: axis_task(a, lambda blocks: knn.NeighbourClassifier(len(blocks))) for a in AXES}
    return Method(recipe, tasks, BOTH_LEVELS, partial(_paper, recipe, tasks), max_rows=_MAX_ROWS)


def _paper(recipe: Recipe, tasks: dict[str, Task], extract: Extract) -> list[PaperScore]:
    table, scores = extract(recipe), []
    for axis, task in tasks.items():
        if people := [(_accuracies(spectra, y), y) for spectra, y in _people(table, task)]:
            accuracies, classes = zip(*people, strict=True)
            medians, y = np.median(accuracies, axis=0).tolist(), np.concatenate(classes)
            scores += [
                PaperScore(axis, protocol, "median accuracy", median, published, y, axis)
                for (protocol, published), median in zip(_PUBLISHED.items(), medians, strict=True)
            ]
    if not scores:
        raise protocols.too_few_trials("a person with two usable trials of each class")
    return scores


def _people(table: FeatureTable, task: Task) -> Iterator[tuple[Array, Array]]:
    """Yield a person's trials as (n_trials, n_frequencies, n_windows * n_pairs), with classes."""
    trials, y = protocols.selected(table, task.class_of)
    people, firsts = table.person_of_trial[trials], np.cumsum(table.row_counts) - table.row_counts
    for own in (people == person for person in np.unique(people)):
        if protocols.can_split(y[own]):
            # Trials are compared window by window, so each is resampled to the usual number.
            counts = table.row_counts[trials[own]]
            places = np.linspace(0, counts - 1, int(np.median(counts)), axis=1).round().astype(int)
            rows = firsts[trials[own], None] + places
            windows = table.X[rows].reshape(*rows.shape, len(table.blocks), -1)
            spectra = np.ascontiguousarray(windows.swapaxes(1, 2), np.float32)
            yield spectra.reshape(*spectra.shape[:2], -1), y[own]


def _accuracies(spectra: Array, y: Array) -> tuple[float, float]:
    """Return the mean test accuracy at the best number of frequencies, and at a fair choice.

    The number of neighbours always comes from leaving one training trial out.
    """
    distances = [knn.squared_distances(rows) for rows in spectra.swapaxes(0, 1)]
    not_itself = np.diag(np.full(len(y), np.inf))

    def fit(train: Array) -> tuple[Array, Array]:
        order = knn.rank_frequencies(spectra[train])[0]
        margins = [
            knn.margins((summed + not_itself)[:, train], width, 2 * y[train] - 1)
            for summed, width in knn.accumulated((distances[k] for k in order), train)
        ]
        predicted = np.array(margins) > 0  # By frequencies, neighbours and trial.
        return predicted, (predicted[..., train] == y[train]).mean(axis=2)

    def score(fitted: tuple[Array, Array], test: Array) -> tuple[Array, float]:
        predicted, inner = fitted
        outer = (predicted[..., test] == y[test]).mean(axis=2)
        return outer[np.arange(len(outer)), inner.argmax(axis=1)], outer.flat[inner.argmax()]

    splits = protocols.random_holdouts(y, _TEST_SHARE, _REPEATS)
    curves, fair = zip(*cross_predict(fit, score, splits), strict=True)
    return float(np.mean(curves, axis=0).max()), float(np.mean(fair))
