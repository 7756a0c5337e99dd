"""DEAP's people and their trials, from whichever of its files the user has.

One preprocessed file also opens as a recording, with its trials one after another.
"""

import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.replay.markers import trial_marker
from affectscope.replay.readers.deap.original import TRIAL_SECONDS, UnmatchedError, read_session
from affectscope.replay.readers.deap.preprocessed import (
    PRE_TRIAL_SAMPLES,
    PULSE_CHANNEL,
    RATE,
    Participant,
    Stored,
    files_under,
    members,
    read_participant,
)
from affectscope.replay.readers.deap.ratings import AlteredLabelsError, true_ratings
from affectscope.replay.readers.edf import read_header
from affectscope.replay.readers.source import FileFormat, FileSource, StoredMarker
from affectscope.replay.reading import OpenRecording, open_recording

_BASELINE_SECONDS = 60.0

Span = tuple[float, float]


@dataclass(frozen=True)
class DeapPerson:
    """One person's recording. A span is its start and stop in seconds."""

    subject: str
    file: Stored
    open: Callable[[], OpenRecording]
    trials: tuple[tuple[Span, float, float], ...]
    """Each with its valence and arousal."""
    videos: tuple[int, ...]
    """Each trial's Experiment_id."""
    rest: tuple[Span, ...]
    """Together, these are the baseline."""
    notes: tuple[str, ...]


def find_files(path: Path) -> list[Stored]:
    """Return all that lies with DEAP's files in a folder or a zip, or else the one file `path`."""
    if path.is_dir():
        files = list(files_under(path))
        if _holds_deap(files):
            return files
        zips = [file.path for file in files if file.suffix == ".zip"]
        # Backwards by name, DEAP's archives are those for Python, for MATLAB, and the originals.
        for archive in sorted(zips, key=_archive_order, reverse=True):
            is_promising = _archive_order(archive)[0] or zipfile.is_zipfile(archive)
            if is_promising and _holds_deap(inside := members(archive)):
                return inside
        return []
    if path.suffix.lower() == ".zip":
        return inside if _holds_deap(inside := members(path)) else []
    is_named_so = path.suffix.lower() in FORMAT.endings or _holds_deap([Stored(path)])
    return [Stored(path)] if is_named_so else []


def read_people(files: Sequence[Stored], hints: Hints, notes: list[str]) -> list[DeapPerson]:
    """Describe each person among the `files` that `find_files` gave. No signal is loaded."""
    data = [file for file in files if file.participant is not None] or files
    preprocessed, hints = [f for f in data if f.suffix != ".bdf"], replace(hints, rate=None)
    if not preprocessed:
        return _originals(data, hints, notes)
    if len(preprocessed) < len(data):
        notes.append("Using the preprocessed files. For the originals, name their own folder.")
    return [_preprocessed(_one_copy(copies), hints) for copies in _by_subject(preprocessed)]


def open_deap(path: Path, hints: Hints) -> FileSource:
    """Open a .dat or .mat file, with a marker for each trial where the ratings can be trusted."""
    participant = read_participant(Stored(path))
    try:
        ratings, notes = true_ratings(participant)
    except AlteredLabelsError as error:
        return _source(participant, None, [f"The ratings are not shown. {error}"])
    return _source(participant, ratings, notes)


def _source(
    participant: Participant, ratings: Array | None = None, notes: Sequence[str] = ()
) -> FileSource:
    """Describe a participant's trials. The signal is loaded when it is first read."""
    length, n_trials = participant.trial_samples, len(participant.labels)
    load = cache(participant.load)
    columns = dict(enumerate(DEAP_CHANNELS))
    if participant.has_pulse:
        columns[PULSE_CHANNEL] = "Plet"

    def read(start: int, stop: int) -> Array:
        parts = [
            load()[k][list(columns), max(start - k * length, 0) : stop - k * length]
            for k in range(start // length, (stop - 1) // length + 1)
        ]
        return np.hstack(parts)

    pairs = [] if ratings is None else ratings.tolist()
    return FileSource(
        "DEAP, preprocessed",
        SourceInfo(participant.file.name, RATE, tuple(columns.values()), is_file=True),
        n_trials * length,
        read,
        events=tuple(
            StoredMarker(k * length, trial_marker(k + 1, *pair)) for k, pair in enumerate(pairs)
        ),
        notes=tuple(notes),
        has_delta=False,
        trials=tuple((k * length, (k + 1) * length) for k in range(n_trials)),
    )


def _holds_deap(files: Sequence[Stored]) -> bool:
    return any(file.participant is not None for file in files)


def _archive_order(archive: Path) -> tuple[bool, str]:
    name = archive.name.lower()
    return name.startswith(("data_preprocessed", "data_original")), name


def _subject(file: Stored) -> str:
    return Path(file.name).stem if file.participant is None else f"s{file.participant:02d}"


def _by_subject(files: Sequence[Stored]) -> list[list[Stored]]:
    """Group each person's copies, with .dat before .mat."""
    groups: dict[str, list[Stored]] = {}
    for file in sorted(files, key=lambda file: (file.participant or 0, file.suffix)):
        groups.setdefault(_subject(file), []).append(file)
    return list(groups.values())


def _one_copy(copies: list[Stored]) -> Participant:
    chosen = read_participant(copies[0])
    for other in copies[1:]:
        if other.suffix != chosen.file.suffix:
            break
        if not np.array_equal(read_participant(other).labels, chosen.labels, equal_nan=True):
            raise InputError(
                f"'{chosen.file}' and '{other}' have one name but different ratings. "
                "Name the folder of just one data set."
            )
    return chosen


def _preprocessed(participant: Participant, hints: Hints) -> DeapPerson:
    ratings, notes = true_ratings(participant)
    length, rest = participant.trial_samples / RATE, PRE_TRIAL_SAMPLES / RATE
    starts = [k * length for k in range(len(ratings))]
    return DeapPerson(
        _subject(participant.file),
        participant.file,
        lambda: OpenRecording(_source(participant), hints),
        tuple(
            ((at + rest, at + length), valence, arousal)
            for at, (valence, arousal) in zip(starts, ratings.tolist(), strict=True)
        ),
        tuple(range(1, len(ratings) + 1)),
        tuple((at, at + rest) for at in starts[: int(_BASELINE_SECONDS / rest)]),
        tuple(notes),
    )


def _originals(files: Sequence[Stored], hints: Hints, notes: list[str]) -> list[DeapPerson]:
    if files[0].member:
        raise InputError(f"'{files[0].path.name}' holds the original recordings. Unpack it first.")
    people, unmatched = [], []
    for file, *_ in _by_subject(files):
        try:
            people.append(_original(file, hints))
        except UnmatchedError as error:
            unmatched.append(error)
    if not people:
        raise unmatched[0]
    notes += [f"Left out one person. {error}" for error in unmatched]
    return people


def _original(file: Stored, hints: Hints) -> DeapPerson:
    session = read_session(read_header(file.path))
    opener = partial(open_recording, file.path, hints)
    recording = opener()
    trials = tuple(
        ((start, min(start + TRIAL_SECONDS, recording.seconds)), rating.scales[0], rating.scales[1])
        for start, rating in session.trials
    )
    rest = (session.baseline,) if session.baseline else ()
    notes = recording.notes if rest else (*recording.notes, "No baseline is marked.")
    videos = tuple(rating.video for _, rating in session.trials)
    return DeapPerson(_subject(file), file, opener, trials, videos, rest, notes)


FORMAT = FileFormat((".dat", ".mat"), open_deap)
