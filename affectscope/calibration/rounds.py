"""Rounds: unbroken recordings whose prompts are their labels, and the person who collects them."""

from __future__ import annotations

import hashlib
import json
import os
import random
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from platformdirs import user_data_path

from affectscope.calibration.blocks import PROMPTS, RELIVE, WARM_UP, Block, stimuli_by_quadrant
from affectscope.calibration.protocol import (
    CHECK,
    KEEP_STILL,
    MODEL_FILE,
    PERSON_FILE,
    QUADRANT,
    QUICK,
    CalibrationOptions,
    Protocol,
    open_general,
    read_settings,
    someone_else,
    write_settings,
)
from affectscope.models.bundled import starter_model
from affectscope.models.model import Model
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.core.files import MODEL, check_writable, free_name
from affectscope.replay.reading import OpenRecording, open_recording

if TYPE_CHECKING:
    from affectscope.calibration.outcome import Outcome

DEFAULT_NAME, LONGEST_NAME = "me", 60

_WARM_UP_SECONDS = 12.0
_SHAPES = {QUICK: (8, 21.0, 1.0), CHECK: (2, 24.0, 1.0), QUADRANT: (8, 50.0, 5.0)}
"""The number of blocks, the seconds in each, and the seconds of its lead."""
# In both orders the highs and the lows have the same mean position, so a steady drift favours
# neither. Side by side, each half of them covers the four quadrants.
_AROUSAL_ORDER, _VALENCE_ORDER = (0, 1, 1, 0, 1, 0, 0, 1), (1, 0, 1, 0, 0, 1, 0, 1)
_LEVELS = ("low", "high")
_SUBTRACTED = (7, 13, 17, 19, 23)
_ROUND_FILE = re.compile(rf"round-([0-9]+)-({'|'.join(_SHAPES)})\.xdf")
_CHECK_FILE = "unused-check.xdf"
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")


class Round(Protocol):
    """One more round of a person. Its markers hold the labels, so a round cut short counts too.

    A check is recorded beside the rounds, and becomes one only once it has been judged.
    """

    def __init__(self, options: CalibrationOptions) -> None:
        self.kind = options.protocol or QUICK
        person = self.person = open_person(options)
        self.folder = person.folder
        self.path: Path | None = None
        if self.kind == CHECK and not person.model_path.is_file():
            raise InputError(
                f"There is no model of {person.name!r} to check. Record the three minutes first."
            )
        person.general_model()
        earlier, shown = person.round_files(self.kind), []
        for path in earlier if self.kind == QUADRANT else ():
            with suppress(InputError):  # The fit names a damaged round.
                shown += [block.shown for block in labelled_blocks(open_recording(path))]
        self._blocks = plan_round(self.kind, len(earlier), shown, options.stimuli)

    @property
    def electrodes(self) -> Sequence[str]:
        return self.person.electrodes if self.person.round_files() else ()

    def next_blocks(self) -> Sequence[Block]:
        return () if self.path and self.path.exists() else self._blocks

    def begin(self, first: Block, electrodes: tuple[str, ...]) -> Path:
        check_writable(self.person.model_path, MODEL)
        self.person.electrodes = tuple(self.electrodes or electrodes)
        self.person.save()
        is_check = self.kind == CHECK
        self.path = (
            free_name(self.folder / _CHECK_FILE) if is_check else self.person.next_file(self.kind)
        )
        return self.path

    def marker(self, block: Block) -> str:
        return json.dumps(self.event(block) | {"lead": block.lead_seconds, "shown": block.shown})

    def event(self, block: Block) -> dict[str, object]:
        labels = {"valence": block.valence, "arousal": block.arousal}
        return {"event": block.kind, "block": block.number, **labels}

    def what_is_saved(self) -> str:
        if self.kind == CHECK and not self.next_blocks():
            return f"The check so far is saved in '{self.path}'. Your model is as it was."
        saved = f"The round so far is saved in '{self.path}'. The next round adds to it, and "
        return "" if self.next_blocks() else Message(saved, Option("refit"), " fits it as it is.")

    def fit(self, on_progress: Callable[[str, float], None] | None = None) -> Outcome:
        from affectscope.calibration.outcome import fit_check, fit_rounds

        if self.kind == CHECK and self.path:
            return fit_check(self.person, self.path)
        return fit_rounds(self.person)

    def again(self, options: CalibrationOptions) -> CalibrationOptions:
        return replace(options, protocol=None) if self.kind == CHECK else options


def plan_round(
    kind: str, earlier: int = 0, shown: Sequence[str] = (), stimuli: Path | None = None
) -> list[Block]:
    """Plan a round after so many `earlier` ones of its kind, whose order it reverses.

    A memory that was `shown` before comes last, and one of the `stimuli` never comes again.
    """
    count, seconds, lead = _SHAPES[kind]
    choices, times = stimuli_by_quadrant(stimuli) if stimuli else PROMPTS, Counter(shown)
    advice = f"Sit comfortably. {KEEP_STILL}"
    blocks = [Block(WARM_UP, 0, "Warming up", _WARM_UP_SECONDS, "Get ready", advice)]
    for k in range(count):
        arousal, valence = _AROUSAL_ORDER[k] ^ earlier % 2, _VALENCE_ORDER[k] ^ earlier // 2 % 2
        quadrant = f"{'LH'[arousal]}A{'LH'[valence]}V"
        if kind == QUADRANT:
            names = list(choices[quadrant])
            name, advice = min(random.sample(names, len(names)), key=times.__getitem__), RELIVE
        else:
            name, advice = _rest_or_sum(arousal)
        block = Block("block", k + 1, f"Block {k + 1} of {count}", seconds, name, advice)
        block = replace(block, arousal=_LEVELS[arousal], lead_seconds=lead, shown=name)
        if kind == QUADRANT:
            block = replace(block, quadrant=quadrant, valence=_LEVELS[valence])
        if stimuli and times[name]:
            raise InputError(
                f"A round needs two new pictures or clips for each feeling, and those like "
                f"'{name}' are used up. Add new ones: a repeat could be recognised, and would "
                "inflate the score."
            )
        blocks.append(block.showing(stimuli / name) if stimuli else block)
        times[name] += 1
    return blocks


def _rest_or_sum(is_sum: int) -> tuple[str, str]:
    """Both are one still line to look at, so that the eyes do the same in each."""
    if not is_sum:
        return "Rest", "Keep looking here, and let your mind go quiet."
    step = random.choice(_SUBTRACTED)
    prompt = f"{random.randrange(1000, 5000)} - {step} - {step} - ..."
    return prompt, f"Keep taking away {step} in your head, as fast as you can."


class LabelledBlock(NamedTuple):
    """Seconds of a round's recording, and what the wearer was asked to feel in them."""

    start: float
    stop: float
    valence: str | None
    arousal: str | None
    shown: str = ""


def labelled_blocks(recording: OpenRecording) -> list[LabelledBlock]:
    """Read a round's markers. Each block lasts until the next, as lost samples make it longer."""
    blocks: list[LabelledBlock] = []
    stop = recording.seconds
    for marker in reversed(recording.markers):
        with suppress(ValueError, TypeError, LookupError):  # It is another program's marker.
            fields = json.loads(marker.text)
            levels = fields["valence"], fields["arousal"]
            if fields["event"] == "block" and set(levels) <= {*_LEVELS, None}:
                start = marker.time + float(fields["lead"])
                blocks.insert(0, LabelledBlock(start, stop, *levels, str(fields["shown"])))
                stop = marker.time
    return [block for block in blocks if block.stop > block.start]


@dataclass
class Person:
    """The round files are the only record of progress, so a round that is deleted is forgotten."""

    folder: Path
    name: str
    electrodes: tuple[str, ...] = ()
    start_from: str = ""
    """The general model's file. Empty stands for the starter model."""

    @property
    def model_path(self) -> Path:
        """Where the model is, once there is one."""
        return self.folder / MODEL_FILE

    def round_files(self, kind: str = "*") -> list[Path]:
        """Return the recordings, oldest first: all of them, or those of one `kind`."""
        found = sorted(self.folder.glob(f"round-*-{kind}.xdf"))
        return sorted(filter(_round_number, found), key=_round_number)

    def next_file(self, kind: str) -> Path:
        """Return the name of the next round's recording."""
        number = max(map(_round_number, self.round_files()), default=0) + 1
        return self.folder / f"round-{number:02d}-{kind}.xdf"

    def can_wear(self, electrodes: Sequence[str]) -> bool:
        """Return whether a round with these electrodes can join the person's others."""
        return not self.round_files() or set(electrodes) == set(self.electrodes)

    def general_model(self) -> Model:
        """Return the model of other people that this person's own is built on."""
        try:
            return open_general(self.start_from) if self.start_from else starter_model()
        except InputError as error:
            whose = f" It is the general model for {self.name!r}. To do without it, use "
            raise InputError(error, whose, Option("start_from", "starter"), ".") from error

    def save(self) -> None:
        """Write all but the rounds."""
        fields = {"name": self.name, "electrodes": self.electrodes, "start_from": self.start_from}
        write_settings(self.folder / PERSON_FILE, **fields)


def open_person(options: CalibrationOptions) -> Person:
    """Return the person in the chosen folder, or else the one of that name. Either may be new."""
    name = " ".join((options.subject or "").split())
    if len(name) > LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(
            f"The name {name[:LONGEST_NAME]!r} is too long, or cannot be printed. "
            f"Use up to {LONGEST_NAME} ordinary characters."
        )
    folder = options.folder or _people_folder() / folder_name(name or DEFAULT_NAME)

    def stored(fields: dict[str, Any]) -> Person:
        texts = fields["name"], fields["start_from"], *fields["electrodes"]
        if not all(isinstance(text, str) for text in texts):
            raise ValueError("a name is not text")
        return Person(folder, texts[0], texts[2:], texts[1])

    new = Person(folder, name or folder.resolve().name.strip() or DEFAULT_NAME)
    person = read_settings(folder / PERSON_FILE, stored) or new
    if name and folder_name(name) != folder_name(person.name):
        raise someone_else(folder, person.name, name)
    if general := options.start_from:  # It may be a bundled model's name.
        person.start_from = str(general.resolve() if general.exists() else general)
    return person


def remembered_people() -> list[Person]:
    """Return the people who have a folder in the usual place, the latest wearer first."""
    found = []
    for path in _people_folder().glob(f"*/{PERSON_FILE}"):
        with suppress(InputError, OSError):
            found.append((open_person(CalibrationOptions(folder=path.parent)), path.stat()))
    return [person for person, _ in sorted(found, key=lambda pair: -pair[1].st_mtime)]


def likely_wearer(electrodes: Sequence[str], preferred: str | None = None) -> str:
    """Return the name to offer: the `preferred` or else the latest wearer, if the electrodes fit.

    It is empty otherwise, since the next person in the list is no likelier than a new one.
    """
    people = remembered_people()
    name = preferred or (people[0].name if people else DEFAULT_NAME)
    misfits = (one.name for one in people if electrodes and not one.can_wear(electrodes))
    return "" if folder_name(name) in map(folder_name, misfits) else name


def options_for(model: Path | None) -> CalibrationOptions:
    """Return the options that add to the rounds behind `model`, if it comes from rounds."""
    if model and model.with_name(PERSON_FILE).is_file():
        with suppress(InputError):
            name = open_person(by_folder := CalibrationOptions(folder=model.parent)).name
            is_usual = (_people_folder() / folder_name(name)).resolve() == model.parent.resolve()
            return CalibrationOptions(subject=name) if is_usual else by_folder
    return CalibrationOptions()


def folder_name(name: str) -> str:
    """Return a folder name that any system takes, and that only names differing in case share."""
    key = unicodedata.normalize("NFKC", name).casefold()
    plain = "-".join(re.findall(r"[a-z0-9]+", key))[:30]
    if plain == key and not _DEVICE_NAME.fullmatch(key):
        return key
    return f"{plain or 'person'}_{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:8]}"


def _people_folder() -> Path:
    root = os.environ.get("AFFECTSCOPE_CONFIG") or user_data_path("affectscope", appauthor=False)
    return Path(root, "people")


def _round_number(path: Path) -> int:
    """Rounds count from 1, and any other file gets 0."""
    return int(match[1]) if (match := _ROUND_FILE.fullmatch(path.name)) else 0
