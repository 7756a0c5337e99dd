"""Training on a calibration's trials, and saying what the model is worth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from affectscope.calibration.progress import Calibration
from affectscope.models.decoder import AXES
from affectscope.models.file import save_model
from affectscope.models.model import PLAIN, Model, Scores
from affectscope.realtime.core.errors import InputError, quoted
from affectscope.recognition.describe import SIMULATED, score_lines


class CurvePoint(NamedTuple):
    """An axis's held-out score after so many minutes of recording."""

    minutes: float
    score: float
    low: float
    high: float
    beats_chance: bool


@dataclass(frozen=True)
class Outcome:
    """A saved model, its held-out scores, and both in plain words."""

    path: Path
    scores: Scores
    headline: str
    paragraphs: tuple[str, ...]
    warnings: Mapping[str, str] = field(default_factory=dict)
    """By their kind."""
    curves: Mapping[str, Sequence[CurvePoint]] = field(default_factory=dict)
    """Each axis's learning curve."""
    check: float | None = None
    """The balanced accuracy of the earlier model on the check that was just added."""


def train_personal(
    calibration: Calibration, on_progress: Callable[[str, float], None] | None = None
) -> Outcome:
    """Train as `train` does on the folder, and save the model there."""
    # These take seconds to import, which the first prompt should not wait for.
    from affectscope.realtime.core.workers import Workers
    from affectscope.training.data.datasets import open_dataset
    from affectscope.training.study import OTHER_METHOD, TrainingOptions
    from affectscope.training.train import train_model

    # No cache: all that is known of the person stays in their folder.
    workers = Workers(jobs=1, cache=False, on_progress=on_progress)
    options = TrainingOptions(start_from=calibration.general_model, workers=workers)
    try:
        model = train_model(open_dataset(calibration.manifest), options)
    except InputError as error:
        cause = str(error).removesuffix(OTHER_METHOD)
        raise InputError(
            f"{cause}\nThe trials are saved in '{calibration.folder}'. A model needs several rated "
            "above 5 and several at 5 or below, each with 12 s or more of clean signal. More "
            "trials, or longer ones, may help."
        ) from error
    save_model(model, calibration.model_path)
    return outcome_of(model, calibration.model_path)


def proven_axes(scores: Scores) -> list[str]:
    """Return the axes that have left chance."""
    return [axis for axis in AXES if axis in scores and scores[axis]["better_than_chance"]]


def headline_of(scores: Scores) -> str:
    """Say in one line whether a model beats chance."""
    if known := proven_axes(scores):
        return f"This model beats chance on {' and '.join(known)}{' only' * (len(known) == 1)}"
    return "This model is no better than chance" if scores else "This model could not be scored"


def how_to_use(path: Path) -> str:
    """Give the command that runs the model in `path`."""
    return f"Saved. Use it with: affectscope live --model {quoted(path)}"


def outcome_of(model: Model, path: Path) -> Outcome:
    """Put a personal model's held-out scores into words."""
    layout = model.layouts[0]
    scores = layout.scores[PLAIN]
    known = proven_axes(scores)
    lines = ["Balanced accuracy on held-out trials (95% interval):", *score_lines(layout)]
    lines += [
        f"{axis.capitalize()}: not learnt, as the ratings were all high or all low"
        for axis in AXES
        if axis not in layout.targets
    ]
    if len(known) == len(AXES):
        advice = "On another day, or with the headset placed anew, expect less."
    else:
        doubtful = " or ".join(axis for axis in AXES if axis not in known)
        advice = (
            f"Do not trust its {doubtful}. More trials, stronger feelings or better contact may "
            "help, but for many people and headsets EEG does not tell these states apart."
        )
    origin = model.provenance
    paragraphs = (
        "\n".join(lines),
        "\n".join([SIMULATED if origin.simulated else advice, *origin.notes]),
        how_to_use(path),
    )
    return Outcome(path, scores, headline_of(scores), paragraphs)
