"""Which trials a calibration has. The plan is kept in its folder, so that it can be resumed."""

import json
import random
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from affectscope.calibration.folders import PLAN_FILE
from affectscope.calibration.options import (
    MAX_TRIALS,
    REST_SECONDS,
    TRIAL_SECONDS,
    TRIALS,
    CalibrationOptions,
)
from affectscope.calibration.prompts import shuffled_prompts
from affectscope.calibration.stimuli import CLIPS, PICTURES, find_stimuli, is_picture
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import whole_file

_VERSION = 1
_REST = ("Sit still and relax.", "Keep your eyes open, and think of nothing in particular.")
RELIVE = "Relive it as vividly as you can. Keep your eyes open and your face and body still."


@dataclass(frozen=True)
class Step:
    """The rest, which is number 0, or a trial."""

    number: int
    title: str
    seconds: float
    prompt: str
    advice: str = ""
    quadrant: str | None = None
    """What the prompt aims at. The person's ratings are the labels, whatever it was."""
    stimulus: Path | None = None

    @property
    def is_rest(self) -> bool:
        """Whether this is the rest, which is not rated."""
        return self.number == 0


_Step = TypeVar("_Step", bound=Step)


def showing(step: _Step, stimulus: Path) -> _Step:
    """Return `step` with a picture or a clip in place of its prompt."""
    prompt = "Look at the picture." if is_picture(stimulus) else "Watch or listen to the clip."
    advice = "Let yourself feel it. Keep your face and body still."
    return replace(step, prompt=prompt, advice=advice, stimulus=stimulus)


@dataclass(frozen=True)
class Plan:
    """Everything that must stay the same from one sitting to the next."""

    subject: str
    seed: int
    trials: int = TRIALS
    trial_seconds: float = TRIAL_SECONDS
    rest_seconds: float = REST_SECONDS
    stimuli_folder: str = ""
    stimuli: tuple[str, ...] = ()
    """In the order of the trials."""
    electrodes: tuple[str, ...] = ()
    """Empty until something is recorded."""

    def steps(self) -> list[Step]:
        """Return the rest and every trial, in order."""
        steps = [Step(0, "Rest", self.rest_seconds, *_REST)]
        for number, (quadrant, prompt) in enumerate(
            islice(shuffled_prompts(self.seed), self.trials), 1
        ):
            step = Step(number, f"Trial {number} of {self.trials}", self.trial_seconds, prompt)
            if self.stimuli:
                steps.append(showing(step, Path(self.stimuli_folder, self.stimuli[number - 1])))
            else:
                steps.append(replace(step, advice=RELIVE, quadrant=quadrant))
        return steps

    def save(self, folder: Path) -> None:
        """Write the plan into `folder`."""
        with whole_file(folder / PLAN_FILE) as file:
            file.write(json.dumps({"version": _VERSION, **asdict(self)}, indent=2).encode())


def plan_for(options: CalibrationOptions) -> Plan:
    """Return the folder's plan, or a new one, with the changes that `options` ask for."""
    path = options.folder / PLAN_FILE
    subject = options.subject and options.subject.strip()
    if path.exists():
        plan = _load(path)
        if subject not in (None, plan.subject):
            raise InputError(
                f"'{options.folder}' holds the calibration of {plan.subject!r}, not of "
                f"{subject!r}. Give each person a folder of their own."
            )
        if options.stimuli and not plan.stimuli:
            raise InputError(
                f"'{options.folder}' was begun with recall prompts. "
                "Resume it without pictures and clips, or choose a new folder."
            )
    else:
        name = subject or options.folder.resolve().name.strip() or "person"
        plan = Plan(name, random.randrange(2**32))
    if options.stimuli:
        plan = _with_stimuli(plan, options.stimuli)
    plan = replace(
        plan,
        trials=options.trials or plan.trials,
        trial_seconds=options.trial_seconds or plan.trial_seconds,
        rest_seconds=options.rest_seconds or plan.rest_seconds,
    )
    # A stimulus shown twice could be recognised in a held-out trial, and inflate the score.
    if plan.stimuli and plan.trials > len(plan.stimuli):
        raise InputError(
            f"{plan.trials} trials need as many pictures and clips, and there are "
            f"{len(plan.stimuli)}. Add some and name their folder again, or ask for fewer trials."
        )
    return plan


def _with_stimuli(plan: Plan, folder: Path) -> Plan:
    new = [name for name in find_stimuli(folder) if name not in plan.stimuli]
    random.Random(plan.seed).shuffle(new)
    stimuli = (*plan.stimuli, *new)
    trials = min(len(stimuli), MAX_TRIALS) if new else plan.trials
    return replace(plan, stimuli_folder=str(folder.resolve()), stimuli=stimuli, trials=trials)


def _load(path: Path) -> Plan:
    try:
        fields = json.loads(path.read_bytes())
        if fields.pop("version") != _VERSION:
            raise ValueError("another version of affectscope wrote it")
        plan = Plan(**fields)
        plan = replace(plan, stimuli=tuple(plan.stimuli), electrodes=tuple(plan.electrodes))
        CalibrationOptions(path, plan.subject, plan.trials, plan.trial_seconds, plan.rest_seconds)
        if not all(name.lower().endswith(PICTURES + CLIPS) for name in plan.stimuli):
            raise ValueError("it lists a file that is not a picture or a clip")
        plan.steps()
    except (OSError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"Cannot resume from '{path}' ({error}). Calibrate into a new folder; "
            f"`affectscope train {path.parent}` still reads the trials in this one."
        ) from error
    return plan
