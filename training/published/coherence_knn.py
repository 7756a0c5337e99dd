"""De La Pava et al.: each person's valence and arousal, by nearest neighbours in coherence."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from affectscope.models.decoder import AXES
from affectscope.models.published import coherence_knn as neighbours
from affectscope.models.published.coherence_knn import STEPS_HZ
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods.base import (
    BOTH_LEVELS,
    Extract,
    Method,
    PaperScore,
    Task,
    axis_task,
)
from affectscope.training.published import protocols

OPTIONS = {"step": tuple(f"{step:g}" for step in STEPS_HZ)}
# Without settling, a 60 s trial gives the paper's nine windows.
_SETTINGS = Settings(settle_seconds=0.0)
_MOST_NEIGHBOURS_KEPT = 480
_PUBLISHED_MEDIAN = 0.75
_PROTOCOLS = (
    ("70/30 per person, frequencies chosen on the test trials", _PUBLISHED_MEDIAN),
    ("70/30 per person, frequencies chosen on the training trials", None),
)


def build(step: str) -> Method:
    """Return the method, with a frequency every `step` Hz."""
    recipe = Recipe("coherence", {"step_hz": float(step)}, _SETTINGS)
    tasks = {axis: axis_task(axis, _estimator) for axis in AXES}
    return Method(
        recipe,
        tasks,
        needs=BOTH_LEVELS,
        paper=partial(_paper, recipe, tasks),
        max_rows=_MOST_NEIGHBOURS_KEPT,
    )


def _estimator(blocks: Sequence[Block]) -> neighbours.NeighbourClassifier:
    return neighbours.NeighbourClassifier(len(blocks))


def _paper(recipe: Recipe, tasks: dict[str, Task], extract: Extract) -> list[PaperScore]:
    table, scores = extract(recipe), []
    for axis, task in tasks.items():
        if people := [(_accuracies(spectra, y), y) for spectra, y in _people(table, task)]:
            found, y = [pair for pair, _ in people], np.concatenate([y for _, y in people])
            scores += [
                PaperScore(axis, protocol, "median accuracy", float(median), published, y, axis)
                for (protocol, published), median in zip(
                    _PROTOCOLS, np.median(found, axis=0), strict=True
                )
            ]
    if not scores:
        raise protocols.too_few_trials("a person with two usable trials of each class")
    return scores


def _people(table: FeatureTable, task: Task) -> Iterator[tuple[Array, Array]]:
    """Yield a person's trials as (n_trials, n_frequencies, n_windows * n_pairs), with classes."""
    trials, y = protocols.classed_trials(table, task.class_of)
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
    distances = [neighbours.squared_distances(rows) for rows in spectra.swapaxes(0, 1)]
    not_itself = np.diag(np.full(len(y), np.inf))
    curves, fair = [], []
    for train, test in protocols.random_holdouts(y, 0.3, 10):
        order = neighbours.rank_frequencies(spectra[train])[0]
        leads = [
            neighbours.margins((summed + not_itself)[:, train], width, 2 * y[train] - 1)
            for summed, width in neighbours.accumulated((distances[k] for k in order), train)
        ]
        right = (np.array(leads) > 0) == y
        inner, outer = right[..., train].mean(axis=2), right[..., test].mean(axis=2)
        curves.append(outer[np.arange(len(order)), inner.argmax(axis=1)])
        fair.append(outer.flat[inner.argmax()])
    return float(np.mean(curves, axis=0).max()), float(np.mean(fair))
