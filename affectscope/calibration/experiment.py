"""An experiment: the rated trials of many people, who see the same stimuli and share a manifest."""

import random
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

from affectscope.calibration.blocks import CLIPS, PICTURES, SCALES, WORDS, Block, find_stimuli
from affectscope.calibration.media import examine
from affectscope.calibration.protocol import (
    MAX_SECONDS,
    MIN_SECONDS,
    PICTURE_SECONDS,
    CalibrationOptions,
    someone_else,
)
from affectscope.calibration.rounds import folder_name
from affectscope.calibration.trials import Plan, RatedTrials, Stimulus
from affectscope.models.decoder import AXES
from affectscope.realtime.core.errors import InputError, Option
from affectscope.replay.readers.tables.records import SUFFIXES, read_records, table_bytes
from affectscope.replay.readers.tables.text import MISSING, OR_LEGACY, encoding_of, parse_number
from affectscope.training.data.manifest import (
    ManifestRow,
    as_stored,
    lookalike_subjects,
    refuse_problems,
)

_NAMED_LINE = re.compile(r"^\[(\w+)\][ \t]*(.*)$\n?", re.MULTILINE)


class Experiment(RatedTrials):
    """One person's part of a study. `folder` is theirs, and the manifest lies beside it."""

    plan_file = "experiment.json"

    def __init__(self, options: CalibrationOptions) -> None:
        if options.instructions:
            self.words = read_words(options.instructions)
        self._subject = " ".join((options.subject or "").split())
        super().__init__(options)

    def next_blocks(self) -> Sequence[Block]:
        """Each sitting has a rest of its own, as the headset never sits the same way twice."""
        trials = [block for block in self.blocks_left() if block.number]
        return [self.plan.blocks(self.words)[0], *trials] if trials else ()

    def own_rows(self) -> list[ManifestRow]:
        return [row for row in self.rows() if row.subject == self._subject]

    def what_is_saved(self) -> str:
        done = sum(row.kind == "trial" for row in self.own_rows())
        left = sum(bool(block.scales) for block in self.blocks_left())
        left += len(self.put_off - self._withdrawn)
        saved = f"{done} trial(s) of {self._subject!r} are in '{self.manifest}'."
        skipped = f"{len(self.plan.skipped)} were skipped." if self.plan.skipped else ""
        resume = f"The same command resumes with the {left} that are left." if left else ""
        return " ".join(filter(None, (saved, skipped, resume)))

    def _plan_for(self, options: CalibrationOptions) -> Plan:
        if options.stimuli is None or not self._subject or not self._subject.isprintable():
            raise InputError("An experiment needs stimuli, and a name or code that can be printed.")
        study, self.folder = self.folder, self.folder / folder_name(self._subject)
        plan = self._join(study)
        plan = replace(
            plan,
            trial_seconds=options.trial_seconds or plan.trial_seconds,
            rest_seconds=options.rest_seconds or plan.rest_seconds,
            scales=tuple(scale for scale in SCALES if scale in (*plan.scales, *options.scales)),
        )
        place, stimuli = read_stimuli(options.stimuli, plan.trial_seconds)
        # Trials are known by their number, so those of earlier sittings keep their places.
        listed, earlier = _by_showing(stimuli), _by_showing(plan.stimuli)
        new = [one for key, one in listed.items() if key not in earlier]
        if options.order != "fixed":
            blocks = list(dict.fromkeys(one.block for one in new))
            random.Random(plan.seed).shuffle(new)
            new.sort(key=lambda one: blocks.index(one.block))
        if earlier and not earlier.keys() & listed.keys():
            raise InputError(
                f"{self._subject!r} began '{study}' with other stimuli, such as "
                f"'{plan.stimuli[0].file}'. Name those, or use a new folder for a new study."
            )
        self._withdrawn = {number for number, key in enumerate(earlier, 1) if key not in listed}
        self.put_off |= self._withdrawn
        order = (*(listed.get(key, one) for key, one in earlier.items()), *new)
        return replace(plan, stimuli_folder=str(place.resolve()), stimuli=order, trials=len(order))

    def _has_own_manifest(self, study: Path) -> bool:
        """Whether the manifest lists a sitting of an experiment. Other rows may have been added."""
        people = {plan.parent for plan in study.glob(f"*/{self.plan_file}")}
        files = [study / as_stored(study, row.file) for row in self.rows()] if people else []
        return any(file.parent in people and file.match("sitting-*.xdf") for file in files)

    def _join(self, study: Path) -> Plan:
        """Return the person's plan, or a new one, unless they cannot be added to `study`."""
        if study.is_file():
            raise InputError(f"'{study}' is a file. Name a folder for the study.")
        if self.manifest.exists() and not self._has_own_manifest(study):
            raise InputError(
                f"'{study}' holds a {self.manifest.name} that no experiment wrote. "
                "Use a new folder."
            )
        if plan := Plan.read(self.folder / self.plan_file):
            if plan.subject != self._subject:
                raise someone_else(self.folder, plan.subject, self._subject)
            return plan
        if self.own_rows():
            raise InputError(
                f"'{self.manifest}' has rows of {self._subject!r}, but their {self.plan_file} is "
                "missing. Put it back, or delete those rows."
            )
        newcomer = ManifestRow("", self._subject, table="the new person")
        refuse_problems(self.manifest, list(lookalike_subjects([*self.rows(), newcomer])))
        return Plan(self._subject, random.randrange(2**32), trial_seconds=None, scales=AXES)


def read_stimuli(source: Path, trial_seconds: float | None) -> tuple[Path, list[Stimulus]]:
    """Return the folder and the stimuli of a folder or a table, each opened and with its length."""
    if source.suffix.lower() in SUFFIXES and not source.is_dir():
        folder, stimuli = source.parent, _read_table(source)
    else:
        folder, names = source, find_stimuli(source, least=1)
        stimuli = [Stimulus(name, condition=name.rpartition("/")[0]) for name in names]
    media = examine((folder / one.file for one in stimuli), source)
    for k, one in enumerate(stimuli):
        own = media[folder / one.file].seconds
        seconds = one.seconds or trial_seconds or max(round(own or PICTURE_SECONDS, 3), MIN_SECONDS)
        if seconds > MAX_SECONDS:
            limit = f"'{one.file}' lasts over {MAX_SECONDS:g} s. Shorten it, or give "
            raise InputError(limit, Option("trial_seconds"), ".")
        stimuli[k] = replace(one, seconds=seconds)
    return folder, stimuli


def read_words(path: Path) -> dict[str, str]:
    """Read the researcher's instructions. A line such as `[rest] Relax` replaces another text."""
    content = table_bytes(path)
    text = "\n".join(content.decode(encoding_of(content, path.name), OR_LEGACY).splitlines())
    words = {name: line.strip() for name, line in _NAMED_LINE.findall(text)}
    for name, line in words.items():
        if name not in WORDS:
            raise InputError(f"'{path.name}' has a line [{name}]. Use: {', '.join(WORDS)}.")
        if name in SCALES and line.count("|") != 2:
            raise InputError(f"In '{path.name}', write it like this: [{name}] {WORDS[name]}")
    instructions = _NAMED_LINE.sub("", text).strip() or WORDS["instructions"]
    return WORDS | {"instructions": instructions} | words


def _read_table(path: Path) -> list[Stimulus]:
    stimuli, problems = [], []
    optional = ("seconds", "condition", "block")
    for line, cells in read_records(table_bytes(path), path.name, ("file",), optional):
        file = as_stored(path.parent, cells["file"]) if cells["file"] else ""
        length, condition, block = (normalize("NFC", cells.get(name, "")) for name in optional)
        seconds = None if length.lower() in MISSING else parse_number(length)
        if not file.lower().endswith(PICTURES + CLIPS):
            problems.append(f"row {line}: {file!r} ends in none of {' '.join(PICTURES + CLIPS)}.")
        if seconds is not None and not MIN_SECONDS <= seconds <= MAX_SECONDS:
            problems.append(
                f"row {line}: the seconds are {length!r}. Use {MIN_SECONDS:g} to {MAX_SECONDS:g}."
            )
        stimuli.append(Stimulus(file, seconds, condition, block))
    refuse_problems(path, problems if stimuli else ["it has no rows. Add one for each stimulus."])
    return stimuli


def _by_showing(stimuli: Sequence[Stimulus]) -> dict[tuple[str, int], Stimulus]:
    """A table may list a file more than once."""
    times, keyed = Counter[str](), {}
    for one in stimuli:
        times[one.file] += 1
        keyed[one.file, times[one.file]] = one
    return keyed
