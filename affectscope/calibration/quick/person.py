"""A person's folder: their rounds, and the model that is fitted on them."""

from __future__ import annotations

import hashlib
import json
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from affectscope.calibration.folders import (
    MODEL_FILE,
    PERSON_FILE,
    PLAN_FILE,
    check_electrodes,
    check_folder,
    people_folder,
)
from affectscope.calibration.general import open_general
from affectscope.calibration.quick.protocol import (
    CHECK,
    KINDS,
    QUADRANT,
    RoundPlan,
    plan_round,
)
from affectscope.calibration.quick.rounds import RoundTake, read_round
from affectscope.calibration.stimuli import stimuli_by_quadrant
from affectscope.models.bundled import starter_model
from affectscope.models.model import Model
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import check_writable, whole_file

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun

DEFAULT_NAME = "me"
LONGEST_NAME = 60

_VERSION = 1
_ROUND_FILE = re.compile(rf"round-([0-9]+)-({'|'.join(KINDS)})\.xdf")
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")


@dataclass
class Person:
    """The round files are the only record of progress, so a round that is deleted is forgotten."""

    folder: Path
    name: str
    electrodes: tuple[str, ...] = ()
    """Empty until something is recorded."""
    start_from: str = ""
    """The general model's file. Empty stands for the starter model."""

    @property
    def model_path(self) -> Path:
        """Where the model is, once there is one."""
        return self.folder / MODEL_FILE

    def round_files(self, kind: str | None = None) -> list[Path]:
        """Return the recordings, oldest first: all of them, or those of one `kind`."""
        return [path for _, its_kind, path in self._rounds() if kind in (None, its_kind)]

    def general_model(self) -> Model:
        """Return the model of other people that this person's own is built on."""
        if not self.start_from:
            return starter_model()
        try:
            return open_general(self.start_from)
        except InputError as error:
            raise InputError(
                f"{error} It is the general model for {self.name!r}. "
                "To do without it, use `--start-from starter`."
            ) from error

    def plan(self, kind: str, stimuli: Path | None = None) -> RoundPlan:
        """Plan the next round, or say why it cannot be recorded."""
        if kind == CHECK and not self.model_path.is_file():
            raise InputError(
                f"There is no model of {self.name!r} to check. Record the three minutes first."
            )
        self.general_model()
        earlier, shown = self.round_files(kind), []
        for path in earlier if kind == QUADRANT else ():
            with suppress(InputError):  # The fit names a damaged round.
                shown += [block.shown for block in read_round(path).blocks]
        sorted_stimuli = stimuli_by_quadrant(stimuli) if stimuli else None
        return plan_round(kind, len(earlier), shown, sorted_stimuli)

    def check_source(self, run: LiveRun) -> None:
        """Refuse a headset that the saved rounds do not fit."""
        if self.round_files():
            other = "Use the same headset, or another name or folder for this one."
            check_electrodes(self.folder, self.electrodes, run, other)

    def begin(self, plan: RoundPlan, run: LiveRun) -> RoundTake:
        """Start to record a round. All that is recorded is on the disk at once."""
        self.check_source(run)
        check_writable(self.model_path)
        if not self.round_files():
            self.electrodes = tuple(run.wiring.sites)
        self.save()
        number = max((number for number, *_ in self._rounds()), default=0) + 1
        take = RoundTake(plan, self.folder / f"round-{number:02d}-{plan.kind}.xdf", run.wiring.rate)
        run.add_output(take)
        return take

    def save(self) -> None:
        """Write all but the rounds."""
        fields = {"name": self.name, "electrodes": self.electrodes, "start_from": self.start_from}
        with whole_file(self.folder / PERSON_FILE) as file:
            file.write(json.dumps({"version": _VERSION, **fields}, indent=2).encode())

    def _rounds(self) -> list[tuple[int, str, Path]]:
        found = ((_ROUND_FILE.fullmatch(path.name), path) for path in self.folder.glob("*.xdf"))
        return sorted((int(match[1]), match[2], path) for match, path in found if match)


def open_person(
    name: str | None = None, folder: Path | None = None, start_from: Path | None = None
) -> Person:
    """Return the person in `folder`, or else the one remembered by `name`. Either may be new."""
    name = name if name is None else tidy_name(name)
    folder = folder or people_folder() / folder_name(name or DEFAULT_NAME)
    if (folder / PLAN_FILE).exists():
        raise InputError(
            f"'{folder}' holds rated trials. Resume them without --quick, or choose a new folder."
        )
    check_folder(folder, PERSON_FILE)
    if (folder / PERSON_FILE).exists():
        person = _load(folder)
        if name and folder_name(name) != folder_name(person.name):
            raise InputError(
                f"'{folder}' holds the calibration of {person.name!r}, not of {name!r}. "
                "Give each person a folder of their own."
            )
    else:
        person = Person(folder, name or folder.resolve().name.strip() or DEFAULT_NAME)
    if start_from:  # It may be a bundled model's name.
        person.start_from = str(start_from.resolve() if start_from.exists() else start_from)
    return person


def remembered_people() -> list[Person]:
    """Return the people who have a folder in the usual place, the latest wearer first."""
    found = []
    for path in people_folder().glob(f"*/{PERSON_FILE}"):
        with suppress(InputError, OSError):
            found.append((path.stat().st_mtime, _load(path.parent)))
    return [person for _, person in sorted(found, key=lambda pair: -pair[0])]


def tidy_name(name: str) -> str:
    """Return `name` with single spaces, or refuse it."""
    name = " ".join(name.split())
    if not name:
        raise InputError("The person's name is empty. Give a name or a code.")
    if len(name) > LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(
            f"The name {name[:LONGEST_NAME]!r} is too long, or cannot be printed. "
            f"Use up to {LONGEST_NAME} ordinary characters."
        )
    return name


def folder_name(name: str) -> str:
    """Return a folder name that any system takes, and that only names differing in case share."""
    key = unicodedata.normalize("NFKC", name).casefold()
    plain = "-".join(re.findall(r"[a-z0-9]+", key))[:30]
    if plain == key and not _DEVICE_NAME.fullmatch(key):
        return key
    return f"{plain or 'person'}_{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:8]}"


def _load(folder: Path) -> Person:
    path = folder / PERSON_FILE
    try:
        fields = json.loads(path.read_bytes())
        if fields["version"] != _VERSION:
            raise ValueError("another version of affectscope wrote it")
        texts = fields["name"], fields["start_from"], *fields["electrodes"]
        if not all(isinstance(text, str) for text in texts):
            raise ValueError("a name is not text")
    except (OSError, ValueError, TypeError, LookupError, RecursionError) as error:
        raise InputError(
            f"Cannot read '{path}' ({error}). Calibrate under another name or into a new folder; "
            f"`affectscope train {folder}` still reads the rounds in this one."
        ) from error
    return Person(folder, texts[0], texts[2:], texts[1])
