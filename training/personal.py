"""The method `personal`: a discriminant for one person, kept modest until it beats chance.

It is trained on rounds, which are unbroken recordings cut into labelled blocks, or on a data set.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.special import expit

from affectscope.models.decoder import (
    AXES,
    FULL_DEVIATION,
    LEVELS,
    QUADRANTS,
    UNPROVEN_DEVIATION,
    Decoder,
    TargetModel,
    quadrant_shares,
    shrunk,
)
from affectscope.models.estimators.personal import (
    USUAL_INVERSE_TEMPERATURE,
    PersonalClassifier,
    block_products,
)
from affectscope.models.estimators.tuning import inverse_temperature, two_classes
from affectscope.models.model import PLAIN, Layout, Model, Provenance
from affectscope.models.recipe import Recipe
from affectscope.models.scores import Score
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.features.base import Block
from affectscope.realtime.features.spectra import POWER, family_columns
from affectscope.replay.recording import Recording
from affectscope.training.data.trials import Trial
from affectscope.training.features.extraction import Rows, sample_rows
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import BOTH_LEVELS, Method, axis_task
from affectscope.training.prior import learn_prior, prior_of
from affectscope.training.scores import Predictions, score, separation_p_value
from affectscope.training.splits import (
    LEFT_OUT,
    Classes,
    all_targets,
    first_trials,
    later_trials,
    paired_folds,
    units_of,
)
from affectscope.training.validation import Trainer, Validation, cross_predict, validate

STRIDE_SECONDS = 1.0  # Closer than in a data set, as a round has few windows.


def _estimator(blocks: Sequence[Block]) -> PersonalClassifier:
    return PersonalClassifier(family_columns(blocks)[POWER].stop)


@dataclass(frozen=True, eq=False)
class _PersonalTrainer(Trainer):
    """Centres each sitting by itself, and calibrates the decoder on the held-out trials."""

    _metrics: dict[str, Array] = field(default_factory=dict, init=False)
    is_quick = True

    def fit_targets(self, classes: Classes, trials: Array) -> dict[str, TargetModel]:
        table, models = self.table, {}
        for axis, truth in classes.items():
            rows = table.rows_of(trials[truth[trials] != LEFT_OUT], self.method.max_rows)
            X, blocks, sittings = self._read(rows)
            estimator = _estimator(table.blocks)
            estimator.fit(X, truth[blocks], blocks, sittings, self._metric(axis))
            models[axis] = TargetModel(estimator, LEVELS, (0, 1), UNPROVEN_DEVIATION)
        return models

    def predict(
        self, classes: Classes, decoder: Decoder, trials: Array
    ) -> list[tuple[str, Predictions]]:
        rows, found = self.table.rows_of(trials), []
        X, _, sittings = self._read(rows)
        for axis, model in decoder.models.items():
            margins = _discriminant(model).margins(X, sittings)
            high = shrunk(expit(USUAL_INVERSE_TEMPERATURE * margins), model.max_deviation)
            found.append((axis, Predictions.of_high(rows, high, margins)))
        return found

    def judge(
        self, classes: Classes, held_out: dict[str, Predictions], decoder: Decoder | None
    ) -> Validation:
        """Only an axis that beats chance gets the whole range of probabilities."""
        scores, calibrated, models = {}, dict(held_out), dict(decoder.models if decoder else {})
        for axis, modest in held_out.items():
            truth, blocks = classes[axis], self.table.trial_of[modest.rows]
            p = self._p_value(axis, classes, np.unique(blocks))
            scores[axis] = score(axis, LEVELS, truth, modest, self.table, p)
            if not scores[axis].better_than_chance:
                continue
            assert modest.margins is not None
            size = float(np.sqrt(np.mean(modest.margins**2)))
            scaled = two_classes(modest.margins / size)
            factor = inverse_temperature(scaled, truth[blocks], len(np.unique(blocks))) / size
            calibrated[axis] = Predictions.of_high(modest.rows, expit(factor * modest.margins))
            scores[axis] = score(axis, LEVELS, truth, calibrated[axis], self.table, p)
            if decoder:
                _discriminant(models[axis]).inverse_temperature_ = factor
                models[axis] = replace(models[axis], max_deviation=FULL_DEVIATION)
        scores |= _score_quadrant(calibrated, classes, self.table)
        return Validation(scores, decoder and replace(decoder, models=models))

    def _p_value(self, axis: str, classes: Classes, trials: Array) -> float | None:
        """Return a test that suits one person's few trials, or None for several people."""
        table = self.table
        if len(np.unique(table.person_of_trial[trials])) > 1:
            return None
        n_power = _estimator(table.blocks).n_power
        products = block_products(*self._read(table.rows_of(trials)), n_power, self._metric(axis))
        others = [truth[trials] for name, truth in classes.items() if name != axis]
        sittings = table.sitting_of_trial[trials]
        return separation_p_value(products, classes[axis][trials], sittings, others)

    def _read(self, rows: Array) -> tuple[Array, Array, Array]:
        """Return the rows' features, trials and sittings."""
        trials = self.table.trial_of[rows]
        X = self.table.matrix(rows, self.baseline_use)
        return X, trials, self.table.sitting_of_trial[trials]

    def _metric(self, axis: str) -> Array | None:
        if self.prior and axis not in self._metrics:
            sites, bands = self.table.channel_names, self.method.recipe.settings.band_names
            self._metrics[axis] = self.prior.metric(axis, sites, bands)
        return self._metrics.get(axis)


PERSONAL = Method(
    Recipe("even_spectra"),
    {axis: axis_task(axis, _estimator) for axis in AXES},
    needs=BOTH_LEVELS,
    max_rows=4000,
    splitter=paired_folds,
    trainer=_PersonalTrainer,
)


def _discriminant(model: TargetModel) -> PersonalClassifier:
    assert isinstance(model.estimator, PersonalClassifier)
    return model.estimator


def _score_quadrant(
    held_out: dict[str, Predictions], classes: Classes, table: FeatureTable
) -> dict[str, Score]:
    """Score the rows that have a prediction on both axes, if they span several quadrants."""
    if len(held_out) < len(AXES):
        return {}
    valence, arousal, truth = held_out["valence"], held_out["arousal"], all_targets(classes)
    rows, v, a = np.intersect1d(valence.rows, arousal.rows, return_indices=True)
    if len(np.unique(truth["quadrant"][table.trial_of[rows]])) < 2:
        return {}
    shares = quadrant_shares(valence.probabilities[v, 1], arousal.probabilities[a, 1])
    predictions = Predictions(rows, shares, shares.argmax(axis=1))
    return {"quadrant": score("quadrant", QUADRANTS, truth["quadrant"], predictions, table)}


def score_own_trials(
    trainer: Trainer, classes: Classes, n_own: int, split: str
) -> dict[str, Score]:
    """Fit on each person's first `n_own` trials of each class, and score their later ones.

    If the trainer has no prior, one is learnt from the other people, or the other labs.
    """
    table, method = trainer.table, trainer.method
    people, units = table.person_of_trial, units_of(table, split)
    first = {axis: first_trials(table, method.tasks[axis].class_of, n_own) for axis in classes}

    @cache
    def tuned(person: int) -> Trainer:
        others = np.flatnonzero(~np.isin(units, units[people == person]))
        if trainer.prior or not len(table.rows_of(others)):
            return trainer
        return replace(trainer, prior=learn_prior(table, method.recipe.settings.band_names, others))

    def held_out(axis: str, trainer_of: Callable[[int], Trainer]) -> Predictions | None:
        def fit(train: Array) -> TargetModel:
            own = people == (person := people[train[0]])
            known = {name: np.where(first[name] & own, classes[name], LEFT_OUT) for name in classes}
            _, decoder = validate(trainer_of(person), known, "trial", fit_all=True, targets=[axis])
            assert decoder
            return decoder.models[axis]

        splits = later_trials(classes[axis], people, first[axis])
        parts = list(cross_predict(fit, trainer.predict_axis, splits))
        return Predictions.join(parts) if parts else None

    scores, predictions, alone = {}, {}, replace(trainer, prior=None)
    for axis, truth in classes.items():
        with_prior, without = held_out(axis, tuned), held_out(axis, lambda person: alone)
        if with_prior and without:
            predictions[axis] = with_prior
            scores[axis], plain = (
                score(axis, LEVELS, truth, p, table) for p in (with_prior, without)
            )
            scores[axis]["own_data_alone"] = plain.balanced_accuracy
    return scores | _score_quadrant(predictions, classes, table)


@dataclass(frozen=True)
class Span:
    """A block, in seconds from the recording's start. A rating is 1 to 9, or NaN if unknown."""

    start: float
    stop: float
    valence: float = math.nan
    arousal: float = math.nan


@dataclass(frozen=True, eq=False)
class RoundFeatures(Rows):
    """The features of the windows that lie wholly inside one of the `spans`."""

    channels: tuple[str, ...]
    spans: tuple[Span, ...]


def measure_round(
    recording: Recording, spans: Sequence[Span], channels: Sequence[str] | None = None
) -> RoundFeatures:
    """Run `recording` once through the live code. The `spans` are in order, and do not overlap."""
    sites = [site_of(name) for name in recording.channel_names]
    channels = tuple(channels or filter(None, sites))
    if missing := [site for site in channels if site not in sites]:
        raise InputError(f"The recording lacks the electrodes {' '.join(missing)}.")
    signal = recording.data[[sites.index(site) for site in channels]]
    chosen = Recording(signal, list(channels), recording.rate, heart=recording.heart)
    rows = sample_rows(chosen, PERSONAL.recipe, STRIDE_SECONDS, [(s.start, s.stop) for s in spans])
    return RoundFeatures(rows.X, rows.span_of, rows.unanswered, channels, tuple(spans))


def fit_person(
    rounds: Sequence[RoundFeatures],
    general: Model | None,
    name: str,
    simulated: bool = False,
    notes: Sequence[str] = (),
) -> Model:
    """Fit and score a model. The `rounds` come oldest first: the last one sets the threshold."""
    table, settings = _table(rounds, name), PERSONAL.recipe.settings
    if not (classes := PERSONAL.classes(table)):
        raise InputError(
            "A model needs a block rated low and one rated high, each with more than "
            f"{settings.window_seconds:g} s of clean signal. Record another round."
        )
    trainer = PERSONAL.trainer(PERSONAL, table, prior=prior_of(general) if general else None)
    found = validate(trainer, classes, "trial", fit_all=True)
    assert found.decoder
    channels, refuses = rounds[0].channels, table.looks_like_eeg(settings)
    layout = Layout(
        "own", channels, channels, {PLAIN: found.decoder}, {PLAIN: found.scores}, refuses
    )
    seconds = sum(span.stop - span.start for one in rounds for span in one.spans)
    origin = Provenance(name, 1, len(table.trials), seconds, simulated, "block", tuple(notes))
    own_prior = learn_prior(table, settings.band_names)
    return Model("personal", PERSONAL.recipe, (layout,), origin, prior=own_prior)


def score_round(model: Model, new: RoundFeatures) -> dict[str, Score]:
    """Score a model from `fit_person` on each axis of which a `new` round has both classes."""
    layout, table = model.layouts[0], _table([new], "")
    if model.recipe != PERSONAL.recipe or layout.channels != new.channels:
        raise InputError("The model was not fitted to rounds with these electrodes. Fit it again.")
    fitted, trainer, scores = layout.decoders[PLAIN].models, Trainer(PERSONAL, table), {}
    for axis, truth in PERSONAL.classes(table).items():
        if axis in fitted:
            predictions = trainer.predict_axis(fitted[axis], np.flatnonzero(truth != LEFT_OUT))
            scores[axis] = score(axis, LEVELS, truth, predictions, table)
    return scores


def _table(rounds: Sequence[RoundFeatures], name: str) -> FeatureTable:
    if len({one.channels for one in rounds}) != 1:
        raise InputError("A model needs one or more rounds, all with the same electrodes.")
    spans = [span for one in rounds for span in one.spans]
    firsts = np.cumsum([0, *(len(one.spans) for one in rounds)])
    return FeatureTable(
        np.vstack([one.X for one in rounds]),
        np.concatenate([one.span_of + first for one, first in zip(rounds, firsts, strict=False)]),
        [Trial(f"block {k}", name, s.valence, s.arousal) for k, s in enumerate(spans, 1)],
        PERSONAL.recipe.build(rounds[0].channels).blocks,
        rounds[0].channels,
        {},
        sum((causes for one in rounds for causes in one.unanswered), Counter[str]()),
        np.repeat(np.arange(len(rounds)), np.diff(firsts)),
    )
