"""Opening whatever the user points at as a data set: a manifest, BIDS or DEAP."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.replay.bids import bids_root
from affectscope.replay.readers.deap.collection import DeapPerson, find_files, read_people
from affectscope.replay.readers.deap.preprocessed import Stored
from affectscope.replay.readers.registry import is_recording_name
from affectscope.replay.readers.source import check_file, parsing
from affectscope.replay.readers.tables.records import SUFFIXES
from affectscope.replay.simulator.dataset import SIMULATED_FILE, is_simulated
from affectscope.training.data.bids import NO_RATINGS, EventRatings, open_bids
from affectscope.training.data.electrodes import ALL, FULL
from affectscope.training.data.manifest import open_rows, read_manifest
from affectscope.training.data.trials import Dataset, Part, Stretch, Trial, assemble

FROM_RATINGS = ("valence", "arousal", "quadrant")
_DEAP_COLUMNS = ("stimulus",)


def open_dataset(
    path: str | Path,
    hints: Hints = NO_HINTS,
    ratings: EventRatings = NO_RATINGS,
    by: str | None = None,
) -> Dataset:
    """Open a manifest, a folder that holds one, a BIDS data set, or DEAP in any of its forms.

    With `by`, ratings are not needed. The trials are then those with a text in that column.
    """
    path = Path(path)
    by = None if by is None or by.lower() in FROM_RATINGS else by
    try:
        if path.is_dir():
            manifest = manifest_in(path)
            if bids_root(path) and (manifest is None or ratings != NO_RATINGS):
                return open_bids(path, hints, ratings, by)
            path = manifest or path
        elif not path.exists():
            raise InputError(f"There is no file or folder '{path}'. Check the name.")
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from error
    if ratings != NO_RATINGS:
        raise InputError(
            f"'{path}' is no BIDS data set, as it has no dataset_description.json. Omit ",
            Option("valence_column"),
            ", ",
            Option("arousal_column"),
            ", ",
            Option("rating_scale"),
            " and ",
            Option("labels"),
            ".",
        )
    if not path.is_dir():
        check_file(path)
        if path.suffix.lower() in SUFFIXES:
            return open_rows(read_manifest(path), path, hints, by=by)
    dataset = _open_deap(path, hints)
    if by and by.lower() not in _DEAP_COLUMNS:
        raise InputError(
            f"DEAP has no column {by!r}. It has: {', '.join(FROM_RATINGS + _DEAP_COLUMNS)}."
        )
    return dataset


def open_for_training(
    path: Path,
    hints: Hints,
    ratings: EventRatings,
    headsets: Sequence[str],
    channels: Sequence[str] | None,
    by: str | None = None,
) -> Dataset:
    """Do as `open_dataset`. Files without labels take the wiring of the electrodes to train on."""
    try:
        return open_dataset(path, hints, ratings, by)
    except InputError:
        headset = next((one for one in headsets if one.strip().lower() not in (FULL, ALL)), None)
        if headset is None and channels is None:
            raise
        names = None if channels is None else tuple(channels)
        return open_dataset(path, replace(hints, headset=headset, channels=names), ratings, by)


def is_collection(path: Path) -> bool:
    """Return whether `path` is a folder, a zip of DEAP or a manifest, and so no one recording."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return bool(find_files(path))
    return path.is_dir() or is_manifest(path)


def is_manifest(path: Path) -> bool:
    """Return whether the file `path` is a manifest, by its name or its content."""
    if path.suffix.lower() not in SUFFIXES:
        return False
    if path.stem.lower() == "manifest" or not is_recording_name(path):
        return True
    try:
        return bool(read_manifest(path))
    except InputError:
        return False


def manifest_in(folder: Path) -> Path | None:
    """Return the folder's file that is named as a manifest, if it has one."""
    names = {f"manifest{suffix}" for suffix in SUFFIXES}
    found = sorted(file for file in folder.iterdir() if file.name.lower() in names)
    if len(found) > 1:
        listed = " and ".join(file.name for file in found)
        raise InputError(f"'{folder}' holds {listed}. Name the one to use.")
    return found[0] if found else None


def _open_deap(path: Path, hints: Hints) -> Dataset:
    """Open one of DEAP's files, a zip of them, or a folder that has them somewhere below it."""
    if not (files := find_files(path)):
        is_one_file = path.is_file() and path.suffix.lower() != ".zip"
        problem = "is not a data set: it has no ratings"
        raise InputError(
            f"'{path}' {problem if is_one_file else 'holds no manifest and no DEAP files'}. "
            "Name a folder with DEAP's files (s01.dat, s01.mat or s01.bdf), "
            "or a manifest with the columns file, subject, valence and arousal."
        )
    notes: list[str] = []
    people = read_people(files, hints, notes)
    simulated = _is_simulated(files, [person.file for person in people])
    parts = [_part(person) for person in people]
    return assemble("Simulated DEAP" if simulated else "DEAP", parts, simulated, notes)


def _is_simulated(files: Sequence[Stored], used: Sequence[Stored]) -> bool:
    if any(file.member and file.name == SIMULATED_FILE for file in files):
        return True
    if any((file.path.parent / SIMULATED_FILE).is_file() for file in used):
        return True
    with parsing(used[0].name, "a DEAP file"):  # Within a zip, reaching a file's end takes long.
        return any(map(is_simulated, used[:1] if used[0].member else used))


def _part(person: DeapPerson) -> Part:
    name, recording = person.file.name, person.open()
    stretches = []
    for k, (span, valence, arousal) in enumerate(person.trials):
        title, video = f"{name}, trial {k + 1}", f"video {person.videos[k]}"
        cells = {"stimulus": video}
        trial = Trial(title, person.subject, valence, arousal, stimulus=video, columns=cells)
        stretches.append(Stretch(trial, (span,)))
    if person.rest:
        rest = Trial(f"{name}, baseline", person.subject, math.nan, math.nan, is_baseline=True)
        stretches.append(Stretch(rest, person.rest))
    channels = tuple(recording.channel_names)
    return Part(name, person.open, tuple(stretches), channels, recording.has_delta, person.notes)
