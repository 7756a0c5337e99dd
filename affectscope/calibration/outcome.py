"""From a folder's recordings to a saved model, and the verdict on it."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from affectscope.calibration.confounds import (
    RoundLevels,
    differences,
    find_confounds,
    round_levels,
    signal_faults,
)
from affectscope.calibration.protocol import CHECK, MANIFEST_FILE, MODEL_FILE, STAND_IN
from affectscope.calibration.rounds import LabelledBlock, Person, labelled_blocks
from affectscope.models.decoder import AXES
from affectscope.models.file import load_model, save_model
from affectscope.models.model import PLAIN, Model
from affectscope.models.scores import Score, Scores, proven_targets, verdict
from affectscope.outputs.shell import for_terminal
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message
from affectscope.realtime.core.files import MANIFEST, check_writable
from affectscope.realtime.core.settings import DEFAULT_SETTINGS
from affectscope.realtime.core.workers import Workers
from affectscope.recognition.describe import SIMULATED, score_lines, scored_on, unproven_targets
from affectscope.replay.markers import without_marked
from affectscope.replay.reading import open_recording
from affectscope.replay.recording import Recording
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.manifest import ManifestRow, write_manifest
from affectscope.training.data.trials import HIGH_RATING, LOW_RATING, Dataset
from affectscope.training.personal import (
    STRIDE_SECONDS,
    RoundFeatures,
    Span,
    fit_person,
    measure_round,
    score_round,
)
from affectscope.training.study import OTHER_METHOD, TrainingOptions, train_model

logger = logging.getLogger("affectscope")

_RATINGS = {"low": LOW_RATING, "high": HIGH_RATING, None: math.nan}
_CURVE_POINTS = 10
_POOR_SHARE = 0.6
"""Of the answers. Ordinary blinks and movements cost fewer."""
_BLOCKS_FOR_A_TEST = 8
_PROMISING_SCORE, _STILL_FITS_SCORE = 0.65, 0.7
_JOIN_SECONDS = 0.5  # Of lost signal between two blocks of rest, so that the join is cut out.
_ASKED_FOR = "The labels are the feelings that were asked for."


class CheckVerdict(Enum):
    """How the earlier model did on a check."""

    FITS = "It still fits."
    MISFITS = "It did not fit well. Adjust the headset and check again, or record three minutes."
    UNPROVEN = "It had not beaten chance, and one minute cannot show that it works."
    UNSCORED = "There was too little clean signal for a score. Mend that, and check again."


class Cause(Enum):
    """The likely reason why an axis has not left chance."""

    POOR_SIGNAL = "Poor signal. Check the electrodes, and keep still."
    FEW_BLOCKS = "There are too few whole blocks. Record a full round."
    DRIFT = "Drift hid the change. Let the electrodes settle, and record another round."
    LUCK = "There are too few blocks to rule out luck. Another round may settle it."
    WEAK_VALENCE = "Valence changes the EEG very little. More rounds may help, but often do not."
    ALIKE = (
        "The two states look alike at these electrodes. Work harder at the task, let go more in "
        "the rest, and record another round."
    )
    ONE_CLASS = "It was not learnt, as the ratings were all high or all low."
    WEAK_FEELINGS = (
        "For many people and headsets, EEG does not tell these states apart. More trials, "
        "stronger feelings or better contact may help."
    )


class CurvePoint(NamedTuple):
    """An axis's held-out score after so many minutes of recording."""

    minutes: float
    score: float
    low: float
    high: float
    beats_chance: bool


@dataclass(frozen=True)
class Outcome:
    """A saved model and what was found about it. The views only show this."""

    path: Path
    model: Model
    causes: Mapping[str, Cause]
    """For each axis that should not be trusted."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    """By their kind."""
    curves: Mapping[str, Sequence[CurvePoint]] = field(default_factory=dict)
    check: float | None = None
    """The balanced accuracy of the earlier model on the check that was just recorded."""
    signal_loss: str | None = None
    """What poor signal has cost, if that is much."""
    check_with_heart: float | None = None
    check_verdict: CheckVerdict | None = None
    unused_check: Path | None = None
    """The recording of a check that was left out, so that `model` is the earlier one."""
    add_check: Callable[[], "Outcome"] | None = None
    """Fit and save a model with that check after all."""
    maps: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    """By axis and band, how many decibels each electrode had more when the axis was high."""
    electrodes: tuple[str, ...] = ()
    """Those of the maps."""
    rest: Recording | None = None
    """The blocks of rest in what was just recorded, to serve as a baseline."""

    @property
    def scores(self) -> Scores:
        """Each target's held-out score."""
        return self.model.layouts[0].scores[PLAIN]

    @property
    def needs_another_try(self) -> bool:
        """Whether the wearer had better record again than go on."""
        return bool(self.warnings or self.unused_check or not _proven(self.scores))

    def headline(self) -> str:
        """Give the verdict in one line."""
        if self.unused_check:
            return "Your earlier model is kept"
        if "repeats" in self.warnings:
            return "The signal repeats: do not trust this score"
        return verdict(self.scores)

    def paragraphs(self) -> list[str]:
        """Give all else in words, but for the warnings and the curves."""
        origin, layout = self.model.provenance, self.model.layouts[0]
        joint = proven_targets(self.scores, with_heart=True)
        heading = f"{scored_on(self.model, layout, False)} (95% interval):"
        if self.unused_check:
            heading = f"The earlier model, on the day that it was made. {heading}"
        texts = [
            self._check_words(),
            "\n".join([heading, *score_lines(layout)]),
            *(
                f"Do not trust its {axis}{' without the heart rate' if axis in joint else ''}. "
                f"Likely cause: {cause.value}"
                for axis, cause in self.causes.items()
            ),
            self.signal_loss,
            SIMULATED if origin.simulated else None,
            None
            if self.causes or self.unused_check
            else "On another day, or with the headset moved, expect less.",
            *(note for note in origin.notes if note not in self.warnings.values()),
        ]
        return [text for text in texts if text]

    def _check_words(self) -> str | None:
        if self.check_verdict is None:
            return None
        scored, fate = "Check:", "The check is now part of your model."
        if self.check is not None:
            joint = self.check_with_heart
            heart = "" if joint is None else f", and {joint:.0%} with the heart"
            scored += (
                f" your earlier model scored {self.check:.0%} on this minute{heart} (chance 50%; "
                "two blocks give only a rough figure)."
            )
        if self.unused_check:
            fate = f"The check is saved as {self.unused_check.name}, and no fit will use it."
            if self.check_verdict is CheckVerdict.FITS:
                fate = f"But with the check added, it would no longer beat chance. {fate}"
        return f"{scored} {self.check_verdict.value} {fate}"


def fit_trials(
    folder: Path, general: Model | None, on_progress: Callable[[str, float], None] | None
) -> Outcome:
    """Train as `train` does on a folder of rated trials, and save the model there."""
    # No cache: all that is known of the person stays in their folder.
    workers = Workers(jobs=1, cache=False, on_progress=on_progress)
    options = TrainingOptions(start_from=general, workers=workers)
    try:
        model = train_model(dataset := open_dataset(folder / MANIFEST_FILE), options)
    except InputError as error:
        parts, no_remedy = Message(error).parts, OTHER_METHOD.parts  # The method is fixed here.
        raise InputError(
            *(parts[: -len(no_remedy)] if parts[-len(no_remedy) :] == no_remedy else parts),
            f"\nThe trials are saved in '{folder}'. A model needs several rated above 5 and "
            "several at 5 or below, each with 12 s or more of clean signal. More trials, or longer "
            "ones, may help.",
        ) from error
    save_model(model, folder / MODEL_FILE)
    causes = {axis: Cause.ONE_CLASS for axis in AXES if axis not in model.layouts[0].targets}
    causes |= dict.fromkeys(unproven_targets(model.layouts[0]), Cause.WEAK_FEELINGS)
    maps, sites = differences([_trial_levels(dataset)]), dataset.channel_names
    return Outcome(folder / MODEL_FILE, model, causes, maps=maps, electrodes=sites)


def _trial_levels(dataset: Dataset) -> RoundLevels:
    """Summarise rated trials as if they were the blocks of one round."""
    parts = []
    for index, recording in dataset.signals():
        ratings = (getattr(dataset.trials[index], axis) for axis in AXES)
        valence, arousal = ("high" if r > 5 else "low" if r <= 5 else None for r in ratings)
        block = LabelledBlock(0.0, recording.seconds, valence, arousal)
        parts.append(round_levels("", recording, [block]))
    blocks = tuple(block for one in parts for block in one.blocks)
    return replace(parts[0], blocks=blocks, levels=np.concatenate([one.levels for one in parts]))


class _Measured(NamedTuple):
    features: RoundFeatures
    levels: RoundLevels
    blocks: list[LabelledBlock]
    minutes: float
    faults: dict[str, str]


def fit_rounds(person: Person) -> Outcome:
    """Fit and save the model."""
    outcome, by_file = _fit(person, person.round_files())
    _save(person, outcome.model, by_file)
    return replace(outcome, rest=_rest_in(list(by_file)[-1]))


def fit_check(person: Person, path: Path, is_wanted: bool = False) -> Outcome:
    """Score the person's model on the check in `path`, and add the check to their rounds.

    Unless it `is_wanted`, a check is left out if a proven model fails it, or would be spoilt by it.
    """
    check = _measure(path, person.electrodes, _stamp(path))
    try:
        earlier: Model | None = load_model(person.model_path)
    except InputError as error:
        logger.warning("The check could not be scored. %s", error)
        earlier = None
    before = earlier.layouts[0].scores[PLAIN] if earlier else {}
    found = _score_check(earlier, check.features) if earlier and check else None
    score = found.balanced_accuracy if found else None
    joint = found.with_heart.balanced_accuracy if found and found.with_heart else None
    is_proven = "arousal" in proven_targets(before, with_heart=joint is not None)
    judged = check_verdict(score if joint is None else joint, is_proven) if earlier else None
    verdicts = partial(replace, check=score, check_with_heart=joint, check_verdict=judged)
    if is_wanted or "arousal" not in _proven(before) or judged is CheckVerdict.FITS:
        outcome, by_file = _fit(person, [*person.round_files(), path])
        if is_wanted or _proven(before) <= _proven(outcome.scores):
            added = person.next_file(CHECK)
            try:
                path.rename(added)
            except OSError as error:
                raise InputError(
                    f"'{path}' cannot be added. Close any program that has it open."
                ) from error
            _save(person, outcome.model, {added if k == path else k: v for k, v in by_file.items()})
            return verdicts(outcome, rest=_rest_in(added))
    assert earlier
    curves: Mapping[str, Sequence[CurvePoint]] = {}
    with suppress(InputError, OSError):  # The kept model does not need its rounds.
        rounds = [_measure(one, person.electrodes, _stamp(one)) for one in person.round_files()]
        if any(rounds):
            curves = _curves(list(filter(None, rounds)), person.general_model(), before)
    kept = verdicts(
        Outcome(person.model_path, earlier, {}, curves=curves, electrodes=person.electrodes),
        unused_check=path,
        add_check=partial(fit_check, person, path, is_wanted=True),
    )
    if check is None:
        return kept
    loss, maps = _signal_loss([check.features]), differences([check.levels])
    return replace(kept, warnings=check.faults, signal_loss=loss, maps=maps, rest=_rest_in(path))


def check_verdict(score: float | None, is_proven: bool) -> CheckVerdict:
    """Judge a model's `score` on a check. By luck, one that knows nothing often passes."""
    if score is None:
        return CheckVerdict.UNSCORED
    if not is_proven:
        return CheckVerdict.UNPROVEN
    return CheckVerdict.FITS if score >= _STILL_FITS_SCORE else CheckVerdict.MISFITS


def _proven(scores: Scores) -> set[str]:
    """Return what beats chance, with the heart or without it."""
    return {*proven_targets(scores), *proven_targets(scores, with_heart=True)}


def _fit(person: Person, files: Sequence[Path]) -> tuple[Outcome, dict[Path, _Measured]]:
    """Return the outcome, whose model is not saved yet, and the rounds that it was fitted on."""
    by_file, unread = {}, []
    for path in files:
        try:
            if one := _measure(path, person.electrodes, _stamp(path)):
                by_file[path] = one
        except (InputError, OSError) as error:
            unread.append(f"{path.name} is left out. {for_terminal(error)}")
    if not by_file:
        found = " ".join([f"No block is recorded in '{person.folder}'.", *unread])
        raise InputError(f"{found} Record a round first.")
    rounds, general = list(by_file.values()), person.general_model()
    levels, features = [one.levels for one in rounds], [one.features for one in rounds]
    confounds, faults = find_confounds(levels, person.electrodes), rounds[-1].faults
    kinds = {_ASKED_FOR if one.blocks[0].valence else STAND_IN: None for one in rounds}
    loss, is_simulated = _signal_loss(features), (person.folder / SIMULATED_FILE).is_file()
    try:
        model = fit_person(
            features, general, person.name, is_simulated, [*kinds, *confounds.values()]
        )
    except InputError as error:
        found = " ".join(filter(None, [loss, *faults.values()]))
        cause = f"{Cause.POOR_SIGNAL.value} {found}" if found else Cause.FEW_BLOCKS.value
        _save(
            person, None, {path: by_file[path] for path in person.round_files() if path in by_file}
        )
        raise InputError(
            f"No model can be fitted yet. {cause} What was recorded is saved in "
            f"'{person.folder}', and the next round adds to it."
        ) from error
    scores, unproven = model.layouts[0].scores[PLAIN], unproven_targets(model.layouts[0])
    if not (faults or proven_targets(scores)):  # An earlier round can spoil the model too.
        named = (
            (path.name, *fault) for path, one in by_file.items() for fault in one.faults.items()
        )
        faults = {kind: f"In {name}: {words}" for name, kind, words in named}
    causes = {
        axis: Cause.POOR_SIGNAL if loss or faults else _cause(axis, scores, "drift" in confounds)
        for axis in unproven
    }
    warnings = faults | confounds | ({"unread": " ".join(unread)} if unread else {})
    curves, maps = _curves(rounds, general, scores), differences(levels)
    outcome = Outcome(person.model_path, model, causes, warnings, curves, signal_loss=loss)
    return replace(outcome, maps=maps, electrodes=person.electrodes), by_file


def _save(person: Person, model: Model | None, by_file: Mapping[Path, _Measured]) -> None:
    rows = [
        ManifestRow(path.name, person.name, block.valence, block.arousal, block.start, block.stop)
        for path, one in by_file.items()
        for block in one.blocks
    ]
    try:
        check_writable(person.folder / MANIFEST_FILE, MANIFEST)
        write_manifest(person.folder / MANIFEST_FILE, rows)
    except InputError as error:  # A spreadsheet may hold it open, and the model does not need it.
        logger.warning("%s", error)
    if model:
        save_model(model, person.model_path)


def _stamp(path: Path) -> object:
    return path.stat().st_size, path.stat().st_mtime_ns


@lru_cache(maxsize=64)
def _measure(path: Path, sites: tuple[str, ...], stamp: object) -> _Measured | None:
    """`stamp` changes with the file, so a window that records again reads only the new round."""
    stored = open_recording(path)
    if not (blocks := labelled_blocks(stored)):
        return None
    whole = stored.read()
    spans = [Span(b.start, b.stop, _RATINGS[b.valence], _RATINGS[b.arousal]) for b in blocks]
    features = measure_round(
        replace(whole, data=without_marked(whole, stored.markers)), spans, sites
    )
    order = [whole.channel_names.index(site) for site in sites]
    own = Recording(whole.data[order], list(sites), whole.rate, stored.markers)
    faults, poor = signal_faults(own, blocks)
    # Faults must not pass for muscle or drift, or show on the maps.
    own.data[:, ~own.data.any(axis=0)] = own.data[np.isin(sites, poor)] = np.nan
    levels = round_levels(path.name, own, blocks)
    return _Measured(features, levels, blocks, whole.seconds / 60, faults)


def _rest_in(path: Path) -> Recording | None:
    """Join a round's blocks of rest. A calm or a sad memory is no rest."""
    stored = open_recording(path)
    rests = [b for b in labelled_blocks(stored) if (b.valence, b.arousal) == (None, "low")]
    if not rests:
        return None
    join = np.full((len(stored.channel_names), round(_JOIN_SECONDS * stored.rate)), np.nan)
    parts = [part for b in rests for part in (join, stored.read(b.start, b.stop).data)]
    return Recording(np.hstack(parts[1:]), list(stored.channel_names), stored.rate)


def _score_check(model: Model, check: RoundFeatures) -> Score | None:
    if len(np.unique(check.span_of)) < 2 or _signal_loss([check]):
        return None
    try:
        scores = score_round(model, check)
    except InputError as error:
        logger.warning("The check could not be scored. %s", error)
        return None
    return scores.get("arousal")


def _curves(
    rounds: Sequence[_Measured], general: Model, final: Scores
) -> dict[str, list[CurvePoint]]:
    """Score the first round, the first two, and so on. An axis counts the rounds that label it."""
    curves: dict[str, list[CurvePoint]] = {axis: [] for axis in AXES}
    for count in np.unique(np.linspace(1, len(rounds), _CURVE_POINTS).round().astype(int)):
        first, scores = rounds[:count], final
        if count < len(rounds):
            try:
                model = fit_person([replace(one.features, spares=()) for one in first], general, "")
            except InputError:
                continue
            scores = model.layouts[0].scores[PLAIN]
        for axis, points in curves.items():
            minutes = sum(one.minutes for one in first if getattr(one.blocks[0], axis))
            if (score := scores.get(axis)) and not (points and points[-1].minutes == minutes):
                found = score.balanced_accuracy, *score.interval, score.better_than_chance
                points.append(CurvePoint(minutes, *found))
    return {axis: points for axis, points in curves.items() if points}


def _cause(axis: str, scores: Scores, has_drift: bool) -> Cause:
    if axis not in scores or scores[axis]["n_trials"] < _BLOCKS_FOR_A_TEST:
        return Cause.FEW_BLOCKS
    if has_drift:
        return Cause.DRIFT
    if scores[axis].balanced_accuracy >= _PROMISING_SCORE:
        return Cause.LUCK
    return Cause.WEAK_VALENCE if axis == "valence" else Cause.ALIKE


def _signal_loss(rounds: Sequence[RoundFeatures]) -> str | None:
    """Each artefact that is cut out costs answers, even where it gives no `bad_signal`."""
    window = DEFAULT_SETTINGS.window_seconds
    possible = sum(max(s.stop - s.start - window, 0) for one in rounds for s in one.spans)
    lost = 1 - sum(len(one.X) for one in rounds) * STRIDE_SECONDS / possible if possible else 0
    causes = sum((causes for one in rounds for causes in one.unanswered), Counter[str]())
    cause = causes.most_common(1)[0][0] if causes else "movements"
    return f"Poor signal cost {lost:.0%} of the answers ({cause})." if lost > _POOR_SHARE else None
