"""What the user chooses, what every protocol tells the engine, and the folder that it fills."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from affectscope.calibration.blocks import Block
from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.core.files import OWN_STATE, whole_file

if TYPE_CHECKING:
    from affectscope.calibration.engine import BlockRecorder
    from affectscope.calibration.outcome import Outcome
    from affectscope.models.model import Model

QUICK, CHECK, QUADRANT, RATED = "quick", "check", "quadrant", "rated"
CONSENT = "Your EEG is saved on this computer only. You can stop at any time."
KEEP_STILL = "Keep your eyes open and your face still. Do not speak or type."
STAND_IN = "Arithmetic stands in for arousal: the model tells mental effort from rest."
INTRODUCTIONS = {
    QUICK: (
        "Arousal, 3 minutes",
        f"You switch between rest and arithmetic in your head. {KEEP_STILL} {STAND_IN}",
    ),
    CHECK: (
        "Check, 1 minute",
        "Do this after you put the headset on again. One rest and one sum test your model. If it "
        f"still fits, they are added to it. {KEEP_STILL}",
    ),
    QUADRANT: (
        "Four feelings, 7 minutes",
        "You feel excited, tense, calm and sad, twice each. Choose memories that you can easily "
        f"leave again. {KEEP_STILL} Valence is hard to read from EEG. It may need many rounds, and "
        "may never leave chance.",
    ),
    RATED: (
        "Rated trials, 20 minutes",
        "You rest. Then you recall a feeling in each trial, and rate it. Some are unpleasant, so "
        "choose memories that you can easily leave again. If you stop, you can resume later.",
    ),
}
"""Each protocol's title, and what the wearer is told before it."""

TRIALS, MIN_TRIALS, MAX_TRIALS = 20, 8, 400
TRIAL_SECONDS, REST_SECONDS, MIN_SECONDS, MAX_SECONDS = 40.0, 60.0, 4.0, 600.0
PICTURE_SECONDS = 6.0
"""In an experiment. Most studies of affective pictures show one for so long."""
MANIFEST_FILE, MODEL_FILE = "manifest.csv", "personal.model"
PERSON_FILE, PLAN_FILE = "person.json", "calibration.json"
"""The first marks a folder of rounds, and the second a folder of rated trials."""

_Stored = TypeVar("_Stored")


@dataclass(frozen=True)
class CalibrationOptions:
    """What is None is asked for, or is what the folder was begun with, or takes its default."""

    protocol: str | None = None
    subject: str | None = None
    folder: Path | None = None
    stimuli: Path | None = None
    start_from: Path | None = None
    trials: int | None = None
    trial_seconds: float | None = None
    rest_seconds: float | None = None
    order: str | None = None
    scales: tuple[str, ...] = ()
    """What an experiment rates beside valence and arousal."""
    instructions: Path | None = None

    def __post_init__(self) -> None:
        if self.trials is not None and not MIN_TRIALS <= self.trials <= MAX_TRIALS:
            why = ": with fewer, none can be held out" if self.trials < MIN_TRIALS else ""
            raise InputError(
                f"The number of trials is {self.trials}. Use {MIN_TRIALS} to {MAX_TRIALS}{why}."
            )
        for what, seconds in (("A trial", self.trial_seconds), ("The rest", self.rest_seconds)):
            if seconds is not None and not MIN_SECONDS <= seconds <= MAX_SECONDS:
                raise InputError(
                    f"{what} cannot last {seconds:g} s. Use {MIN_SECONDS:g} to {MAX_SECONDS:g} s."
                )
        if self.subject is not None and not self.subject.strip():
            raise InputError("The person's name is empty. Give a name or a code.")


class Protocol(ABC):
    """Which blocks are recorded, where they are kept, and what is fitted on them.

    Opening one refuses all that can be refused without a headset, and writes no file.
    """

    folder: Path
    shares_markers = False
    """Whether its markers go out over LSL, and those of other programs are recorded."""

    @property
    @abstractmethod
    def electrodes(self) -> Sequence[str]:
        """Those of the folder's recordings, or none if it has no recording."""

    @abstractmethod
    def next_blocks(self) -> Sequence[Block]:
        """Return the blocks of the next unbroken recording, or none if all is recorded."""

    @abstractmethod
    def begin(self, first: Block, electrodes: tuple[str, ...]) -> Path:
        """Save the folder's settings, and return a free name for the next recording."""

    @abstractmethod
    def marker(self, block: Block) -> str:
        """Return what marks the start of `block` in the recording."""

    @abstractmethod
    def event(self, block: Block) -> dict[str, object]:
        """Return the protocol's own part of what a script is told as `block` starts."""

    def review(self, recorder: BlockRecorder) -> str | None:
        """Say why the block that has just ended had better be recorded again, if so."""
        return None

    def keep(self, recorder: BlockRecorder, ratings: Mapping[str, float]) -> None:  # noqa: B027
        """Save the ratings of the block that has just ended."""

    def leave_out(self, block: Block, problem: str | None) -> None:  # noqa: B027
        """Note a trial that the wearer has skipped, or whose stimulus had a `problem`."""

    def finish(self, path: Path) -> None:  # noqa: B027
        """Take note of a recording that is closed, and stays."""

    @abstractmethod
    def what_is_saved(self) -> str:
        """Tell someone who has stopped early what is saved, and how to go on."""

    @abstractmethod
    def fit(self, on_progress: Callable[[str, float], None] | None = None) -> Outcome:
        """Fit and save the model. It takes seconds, and needs no headset."""

    @abstractmethod
    def again(self, options: CalibrationOptions) -> CalibrationOptions:
        """Return `options`, changed so that they record more into the same folder."""


def open_protocol(options: CalibrationOptions) -> Protocol:
    """Return the protocol that `options` name. The default is the three-minute round."""
    from affectscope.calibration.rounds import Round
    from affectscope.calibration.trials import RatedTrials

    return RatedTrials(options) if options.protocol == RATED else Round(options)


def open_general(file: str | Path) -> Model:
    """Open the model of other people that a personal one builds on, or say why it cannot serve."""
    from affectscope.models.bundled import model_path
    from affectscope.models.file import load_model
    from affectscope.training.prior import prior_of

    model = load_model(model_path(file))
    prior_of(model)
    return model


def read_settings(
    path: Path, build: Callable[[dict[str, Any]], _Stored], newest: int = 1
) -> _Stored | None:
    """Return what `build` makes of a folder's settings file, or None for a new folder.

    Refuse a folder in which a calibration would replace something that is not its own.
    """
    folder = path.parent
    if folder.exists() and not folder.is_dir():
        raise InputError(f"'{folder}' is a file. Name a folder for the calibration.")
    for name, kind, how in ((PERSON_FILE, "rounds", "with"), (PLAN_FILE, "trials", "without")):
        if name != path.name and (folder / name).exists():
            found = f"'{folder}' holds {kind}. Add to them {how} "
            raise InputError(found, Option("quick"), ", or use a new folder.")
    if not path.exists():
        if held := [name for name in (MANIFEST_FILE, MODEL_FILE) if (folder / name).exists()]:
            raise InputError(
                f"'{folder}' holds a {held[0]} that no calibration wrote. Use a new folder."
            )
        return None
    try:
        fields = json.loads(path.read_bytes())
        if fields.pop("version") not in range(1, newest + 1):
            raise ValueError("another version of affectscope wrote it")
        return build(fields)
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(
            f"Cannot read '{path}' ({error}). Calibrate under another name or into a new folder; "
            f"`affectscope train {folder}` still reads the recordings in this one."
        ) from error


def write_settings(path: Path, **fields: object) -> None:
    """Write a folder's settings file."""
    with whole_file(path, OWN_STATE) as file:
        file.write(json.dumps({"version": 1} | fields, indent=2).encode())


def someone_else(folder: Path, owner: str, wearer: str) -> InputError:
    """Return the refusal of a folder that is not the wearer's."""
    return InputError(
        f"'{folder}' holds the calibration of {owner!r}, not of {wearer!r}. "
        "Give each person a folder of their own."
    )
