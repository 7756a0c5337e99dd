"""Score tuning to a person: fit on their first trials of each class, and test on their others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from affectscope.models.decoder import LEVELS
from affectscope.realtime.core.arrays import Array
from affectscope.training.evaluation.personal import PersonalFit, answers_of, score_quadrant
from affectscope.training.evaluation.scores import score
from affectscope.training.features.table import FeatureTable
from affectscope.training.fitting import LEFT_OUT, units_of
from affectscope.training.prior import learn_prior
from affectscope.training.study import Study


def score_own_trials(
    study: Study, table: FeatureTable, usable: Mapping[str, Array], n_own: int, split: str, use: str
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return the scores, and the people who have none.

    Without a general model in `study`, one is learnt from the other people, or the other labs.
    """
    settings, units = study.method.recipe.settings, units_of(table, split)
    # Per axis, each row's probability of high: with the general model, and without.
    highs = {axis: np.full((2, len(table.X)), np.nan) for axis in usable}
    for person in np.unique(table.person_of_trial):
        own = table.person_of_trial == person
        others = np.flatnonzero(~own & ~np.isin(units, units[own]))
        prior = study.prior
        if prior is None and len(table.rows_of(others)):
            prior = learn_prior(table, settings.band_names, others)
        first = {axis: _first_trials(study, table, axis, own, n_own) for axis in usable}
        fitted = {axis: np.where(first[axis], usable[axis], LEFT_OUT) for axis in usable}
        for axis, truth in usable.items():
            later = np.flatnonzero(own & ~first[axis] & (truth != LEFT_OUT))
            if {0, 1} <= set(fitted[axis]) & set(truth[later]):
                rows = table.rows_of(later)
                for high, general in zip(highs[axis], (prior, None), strict=True):
                    head, _ = PersonalFit(table, settings, general, use).head(axis, fitted)
                    high[rows] = head.probabilities(table.matrix(rows, use))[:, 1]

    scores = {}
    for axis, both in highs.items():
        if np.isfinite(both).any():
            tuned, alone = (score(axis, LEVELS, usable[axis], answers_of(h), table) for h in both)
            scores[axis] = tuned | {"own_data_alone": alone["balanced_accuracy"]}
    scored = {person for found in scores.values() for person in found["people"]}
    scores |= score_quadrant({axis: highs[axis][0] for axis in scores}, usable, table)
    return scores, sorted(study.people - scored)


def _first_trials(study: Study, table: FeatureTable, axis: str, own: Array, n_own: int) -> Array:
    """A trial without clean signal counts too, as it would for someone who records so many."""
    levels = np.array([study.method.tasks[axis].class_of(trial) for trial in table.trials])
    of_class = np.array([own & (levels == level) for level in (0, 1)])
    return (of_class & (of_class.cumsum(axis=1) <= n_own)).any(axis=0)
