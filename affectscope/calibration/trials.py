"""Rated trials: a rest and then trials, each in a file of its own, with ratings as labels."""

from __future__ import annotations

import random
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from affectscope.calibration.blocks import CLIPS, PICTURES, PROMPTS, RELIVE, Block, find_stimuli
from affectscope.calibration.protocol import (
    MANIFEST_FILE,
    MAX_TRIALS,
    MIN_TRIALS,
    PLAN_FILE,
    REST_SECONDS,
    TRIAL_SECONDS,
    TRIALS,
    CalibrationOptions,
    Protocol,
    open_general,
    read_settings,
    someone_else,
    write_settings,
)
from affectscope.models.decoder import AXES
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.core.files import OWN_STATE, check_writable, free_name
from affectscope.replay.reading import read_recording
from affectscope.training.data.manifest import ManifestRow, read_manifest, write_manifest

if TYPE_CHECKING:
    from affectscope.calibration.engine import BlockRecorder
    from affectscope.calibration.outcome import Outcome

TOO_LITTLE_SIGNAL = (
    "Blinks or movements left too little clean signal, so training cannot use this. "
    "Record it again and keep still, or resume with longer trials."
)
_POOR_SHARE = 0.3
_SURELY_ENOUGH_SECONDS = 60.0
"""A longer trial without one clean window has a poor signal, and is warned of for that."""
_MORE_TRIALS = 8
_TRIAL_FILE = re.compile(r"trial-([0-9]+)")


class RatedTrials(Protocol):
    """The manifest is the only record of progress, so a trial whose row is deleted comes again."""

    skipped_seconds = 3.0
    """The hand comes back from the keyboard, and the feeling sets in."""

    def __init__(self, options: CalibrationOptions) -> None:
        if options.folder is None:
            raise InputError("Choose a folder for the recordings first.")
        self.folder, self.plan = options.folder, _plan_for(options.folder, options)
        self._general = open_general(options.start_from) if options.start_from else None
        check_writable(self.folder / PLAN_FILE, OWN_STATE)
        for block in self.blocks_left():
            if block.stimulus and not block.stimulus.is_file():
                raise InputError(
                    f"{block.title} needs '{block.stimulus}', which is missing. Put it back; "
                    "if its folder has moved, name the new place."
                )

    @property
    def electrodes(self) -> Sequence[str]:
        return self.plan.electrodes if self._rows() else ()

    def blocks_left(self) -> list[Block]:
        """Return the blocks that are not in the manifest yet."""
        rows = self._rows()
        done = {int(match[1]) for row in rows if (match := _TRIAL_FILE.match(row.file))}
        done |= {0 for row in rows if row.kind == "baseline"}
        return [block for block in self.plan.blocks() if block.number not in done]

    def next_blocks(self) -> Sequence[Block]:
        return self.blocks_left()[:1]

    def begin(self, first: Block, electrodes: tuple[str, ...]) -> Path:
        self.plan = replace(self.plan, electrodes=electrodes)
        self.plan.save(self.folder)
        name = f"trial-{first.number:02d}" if first.number else "rest"
        return free_name(self.folder / f"{name}.xdf")

    def marker(self, block: Block) -> dict[str, object]:
        shown = block.stimulus.name if block.stimulus else block.prompt
        return {"event": "prompt", "trial": block.number, "shown": shown}

    def event(self, block: Block) -> dict[str, object]:
        return {"event": block.kind, "trial": block.number}

    def review(self, recorder: BlockRecorder) -> str | None:
        poor = [trouble for trouble in recorder.troubles if trouble]
        if len(poor) > _POOR_SHARE * len(recorder.troubles):
            share = len(poor) / len(recorder.troubles)
            return Message(f"The signal was poor for {share:.0%} of the time. ", poor[-1])
        is_short = recorder.block.seconds < _SURELY_ENOUGH_SECONDS
        return TOO_LITTLE_SIGNAL if is_short and not _gives_features(recorder.path) else None

    def keep(self, recorder: BlockRecorder, ratings: Mapping[str, float]) -> None:
        valence, arousal = map(ratings.get, AXES)
        kind = "trial" if recorder.block.number else "baseline"
        row = ManifestRow(recorder.path.name, self.plan.subject, valence, arousal, kind=kind)
        write_manifest(self.folder / MANIFEST_FILE, [*self._rows(), row], OWN_STATE)

    def what_is_saved(self) -> str:
        done = sum(row.kind == "trial" for row in self._rows())
        early = [" Add ", Option("trials", done), " to train on these alone."]
        saved = f"{done} trial(s) are saved in '{self.folder}'. Choose it again to resume."
        return Message(saved, *early) if done >= MIN_TRIALS else saved

    def fit(self, on_progress: Callable[[str, float], None] | None = None) -> Outcome:
        from affectscope.calibration.outcome import fit_trials

        return fit_trials(self.folder, self._general, on_progress)

    def again(self, options: CalibrationOptions) -> CalibrationOptions:
        more = min(self.plan.trials + _MORE_TRIALS, MAX_TRIALS)
        return replace(options, trials=None if self.plan.stimuli else more)

    def _rows(self) -> list[ManifestRow]:
        manifest = self.folder / MANIFEST_FILE
        return read_manifest(manifest) if manifest.exists() else []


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

    def blocks(self) -> list[Block]:
        """Return the rest, which is number 0, and then every trial."""
        advice = "Keep your eyes open, and think of nothing in particular."
        blocks = [Block("rest", 0, "Rest", self.rest_seconds, "Sit still and relax.", advice)]
        for k, (quadrant, prompt) in enumerate(islice(_shuffled_prompts(self.seed), self.trials)):
            title = f"Trial {k + 1} of {self.trials}"
            trial = Block("trial", k + 1, title, self.trial_seconds, prompt, RELIVE, scales=AXES)
            if self.stimuli:
                blocks.append(trial.showing(Path(self.stimuli_folder, self.stimuli[k])))
            else:
                blocks.append(replace(trial, quadrant=quadrant))
        return blocks

    def save(self, folder: Path) -> None:
        """Write the plan into `folder`."""
        write_settings(folder / PLAN_FILE, **asdict(self))


def _plan_for(folder: Path, options: CalibrationOptions) -> Plan:
    """Return the folder's plan, or a new one, with the changes that `options` ask for."""
    subject, plan = (options.subject or "").strip(), read_settings(folder / PLAN_FILE, _stored_plan)
    if plan is None:
        plan = Plan(subject or folder.resolve().name.strip() or "person", random.randrange(2**32))
    elif subject not in ("", plan.subject):
        raise someone_else(folder, plan.subject, subject)
    elif options.stimuli and not plan.stimuli:
        raise InputError(
            f"'{folder}' was begun with recall prompts. "
            "Resume it without pictures and clips, or choose a new folder."
        )
    if options.stimuli:
        new = [name for name in find_stimuli(options.stimuli) if name not in plan.stimuli]
        random.Random(plan.seed).shuffle(new)
        names, place = (*plan.stimuli, *new), str(options.stimuli.resolve())
        trials = min(len(names), MAX_TRIALS) if new else plan.trials
        plan = replace(plan, stimuli_folder=place, stimuli=names, trials=trials)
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


def _stored_plan(fields: dict[str, Any]) -> Plan:
    plan = Plan(**fields)
    lengths = plan.trials, plan.trial_seconds, plan.rest_seconds
    CalibrationOptions(None, plan.subject, None, None, None, *lengths)
    if not all(name.lower().endswith(PICTURES + CLIPS) for name in plan.stimuli):
        raise ValueError("it lists a file that is not a picture or a clip")
    plan.blocks()
    return replace(plan, stimuli=tuple(plan.stimuli), electrodes=tuple(plan.electrodes))


def _shuffled_prompts(seed: int) -> Iterator[tuple[str, str]]:
    """Yield (quadrant, prompt) without end. Every four in a row from the start cover all quadrants.

    So a drift in the signal favours no quadrant, and a calibration cut short is balanced too.
    """
    chance = random.Random(seed)
    while True:
        decks = [
            [(quadrant, text) for text in chance.sample(texts, len(texts))]
            for quadrant, texts in PROMPTS.items()
        ]
        for four in zip(*decks, strict=True):
            yield from chance.sample(four, len(four))


def _gives_features(path: Path) -> bool:
    """Training starts each file cold, so the live run's states do not tell."""
    from affectscope.models.recipe import Recipe
    from affectscope.training.features.extraction import STRIDE_SECONDS, trial_features

    with suppress(InputError):
        return len(trial_features(read_recording(path), Recipe("fusion"), STRIDE_SECONDS).X) > 0
    return False
