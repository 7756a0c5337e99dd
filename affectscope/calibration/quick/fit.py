"""From a person's rounds to their saved model, and what it showed."""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from affectscope.calibration.folders import MANIFEST_FILE
from affectscope.calibration.personal import (
    CurvePoint,
    Outcome,
    headline_of,
    how_to_use,
    proven_axes,
)
from affectscope.calibration.quick.confounds import RoundLevels, find_confounds, round_levels
from affectscope.calibration.quick.person import Person
from affectscope.calibration.quick.protocol import QUADRANT, STAND_IN
from affectscope.calibration.quick.rounds import read_round
from affectscope.models.decoder import AXES
from affectscope.models.file import load_model, save_model
from affectscope.models.model import PLAIN, Model, Scores
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import DEFAULT_SETTINGS
from affectscope.recognition.describe import SIMULATED, score_lines
from affectscope.replay.recording import Recording
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.manifest import ManifestRow, write_manifest
from affectscope.training.data.trials import HIGH_RATING, LOW_RATING
from affectscope.training.personal import (
    STRIDE_SECONDS,
    Round,
    Span,
    fit_person,
    measure_round,
    score_round,
)

logger = logging.getLogger("affectscope")

_RATINGS = {"low": LOW_RATING, "high": HIGH_RATING, None: math.nan}
_CURVE_POINTS = 10
_POOR_SHARE = 0.6
_BLOCKS_FOR_A_TEST = 8
_PROMISING, _HOLDS = 0.65, 0.7


@dataclass(frozen=True, eq=False)
class _Measured:
    features: Round
    levels: RoundLevels
    rows: tuple[ManifestRow, ...]
    minutes: float


def fit_rounds(person: Person, check: Path | None = None) -> Outcome:
    """Fit and save the model. The round in `check` is first scored by the model that was there."""
    rounds, warnings = _measure_all(person)
    checked = _score_check(person, rounds[check]) if check in rounds else None
    measured, general = list(rounds.values()), person.general_model()
    if not measured:
        raise InputError(
            " ".join([f"No block is recorded in '{person.folder}'.", *warnings.values()])
            + " Record a round first."
        )
    confounds = find_confounds([one.levels for one in measured], person.electrodes)
    rows = [replace(row, subject=person.name) for one in measured for row in one.rows]
    try:
        write_manifest(person.folder / MANIFEST_FILE, rows)
    except InputError as error:  # A spreadsheet may hold it open, and the model does not need it.
        logger.warning("%s", error)

    is_simulated = (person.folder / SIMULATED_FILE).is_file()
    has_arithmetic = any(row.valence is None for row in rows)
    notes = [*[STAND_IN] * has_arithmetic, *confounds.values()]
    features = [one.features for one in measured]
    try:
        model = fit_person(features, general, person.name, is_simulated, notes)
    except InputError as error:
        cause = _poor_signal(features) or "There are too few whole blocks."
        raise InputError(
            f"No model can be fitted yet. {cause} What was recorded is saved in "
            f"'{person.folder}', and the next round adds to it."
        ) from error
    save_model(model, person.model_path)

    layout = model.layouts[0]
    scores = layout.scores[PLAIN]
    doubtful = [a for a in AXES if a in layout.targets and a not in proven_axes(scores)]
    paragraphs = (
        None if checked is None else _check_line(checked),
        "\n".join(["Balanced accuracy on held-out blocks (95% interval):", *score_lines(layout)]),
        *(_why_chance(axis, scores, features, confounds) for axis in doubtful),
        SIMULATED if is_simulated else None,
        STAND_IN if has_arithmetic else None,
        "The labels are the feelings that were asked for."
        if person.round_files(QUADRANT)
        else None,
        how_to_use(person.model_path),
    )
    is_repeated = "repeats" in confounds
    return Outcome(
        person.model_path,
        scores,
        "The signal repeats: do not trust this score" if is_repeated else headline_of(scores),
        tuple(filter(None, paragraphs)),
        confounds | warnings,
        _curves(measured, general, scores),
        checked,
    )


def _measure_all(person: Person) -> tuple[dict[Path, _Measured], dict[str, str]]:
    rounds, unread = {}, []
    for path in person.round_files():
        try:
            stat = path.stat()
            if one := _measure(path, person.electrodes, (stat.st_size, stat.st_mtime_ns)):
                rounds[path] = one
        except (InputError, OSError) as error:
            unread.append(f"{path.name} is left out. {error}")
    return rounds, {"unread": " ".join(unread)} if unread else {}


@lru_cache(maxsize=64)
def _measure(path: Path, sites: tuple[str, ...], stamp: object) -> _Measured | None:
    """`stamp` changes with the file, so a window that records again reads only the new round."""
    stored = read_round(path)
    if not stored.blocks:
        return None
    whole = stored.recording.read()
    if missing := [site for site in sites if site not in whole.channel_names]:
        raise InputError(f"It lacks the electrodes {' '.join(missing)}.")
    order = [whole.channel_names.index(site) for site in sites]
    recording = Recording(whole.data[order], list(sites), whole.rate)
    spans = [Span(b.start, b.stop, _RATINGS[b.valence], _RATINGS[b.arousal]) for b in stored.blocks]
    rows = (
        ManifestRow(path.name, "", b.valence, b.arousal, b.start, b.stop) for b in stored.blocks
    )
    return _Measured(
        measure_round(recording, spans, sites),
        round_levels(path.name, recording, stored.blocks),
        tuple(rows),
        recording.seconds / 60,
    )


def _score_check(person: Person, check: _Measured) -> float | None:
    if len(np.unique(check.features.span_of)) < 2:
        return None
    try:
        scores = score_round(load_model(person.model_path), check.features)
    except InputError as error:
        logger.warning("The check could not be scored. %s", error)
        return None
    return scores["arousal"]["balanced_accuracy"] if "arousal" in scores else None


def _check_line(score: float) -> str:
    verdict = (
        "It still fits."
        if score >= _HOLDS
        else "It did not fit well. Adjust the headset and check again, or record three minutes."
    )
    return (
        f"Check: your earlier model scored {score:.0%} on this minute (chance 50%; two blocks give "
        f"only a rough figure). {verdict} The check is now part of your model."
    )


def _curves(
    rounds: Sequence[_Measured], general: Model, final: Scores
) -> dict[str, list[CurvePoint]]:
    """Score the first round, the first two, and so on. An axis counts the rounds that label it."""
    curves: dict[str, list[CurvePoint]] = {axis: [] for axis in AXES}
    for count in np.unique(np.linspace(1, len(rounds), _CURVE_POINTS).round().astype(int)):
        first = rounds[:count]
        try:
            scores = final if count == len(rounds) else _scores_of(first, general)
        except InputError:
            continue
        for axis, points in curves.items():
            minutes = sum(one.minutes for one in first if getattr(one.rows[0], axis))
            if (score := scores.get(axis)) and not (points and points[-1].minutes == minutes):
                (low, high), beats = score["interval"], score["better_than_chance"]
                points.append(CurvePoint(minutes, score["balanced_accuracy"], low, high, beats))
    return {axis: points for axis, points in curves.items() if points}


def _scores_of(rounds: Sequence[_Measured], general: Model) -> Scores:
    return fit_person([one.features for one in rounds], general, "").layouts[0].scores[PLAIN]


def _why_chance(
    axis: str, scores: Scores, rounds: Sequence[Round], confounds: Mapping[str, str]
) -> str:
    score = scores.get(axis, {})
    if poor := _poor_signal(rounds):
        cause = poor
    elif score.get("n_trials", 0) < _BLOCKS_FOR_A_TEST:
        cause = "There are too few whole blocks. Record a full round."
    elif "drift" in confounds:
        cause = "Drift hid the change. Let the electrodes settle, and record another round."
    elif score["balanced_accuracy"] >= _PROMISING:
        cause = "There are too few blocks to rule out luck. Another round may settle it."
    elif axis == "valence":
        cause = "Valence changes the EEG very little. More rounds may help, but often do not."
    else:
        cause = (
            "The two states look alike at these electrodes. Work harder at the task, let go more "
            "in the rest, and record another round."
        )
    return f"{axis.capitalize()} has not left chance, so do not trust it. Likely cause: {cause}"


def _poor_signal(rounds: Sequence[Round]) -> str | None:
    """Each artefact that is cut out costs answers, even where it gives no `bad_signal`."""
    window = DEFAULT_SETTINGS.window_seconds
    possible = sum(max(s.stop - s.start - window, 0) for one in rounds for s in one.spans)
    lost = 1 - sum(len(one.X) for one in rounds) * STRIDE_SECONDS / possible if possible else 0
    if lost <= _POOR_SHARE:
        return None
    causes = sum((causes for one in rounds for causes in one.unanswered), Counter[str]())
    cause = causes.most_common(1)[0][0] if causes else "movements"
    return (
        f"Poor signal cost {lost:.0%} of the answers ({cause}). "
        "Check the electrodes, and keep still."
    )
