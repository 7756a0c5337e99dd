"""Fit a personal decoder, score it on held-out blocks, and keep it modest where it is at chance."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import expit

from affectscope.models.decoder import (
    AXES,
    LEVELS,
    QUADRANTS,
    UNPROVEN_REACH,
    Decoder,
    Head,
    quadrant_shares,
)
from affectscope.models.estimators.personal import PersonalClassifier, block_products
from affectscope.models.estimators.tuning import sharpness
from affectscope.models.prior import Prior
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings
from affectscope.training.evaluation.folds import Fold, make_folds, paired_folds, scorable
from affectscope.training.evaluation.scores import Answers, score
from affectscope.training.evaluation.uncertainty import separation_p_value
from affectscope.training.evaluation.validation import Validation, all_targets
from affectscope.training.features.table import FeatureTable
from affectscope.training.fitting import LEFT_OUT, anchors_of, units_of
from affectscope.training.methods import personal

_MOST_ROWS = 4000


@dataclass(eq=False)
class PersonalFit:
    """The method `personal` on one table. `sittings` numbers each trial's time with the headset."""

    table: FeatureTable
    settings: Settings
    prior: Prior | None
    baseline_use: str = "none"
    sittings: Array | None = None
    _metrics: dict[str, Array] = field(default_factory=dict)

    def validate(self, classes: Mapping[str, Array], split: str) -> Validation:
        """Score the axes that `split` can score, and fit the decoder of all trials."""
        heads, scores, highs = {}, {}, {}
        for axis in classes:
            heads[axis], found = self.head(axis, classes, split)
            if found:
                scores[axis], highs[axis] = found
        quadrant = score_quadrant(highs, classes, self.table)
        everything = np.arange(len(self.table.trials))
        decoder = Decoder(heads, anchors_of(self.table, everything), self.baseline_use)
        return Validation(scores | quadrant, decoder)

    def head(
        self, axis: str, classes: Mapping[str, Array], split: str = "trial"
    ) -> tuple[Head, tuple[dict[str, Any], Array] | None]:
        """Return an axis's head, and its score with each row's held-out probability of high."""
        truth, table = classes[axis], self.table
        estimator = self._fit(axis, truth, np.flatnonzero(truth != LEFT_OUT))
        modest = Head(estimator, LEVELS, (0, 1), reach=UNPROVEN_REACH)
        others = [of_trial for name, of_trial in classes.items() if name != axis]
        held = np.full(len(table.X), np.nan)
        for fold in self._folds(axis, truth, others, split):
            if len(np.unique(truth[fold.train])) > 1:
                rows = table.rows_of(fold.test)
                inner = self._fit(axis, truth, fold.train)
                held[rows] = inner.scores(self._matrix(rows), self._sittings_of(rows))
        if not len(rows := np.flatnonzero(np.isfinite(held))):
            return modest, None

        trials = np.unique(table.trial_of[rows])
        is_one_person = len(np.unique(table.person_of_trial[trials])) == 1
        p = self._p_value(axis, truth, others, trials) if is_one_person else None

        def judged(head: Head) -> tuple[dict[str, Any], Array]:
            high = head.tempered(expit(estimator.inverse_temperature_ * held))
            return score(axis, LEVELS, truth, answers_of(high), table, p), high

        if not (found := judged(modest))[0]["better_than_chance"]:
            return modest, found
        size = float(np.sqrt(np.mean(held[rows] ** 2)))
        both = np.outer(held[rows] / size, (-0.5, 0.5))
        estimator.inverse_temperature_ = (
            sharpness(both, truth[table.trial_of[rows]], len(trials)) / size
        )
        proven = replace(modest, reach=0.5)
        return proven, judged(proven)

    def _folds(self, axis: str, truth: Array, others: list[Array], split: str) -> list[Fold]:
        units = units_of(self.table, split)
        scored = scorable({axis: truth}, units, split)
        if split != "trial" or not scored:
            return make_folds(scored, units, split)
        sittings = [] if self.sittings is None else [self.sittings]
        return paired_folds(scored[axis], units, [*others, *sittings])

    def _fit(self, axis: str, truth: Array, trials: Array) -> PersonalClassifier:
        rows = self.table.rows_of(trials, _MOST_ROWS)
        blocks, sittings = self.table.trial_of[rows], self._sittings_of(rows)
        estimator = personal.estimator(self.table.blocks)
        return estimator.fit(
            self._matrix(rows), truth[blocks], blocks, sittings, self._metric(axis)
        )

    def _p_value(self, axis: str, truth: Array, others: list[Array], trials: Array) -> float:
        rows = self.table.rows_of(trials)
        blocks, sittings = self.table.trial_of[rows], self._sittings_of(rows)
        n_power = personal.estimator(self.table.blocks).n_power
        products = block_products(self._matrix(rows), blocks, sittings, n_power, self._metric(axis))
        sitting_of = sittings[np.searchsorted(blocks, trials)]
        return separation_p_value(products, truth[trials], sitting_of, [o[trials] for o in others])

    def _matrix(self, rows: Array) -> Array:
        return self.table.matrix(rows, self.baseline_use)

    def _sittings_of(self, rows: Array) -> Array:
        blocks = self.table.trial_of[rows]
        return np.zeros_like(blocks) if self.sittings is None else self.sittings[blocks]

    def _metric(self, axis: str) -> Array | None:
        if self.prior and axis not in self._metrics:
            sites, bands = self.table.channel_names, self.settings.band_names
            self._metrics[axis] = self.prior.metric(axis, sites, bands)
        return self._metrics.get(axis)


def answers_of(high: Array) -> Answers:
    """Return the answers that each row's probability of high gives. NaN is no answer."""
    rows = np.flatnonzero(np.isfinite(high))
    return Answers(rows, np.column_stack([1 - high, high])[rows], (high[rows] > 0.5).astype(int))


def score_quadrant(
    highs: Mapping[str, Array], classes: Mapping[str, Array], table: FeatureTable
) -> dict[str, dict[str, Any]]:
    """Score the rows that have a held-out answer on both axes, if they span several quadrants."""
    if len(highs) < len(AXES):
        return {}
    rows, truth = np.flatnonzero(np.isfinite(sum(highs.values()))), all_targets(classes)["quadrant"]
    if len(np.unique(truth[table.trial_of[rows]])) < 2:
        return {}
    shares = quadrant_shares(highs["valence"][rows], highs["arousal"][rows])
    answers = Answers(rows, shares, shares.argmax(axis=1))
    return {"quadrant": score("quadrant", QUADRANTS, truth, answers, table)}
