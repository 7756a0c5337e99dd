"""What the user chooses for a calibration."""

from dataclasses import dataclass
from pathlib import Path

from affectscope.realtime.core.errors import InputError

TRIALS, MIN_TRIALS, MAX_TRIALS = 20, 8, 400
TRIAL_SECONDS, REST_SECONDS = 40.0, 60.0
MIN_SECONDS, MAX_SECONDS = 15.0, 600.0


@dataclass(frozen=True)
class CalibrationOptions:
    """None stands for what the folder was begun with, or else for the default."""

    folder: Path
    subject: str | None = None
    trials: int | None = None
    trial_seconds: float | None = None
    rest_seconds: float | None = None
    stimuli: Path | None = None
    start_from: Path | None = None

    def __post_init__(self) -> None:
        if self.trials is not None and not MIN_TRIALS <= self.trials <= MAX_TRIALS:
            raise InputError(
                f"The number of trials is {self.trials}. Use {MIN_TRIALS} to {MAX_TRIALS}: "
                "with fewer, none can be held out to score the model."
            )
        for what, seconds in (("A trial", self.trial_seconds), ("The rest", self.rest_seconds)):
            if seconds is not None and not MIN_SECONDS <= seconds <= MAX_SECONDS:
                raise InputError(
                    f"{what} cannot last {seconds:g} s. Use {MIN_SECONDS:g} to {MAX_SECONDS:g} s: "
                    "the first 12 s only fill the window that a decision is made from."
                )
        if self.subject is not None and not self.subject.strip():
            raise InputError("The person's name is empty. Give a name or a code.")
