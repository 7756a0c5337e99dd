"""Rated trials: a rest and then trials, in one recording for each sitting. Ratings are labels."""

from __future__ import annotations

import logging
import random
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from affectscope.calibration.blocks import (
    CLIPS,
    FIXATION,
    PICTURES,
    PROMPTS,
    RELIVE,
    REST,
    SCALES,
    WORDS,
    Block,
    find_stimuli,
)
from affectscope.calibration.engine import BlockRecorder, lock_for
from affectscope.calibration.media import examine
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
from affectscope.realtime.core.files import OWN_STATE, check_writable
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, hops
from affectscope.replay.reading import open_recording
from affectscope.training.data.manifest import ManifestRow, read_manifest, update_manifest
from affectscope.training.data.trials import cell_of

if TYPE_CHECKING:
    from affectscope.calibration.outcome import Outcome

logger = logging.getLogger("affectscope")

TOO_LITTLE_SIGNAL = "Blinks or movements left too little clean signal. Keep still."
_PLAN_VERSION = 2
_POOR_SHARE = 0.3
_MORE_TRIALS = 8
_READING_SECONDS = 3.0
"""Before a prompt's trial: the hand comes back from the keyboard, and the feeling sets in."""
_FIXATION_SECONDS = 2.0
_PRESENTER_SECONDS = 1.0
"""How much later than ours another program's marker of the same onset may be."""
_TRIAL_FILE = re.compile(r"trial-([0-9]+)")
"""In a folder of version 1, each trial has a recording of its own."""


@dataclass(frozen=True)
class Stimulus:
    """A file, by its place in the folder of stimuli. Without `seconds`, it has the plan's."""

    file: str
    seconds: float | None = None
    condition: str = ""
    block: str = ""


@dataclass(frozen=True)
class Plan:
    """Everything that must stay the same from one sitting to the next."""

    subject: str
    seed: int
    trials: int = TRIALS
    trial_seconds: float | None = TRIAL_SECONDS
    rest_seconds: float = REST_SECONDS
    stimuli_folder: str = ""
    stimuli: tuple[Stimulus, ...] = ()
    """In the order of the trials."""
    electrodes: tuple[str, ...] = ()
    scales: tuple[str, ...] = AXES
    skipped: tuple[int, ...] = ()
    """The trials that the wearer did not want. They never come again."""

    def blocks(self, words: Mapping[str, str] = WORDS) -> list[Block]:
        """Return the rest, which is number 0, and then every trial."""
        lead = 0.0 if self.stimuli else _READING_SECONDS
        blocks = [Block(REST, 0, "Rest", self.rest_seconds + lead, words[REST], lead_seconds=lead)]
        for k, (quadrant, prompt) in enumerate(islice(_shuffled_prompts(self.seed), self.trials)):
            title, seconds = f"Trial {k + 1} of {self.trials}", (self.trial_seconds or 0) + lead
            trial = Block("trial", k + 1, title, seconds, prompt, RELIVE, scales=self.scales)
            if self.stimuli:
                file, seconds = self.stimuli[k].file, self.stimuli[k].seconds or seconds
                trial = replace(trial, seconds=seconds, shown=file)
                blocks.append(Block(FIXATION, k + 1, title, _FIXATION_SECONDS, "+"))
                blocks.append(trial.showing(Path(self.stimuli_folder, file)))
            else:
                blocks.append(replace(trial, quadrant=quadrant, lead_seconds=lead))
        return blocks

    def save(self, folder: Path, name: str = PLAN_FILE) -> None:
        """Write the plan into `folder`."""
        write_settings(folder / name, version=_PLAN_VERSION, **asdict(self))

    @staticmethod
    def read(path: Path) -> Plan | None:
        """Return the plan in `path`, of any version, or None for a new folder."""
        return read_settings(path, _stored_plan, _PLAN_VERSION)


class RatedTrials(Protocol):
    """The manifest is the only record of progress, so a trial whose row is deleted comes again."""

    shares_markers = True
    plan_file, words = PLAN_FILE, WORDS

    def __init__(self, options: CalibrationOptions) -> None:
        if options.folder is None:
            raise InputError("Choose a folder for the recordings first.")
        self.folder, self.manifest = options.folder, options.folder / MANIFEST_FILE
        self.put_off = set[int]()
        """The trials that cannot be presented now. They come again with the next command."""
        self._kept: dict[ManifestRow, Block] = {}
        self.plan = self._plan_for(options)
        self._general = open_general(options.start_from) if options.start_from else None
        files = [block.stimulus for block in self.blocks_left() if block.stimulus]
        examine(files, Path(self.plan.stimuli_folder))
        check_writable(self.folder / self.plan_file, OWN_STATE)

    @property
    def electrodes(self) -> Sequence[str]:
        return self.plan.electrodes if self.own_rows() else ()

    def blocks_left(self) -> list[Block]:
        """Return the blocks that are not in the manifest yet."""
        over = {*map(_number, self.own_rows()), *self.plan.skipped, *self.put_off}
        return [block for block in self.plan.blocks(self.words) if block.number not in over]

    def next_blocks(self) -> Sequence[Block]:
        return self.blocks_left()

    def begin(self, first: Block, electrodes: tuple[str, ...]) -> Path:
        self._save(electrodes=electrodes)
        names = (self.folder / f"sitting-{number:02d}.xdf" for number in count(1))
        return next(path for path in names if not path.exists())

    def marker(self, block: Block) -> str:
        if block.stimulus:
            return f"stimulus: {block.shown}"
        return f"prompt: {block.prompt}" if block.scales else block.kind

    def event(self, block: Block) -> dict[str, object]:
        return {"event": block.kind, "trial": block.number}

    def review(self, recorder: BlockRecorder) -> str | None:
        poor = [trouble for trouble in recorder.troubles if trouble]
        if len(poor) > _POOR_SHARE * len(recorder.troubles):
            share = len(poor) / len(recorder.troubles)
            return Message(f"The signal was poor for {share:.0%} of the time. ", poor[-1])
        window = DEFAULT_SETTINGS.window_seconds
        late = recorder.clean_seconds[hops(_READING_SECONDS + window) :]
        return TOO_LITTLE_SIGNAL if late and max(late) < window else None

    def keep(self, recorder: BlockRecorder, ratings: Mapping[str, float]) -> None:
        block, (onset, stop) = recorder.block, recorder.span
        cells = {"trial": str(block.number)} if block.number else {}
        if block.stimulus:
            one = self.plan.stimuli[block.number - 1]
            cells |= {"stimulus": one.file, "condition": one.condition, "block": one.block}
        cells |= {scale: f"{rating:g}" for scale, rating in ratings.items() if scale not in AXES}
        row = ManifestRow(
            recorder.path.relative_to(self.manifest.parent).as_posix(),
            self.plan.subject,
            *(ratings.get(AXES[0]), ratings.get(AXES[1])),
            *(round(onset + block.lead_seconds, 3), round(stop, 3)),
            kind="trial" if block.number else "baseline",
            columns={name: text for name, text in cells.items() if text},
        )
        self._change_manifest(lambda rows: [*rows, row])
        self._kept[row] = block

    def leave_out(self, block: Block, problem: str | None) -> None:
        if problem:
            logger.warning("%s It is not saved, and comes again with the same command.", problem)
            self.put_off.add(block.number)
        else:
            self._save(skipped=(*self.plan.skipped, block.number))

    def finish(self, path: Path) -> None:
        """Move the rows to where the file's reader puts their markers, which needs all of it."""

        def settled(row: ManifestRow) -> ManifestRow:
            if (block := kept.get(row)) is None or row.start is None or row.stop is None:
                return row
            onset, text = row.start - block.lead_seconds, self.marker(block)
            shifts = [marker.time - onset for marker in markers if marker.text == text]
            near = [shift for shift in shifts if abs(shift) < _PRESENTER_SECONDS]
            shift = max(near, default=min(shifts, key=abs, default=0.0))
            return replace(row, start=round(row.start + shift, 3), stop=round(row.stop + shift, 3))

        kept, self._kept = self._kept, {}
        try:
            markers = open_recording(path).markers
            self._change_manifest(lambda rows: list(map(settled, rows)))
        except InputError as error:
            logger.warning("The trials keep the times that were noted live. %s", error)

    def what_is_saved(self) -> str:
        done = sum(row.kind == "trial" for row in self.own_rows())
        early = [" Add ", Option("trials", done), " to train on these alone."]
        saved = f"{done} trial(s) are saved in '{self.folder}'. Choose it again to resume."
        return Message(saved, *early) if done >= MIN_TRIALS else saved

    def fit(self, on_progress: Callable[[str, float], None] | None = None) -> Outcome:
        from affectscope.calibration.outcome import fit_trials

        return fit_trials(self.folder, self._general, on_progress)

    def again(self, options: CalibrationOptions) -> CalibrationOptions:
        more = min(self.plan.trials + _MORE_TRIALS, MAX_TRIALS)
        return replace(options, trials=None if self.plan.stimuli else more)

    def rows(self) -> list[ManifestRow]:
        """Return the manifest."""
        return read_manifest(self.manifest) if self.manifest.exists() else []

    def own_rows(self) -> list[ManifestRow]:
        """Return the wearer's part of it."""
        return self.rows()

    def _change_manifest(self, change: Callable[[list[ManifestRow]], list[ManifestRow]]) -> None:
        with lock_for(self.manifest):  # Other people of a study may be recorded at the same time.
            update_manifest(self.manifest, change)

    def _save(self, **changes: Any) -> None:
        self.plan = replace(self.plan, **changes)
        self.plan.save(self.folder, self.plan_file)

    def _plan_for(self, options: CalibrationOptions) -> Plan:
        """Return the folder's plan, or a new one, with the changes that `options` ask for."""
        folder, subject = self.folder, (options.subject or "").strip()
        if (plan := Plan.read(folder / PLAN_FILE)) is None:
            name = subject or folder.resolve().name.strip() or "person"
            plan = Plan(name, random.randrange(2**32))
        elif subject not in ("", plan.subject):
            raise someone_else(folder, plan.subject, subject)
        elif options.stimuli and not plan.stimuli:
            raise InputError(
                f"'{folder}' was begun with recall prompts. "
                "Resume it without pictures and clips, or choose a new folder."
            )
        if options.stimuli:
            new = [
                one
                for one in map(Stimulus, find_stimuli(options.stimuli))
                if one not in plan.stimuli
            ]
            random.Random(plan.seed).shuffle(new)
            stimuli, place = (*plan.stimuli, *new), str(options.stimuli.resolve())
            trials = min(len(stimuli), MAX_TRIALS) if new else plan.trials
            plan = replace(plan, stimuli_folder=place, stimuli=stimuli, trials=trials)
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
                f"{len(plan.stimuli)}. Add some and name their folder again, or ask for fewer."
            )
        return plan


def _number(row: ManifestRow) -> int | None:
    if row.kind == "baseline":
        return 0
    if (cell := cell_of(row.columns, "trial")).isdecimal():
        return int(cell)
    return int(match[1]) if (match := _TRIAL_FILE.match(row.file)) else None


def _stored_plan(fields: dict[str, Any]) -> Plan:
    names = fields.get("stimuli", ())  # Version 1 has only their names.
    stimuli = tuple(Stimulus(it) if isinstance(it, str) else Stimulus(**it) for it in names)
    lists: dict[str, Any] = {key: tuple(it) for key, it in fields.items() if isinstance(it, list)}
    plan = replace(Plan(**fields | lists), stimuli=stimuli)
    lengths = None if stimuli else plan.trials, plan.trial_seconds, plan.rest_seconds
    CalibrationOptions(None, plan.subject, None, None, None, *lengths)
    if not all(one.file.lower().endswith(PICTURES + CLIPS) for one in stimuli):
        raise ValueError("it lists a file that is not a picture or a clip")
    if not set(AXES) <= set(plan.scales) <= set(SCALES):
        raise ValueError("it lists the wrong scales")
    plan.blocks()
    return plan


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
