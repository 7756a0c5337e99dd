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
    BASELINE_USES,
    FULL_DEVIATION,
    LEVELS,
    QUADRANTS,
    UNPROVEN_DEVIATION,
    Decoder,
    HeartTerm,
    TargetModel,
    quadrant_shares,
)
from affectscope.models.estimators.base import low_and_high
from affectscope.models.estimators.personal import (
    USUAL_INVERSE_TEMPERATURE,
    PersonalClassifier,
    block_products,
)
from affectscope.models.estimators.tuning import inverse_temperature, two_classes
from affectscope.models.model import PLAIN, Layout, Model, Provenance
from affectscope.models.prior import Prior
from affectscope.models.recipe import Recipe
from affectscope.models.scores import Score
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.features.base import Block
from affectscope.realtime.features.spectra import POWER, family_columns
from affectscope.replay.recording import Recording
from affectscope.training.data.electrodes import Electrodes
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
    return PersonalClassifier(family_columns(blocks)[POWER].stop, len(blocks[0]))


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

    def fit_heart(self, truth: Array, trials: Array, eeg: TargetModel) -> HeartTerm | None:
        """The joint answer has to beat chance by itself, whatever the EEG's does."""
        heart = super().fit_heart(truth, trials, eeg)
        return heart and HeartTerm(heart.slope, heart.intercept, max_deviation=UNPROVEN_DEVIATION)

    def predict(
        self, classes: Classes, decoder: Decoder, trials: Array
    ) -> list[tuple[str, Predictions]]:
        rows, found = self.table.rows_of(trials), []
        X, _, sittings = self._read(rows)
        for axis, model in decoder.models.items():
            margins = _discriminant(model).margins(X, sittings)
            usual = low_and_high(expit(USUAL_INVERSE_TEMPERATURE * margins))
            found.append((axis, replace(self.answers(model, rows, usual), margins=margins)))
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
            alone, joint, factor = modest, modest.with_heart, USUAL_INVERSE_TEMPERATURE
            if is_proven := scores[axis].better_than_chance:
                assert modest.margins is not None
                size = float(np.sqrt(np.mean(modest.margins**2)))
                scaled = two_classes(modest.margins / size)
                factor = inverse_temperature(scaled, truth[blocks], len(np.unique(blocks))) / size
                alone = Predictions.of_high(modest.rows, expit(factor * modest.margins))
            with_heart = scores[axis].with_heart
            is_joint_proven = bool(with_heart and with_heart.better_than_chance)
            if joint and is_joint_proven:
                lead = (joint.probabilities[:, 1] - 0.5) * FULL_DEVIATION / UNPROVEN_DEVIATION
                joint = Predictions.of_high(joint.rows, np.clip(0.5 + lead, 0, 1))
            if is_proven or is_joint_proven:
                calibrated[axis] = replace(alone, with_heart=joint)
                scores[axis] = score(axis, LEVELS, truth, calibrated[axis], self.table, p)
            if decoder:
                models[axis] = _earned(models[axis], factor, is_proven, is_joint_proven)
        scores |= _score_quadrant(calibrated, classes, self.table)
        return Validation(scores, decoder and replace(decoder, models=models))

    def _p_value(self, axis: str, classes: Classes, trials: Array) -> float | None:
        """Return a test that suits one person's few trials, or None for several people."""
        table = self.table
        if len(np.unique(table.person_of_trial[trials])) > 1:
            return None
        estimator, (X, *places) = _estimator(table.blocks), self._read(table.rows_of(trials))
        X, n_power = estimator.without_gain(X), estimator.n_power
        products = block_products(X, places[0], places[1], n_power, self._metric(axis))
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
    heart_uses=BASELINE_USES,
    has_spares=True,
)


def _discriminant(model: TargetModel) -> PersonalClassifier:
    assert isinstance(model.estimator, PersonalClassifier)
    return model.estimator


def _earned(model: TargetModel, factor: float, eeg_proven: bool, joint_proven: bool) -> TargetModel:
    """Give the EEG its inverse temperature, and the whole range to what has beaten chance."""
    _discriminant(model).inverse_temperature_ = factor
    # The joint answer stays the one that was scored, in which the EEG had its usual weight.
    heart = model.heart and replace(
        model.heart,
        eeg_weight=USUAL_INVERSE_TEMPERATURE / factor,
        max_deviation=FULL_DEVIATION if joint_proven else UNPROVEN_DEVIATION,
    )
    deviation = FULL_DEVIATION if eeg_proven else UNPROVEN_DEVIATION
    return replace(model, max_deviation=deviation, heart=heart)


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

    def together(valence: Predictions, arousal: Predictions) -> Predictions:
        shares = quadrant_shares(valence.probabilities[v, 1], arousal.probabilities[a, 1])
        return Predictions(rows, shares, shares.argmax(axis=1))

    predictions = together(valence, arousal)
    if valence.with_heart or arousal.with_heart:
        joint = together(valence.with_heart or valence, arousal.with_heart or arousal)
        predictions = replace(predictions, with_heart=joint)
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
    spares: tuple["RoundFeatures", ...] = ()
    """The same for each of `Electrodes.spares`."""


def measure_round(
    recording: Recording, spans: Sequence[Span], channels: Sequence[str] | None = None
) -> RoundFeatures:
    """Run `recording` once through the live code. The `spans` are in order, and do not overlap."""
    sites = [site_of(name) for name in recording.channel_names]
    channels = tuple(channels or filter(None, sites))
    if missing := [site for site in channels if site not in sites]:
        raise InputError(f"The recording lacks the electrodes {' '.join(missing)}.")
    bounds = [(span.start, span.stop) for span in spans]

    def measure(plan: Electrodes) -> RoundFeatures:
        signal = recording.data[[sites.index(site) for site in plan.channels]]
        chosen = Recording(signal, list(plan.channels), recording.rate, heart=recording.heart)
        rows = sample_rows(chosen, PERSONAL.recipe, STRIDE_SECONDS, bounds)
        return RoundFeatures(**vars(rows), channels=plan.channels, spans=tuple(spans))

    plan = _own(channels)
    return replace(measure(plan), spares=tuple(map(measure, plan.spares())))


def _own(channels: tuple[str, ...]) -> Electrodes:
    return Electrodes("own", channels, channels)


def fit_person(
    rounds: Sequence[RoundFeatures],
    general: Model | None,
    name: str,
    simulated: bool = False,
    notes: Sequence[str] = (),
) -> Model:
    """Fit and score a model. The `rounds` come oldest first: the last one sets the threshold."""
    table, settings = _table(rounds, name), PERSONAL.recipe.settings
    plan, prior = _own(rounds[0].channels), prior_of(general) if general else None
    if not (layout := _fit_layout(plan, table, prior)):
        raise InputError(
            "A model needs a block rated low and one rated high, each with more than "
            f"{settings.window_seconds:g} s of clean signal. Record another round."
        )
    fewer = zip(plan.spares(), *(one.spares for one in rounds), strict=False)
    spares = (_fit_layout(spare, _table(parts, name), prior) for spare, *parts in fewer)
    layout = replace(layout, spares=tuple(filter(None, spares)))
    seconds = sum(span.stop - span.start for one in rounds for span in one.spans)
    origin = Provenance(name, 1, len(table.trials), seconds, simulated, "block", tuple(notes))
    own_prior = learn_prior(table, settings.band_names)
    return Model("personal", PERSONAL.recipe, (layout,), origin, prior=own_prior)


def _fit_layout(plan: Electrodes, table: FeatureTable, prior: Prior | None) -> Layout | None:
    if not (classes := PERSONAL.classes(table)):
        return None
    trainer = PERSONAL.trainer(PERSONAL, table, prior=prior)
    scores, decoder = validate(trainer, classes, "trial", fit_all=True)
    assert decoder
    named = plan.name, plan.channels, plan.trained_on
    refuses = table.looks_like_eeg(PERSONAL.recipe.settings)
    return Layout(*named, {PLAIN: decoder}, {PLAIN: scores}, refuses, left_out=plan.left_out)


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
        rates=_rates_as_in_last(rounds),
    )


def _rates_as_in_last(rounds: Sequence[RoundFeatures]) -> Array:
    """Move each round's heart rates to the last one's level, as the resting rate varies by day.

    A round's level is the mean of its blocks. One block shows none, so its rates are left out.
    """
    levels = []
    for one in rounds:
        rates, blocks = one.rates[known := np.isfinite(one.rates)], one.span_of[known]
        means = [rates[blocks == block].mean() for block in np.unique(blocks)]
        levels.append(np.mean(means) if len(means) > 1 else np.nan)
    last = next(filter(math.isfinite, reversed(levels)), np.nan)
    return np.concatenate([one.rates + last - at for one, at in zip(rounds, levels, strict=True)])
