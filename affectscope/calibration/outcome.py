"""From a folder's recordings to a saved model, and the verdict on it."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from affectscope.calibration.confounds import RoundLevels, find_confounds, round_levels
from affectscope.calibration.protocol import MANIFEST_FILE, MODEL_FILE, STAND_IN
from affectscope.calibration.rounds import LabelledBlock, Person, labelled_blocks
from affectscope.models.decoder import AXES
from affectscope.models.file import load_model, save_model
from affectscope.models.model import PLAIN, Model
from affectscope.models.scores import Scores, verdict
from affectscope.outputs.shell import for_terminal
from affectscope.realtime.core.errors import InputError, Message
from affectscope.realtime.core.files import MANIFEST, check_writable
from affectscope.realtime.core.settings import DEFAULT_SETTINGS
from affectscope.realtime.core.workers import Workers
from affectscope.recognition.describe import SIMULATED, score_lines, scored_on, unproven_targets
from affectscope.replay.reading import open_recording
from affectscope.replay.recording import Recording
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.manifest import ManifestRow, write_manifest
from affectscope.training.data.trials import HIGH_RATING, LOW_RATING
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
_ASKED_FOR = "The labels are the feelings that were asked for."


class CheckVerdict(Enum):
    """How the earlier model did on a check."""

    FITS = "It still fits."
    MISFITS = "It did not fit well. Adjust the headset and check again, or record three minutes."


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
    """The balanced accuracy of the earlier model on the check that was just added."""
    signal_loss: str | None = None
    """What poor signal has cost, if that is much."""

    @property
    def scores(self) -> Scores:
        """Each target's held-out score."""
        return self.model.layouts[0].scores[PLAIN]

    @property
    def check_verdict(self) -> CheckVerdict | None:
        """None unless a check was scored."""
        if self.check is None:
            return None
        return CheckVerdict.FITS if self.check >= _STILL_FITS_SCORE else CheckVerdict.MISFITS

    def headline(self) -> str:
        """Give the verdict in one line."""
        if "repeats" in self.warnings:
            return "The signal repeats: do not trust this score"
        return verdict(self.scores)

    def paragraphs(self) -> list[str]:
        """Give all else in words, but for the warnings and the curves."""
        origin, layout = self.model.provenance, self.model.layouts[0]
        heading = f"{scored_on(self.model, layout, False)} (95% interval):"
        texts = [
            self.check_verdict
            and f"Check: your earlier model scored {self.check:.0%} on this minute (chance 50%; "
            f"two blocks give only a rough figure). {self.check_verdict.value} The check is now "
            "part of your model.",
            "\n".join([heading, *score_lines(layout)]),
            *(f"Do not trust its {a}. Likely cause: {c.value}" for a, c in self.causes.items()),
            self.signal_loss,
            SIMULATED if origin.simulated else None,
            None if self.causes else "On another day, or with the headset moved, expect less.",
            *(note for note in origin.notes if note not in self.warnings.values()),
        ]
        return [text for text in texts if text]


def fit_trials(
    folder: Path, general: Model | None, on_progress: Callable[[str, float], None] | None
) -> Outcome:
    """Train as `train` does on a folder of rated trials, and save the model there."""
    # No cache: all that is known of the person stays in their folder.
    workers = Workers(jobs=1, cache=False, on_progress=on_progress)
    options = TrainingOptions(start_from=general, workers=workers)
    try:
        model = train_model(open_dataset(folder / MANIFEST_FILE), options)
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
    return Outcome(folder / MODEL_FILE, model, causes)


class _Measured(NamedTuple):
    features: RoundFeatures
    levels: RoundLevels
    blocks: list[LabelledBlock]
    minutes: float


def fit_rounds(person: Person, check: Path | None = None) -> Outcome:
    """Fit and save the model. The round in `check` is first scored by the model that was there."""
    by_file, unread = {}, []
    for path in person.round_files():
        try:
            stat = path.stat()
            if one := _measure(path, person.electrodes, (stat.st_size, stat.st_mtime_ns)):
                by_file[path] = one
        except (InputError, OSError) as error:
            unread.append(f"{path.name} is left out. {for_terminal(error)}")
    if not by_file:
        found = " ".join([f"No block is recorded in '{person.folder}'.", *unread])
        raise InputError(f"{found} Record a round first.")
    checked = _score_check(person, by_file[check].features) if check in by_file else None
    rounds, general = list(by_file.values()), person.general_model()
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

    warnings = find_confounds([one.levels for one in rounds], person.electrodes)
    notes = [*{_ASKED_FOR if row.valence else STAND_IN: None for row in rows}, *warnings.values()]
    features = [one.features for one in rounds]
    loss, is_simulated = _signal_loss(features), (person.folder / SIMULATED_FILE).is_file()
    try:
        model = fit_person(features, general, person.name, is_simulated, notes)
    except InputError as error:
        cause = f"{Cause.POOR_SIGNAL.value} {loss}" if loss else Cause.FEW_BLOCKS.value
        raise InputError(
            f"No model can be fitted yet. {cause} What was recorded is saved in "
            f"'{person.folder}', and the next round adds to it."
        ) from error
    save_model(model, person.model_path)
    scores = model.layouts[0].scores[PLAIN]
    causes = {
        axis: Cause.POOR_SIGNAL if loss else _cause(axis, scores, "drift" in warnings)
        for axis in unproven_targets(model.layouts[0])
    }
    warnings |= {"unread": " ".join(unread)} if unread else {}
    curves = _curves(rounds, general, scores)
    return Outcome(person.model_path, model, causes, warnings, curves, checked, loss)


@lru_cache(maxsize=64)
def _measure(path: Path, sites: tuple[str, ...], stamp: object) -> _Measured | None:
    """`stamp` changes with the file, so a window that records again reads only the new round."""
    stored = open_recording(path)
    if not (blocks := labelled_blocks(stored)):
        return None
    whole = stored.read()
    spans = [Span(b.start, b.stop, _RATINGS[b.valence], _RATINGS[b.arousal]) for b in blocks]
    features = measure_round(whole, spans, sites)
    order = [whole.channel_names.index(site) for site in sites]
    levels = round_levels(path.name, Recording(whole.data[order], list(sites), whole.rate), blocks)
    return _Measured(features, levels, blocks, whole.seconds / 60)


def _score_check(person: Person, check: RoundFeatures) -> float | None:
    if len(np.unique(check.span_of)) < 2:
        return None
    try:
        scores = score_round(load_model(person.model_path), check)
    except InputError as error:
        logger.warning("The check could not be scored. %s", error)
        return None
    return scores["arousal"].balanced_accuracy if "arousal" in scores else None


def _curves(
    rounds: Sequence[_Measured], general: Model, final: Scores
) -> dict[str, list[CurvePoint]]:
    """Score the first round, the first two, and so on. An axis counts the rounds that label it."""
    curves: dict[str, list[CurvePoint]] = {axis: [] for axis in AXES}
    for count in np.unique(np.linspace(1, len(rounds), _CURVE_POINTS).round().astype(int)):
        first, scores = rounds[:count], final
        if count < len(rounds):
            try:
                model = fit_person([one.features for one in first], general, "")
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
