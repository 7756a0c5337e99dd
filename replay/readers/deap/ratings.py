"""DEAP's table of ratings, and the mirror whose labels must be repaired from it."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.deap.preprocessed import Participant, Stored, members
from affectscope.replay.readers.source import parsing
from affectscope.replay.readers.tables.records import MAX_BYTES, SUFFIXES, read_records
from affectscope.replay.readers.tables.text import parse_number

WHERE = "Put DEAP's participant_ratings.csv beside the data files"

_IDS = ("participant_id", "trial", "experiment_id")
_SCALES = ("valence", "arousal", "dominance", "liking")
_TOLERANCE = 0.011
_FULL_SESSION = 40


class AlteredLabelsError(InputError):
    """A file's labels are not DEAP's own, and cannot be repaired."""


@dataclass(frozen=True)
class Rating:
    """One row of the table. Both numbers count from 1."""

    shown: int
    """The place in the session, which orders the original recording."""
    video: int
    """Experiment_id, which orders the preprocessed files."""
    scales: tuple[float, ...]
    """Valence, arousal, dominance and liking; the last two may be NaN."""


def find_table(data: Stored) -> Stored | None:
    """Look in the data's zip, its folder and the two above, and in their metadata folders."""
    places = [members(data.path)] if data.member else []
    for folder in data.path.absolute().parents[:3]:
        entries = _entries(folder)
        places.append([Stored(entry) for entry in entries])
        for entry in entries:
            if entry.name.lower().startswith("metadata"):
                is_zip = entry.suffix.lower() == ".zip"
                places.append(members(entry) if is_zip else [*map(Stored, _entries(entry))])
    for place, suffix in product(places, SUFFIXES):
        for found in place:
            if found.name.lower() == f"participant_ratings{suffix}":
                return found
    return None


def _entries(folder: Path) -> list[Path]:
    try:
        names = ("participant_ratings", "metadata")
        return sorted(entry for entry in folder.iterdir() if entry.name.lower().startswith(names))
    except OSError:
        return []


def read_table(table: Stored) -> dict[int, list[Rating]]:
    """Return each participant's ratings, in the order shown."""
    with parsing(table.name, "a table"), table.open() as (file, _):
        content = file.read(MAX_BYTES + 1)
    people: dict[int, list[Rating]] = {}
    for line, cells in read_records(content, table.name, (*_IDS, *_SCALES[:2]), _SCALES[2:]):
        numbers = {name: parse_number(cells.get(name, "")) for name in (*_IDS, *_SCALES)}
        for name in (*_IDS, *_SCALES[:2]):
            value = numbers[name]
            if not (value >= 1 and (value.is_integer() if name in _IDS else value <= 9)):
                raise InputError(
                    f"'{table.name}', row {line}: {cells[name]!r} is not a valid {name}. "
                    "Use the table as DEAP publishes it."
                )
        person, shown, video = (int(numbers[name]) for name in _IDS)
        rating = Rating(shown, video, tuple(numbers[name] for name in _SCALES))
        people.setdefault(person, []).append(rating)
    for person, ratings in people.items():
        ratings.sort(key=lambda rating: rating.shown)
        if min(len({r.shown for r in ratings}), len({r.video for r in ratings})) < len(ratings):
            raise InputError(
                f"'{table.name}' lists a trial of participant {person} twice. "
                "Use the table as DEAP publishes it."
            )
    return people


def true_ratings(participant: Participant) -> tuple[Array, list[str]]:
    """Return (n_trials, 2) valence and arousal, and notes on any repair."""
    name, stored = participant.file.name, participant.labels[:, :2]
    sign = _sign_of_alteration(stored)
    try:
        published = _published(participant)
    except InputError as error:
        if sign:
            raise AlteredLabelsError(f"'{name}' has altered labels: {sign}. {error}") from error
        return stored, [f"The labels were not checked against the table of ratings. {error}"]
    if published is None:
        if sign:
            raise AlteredLabelsError(
                f"'{name}' has altered labels: {sign}. A popular mirror of DEAP stores 9 minus "
                f"the rating where valence and arousal are both high. {WHERE} to repair them."
            )
        return stored, []
    if _same(stored, published).all():
        return stored, []
    return published, ["Altered labels were repaired from the participant_ratings table."]


def _sign_of_alteration(ratings: Array) -> str | None:
    if not ((ratings >= 1) & (ratings <= 9)).all():
        return "some lie outside 1 to 9"
    if len(ratings) >= _FULL_SESSION and not (ratings > 5).all(axis=1).any():
        return "no trial is high in both valence and arousal"
    return None


def _published(participant: Participant) -> Array | None:
    """Return the table's valence and arousal for each trial, or None where there is no table."""
    table = find_table(participant.file)
    if table is None:
        return None
    labels, name = participant.labels[:, :4], participant.file.name
    if participant.file.participant is None:
        raise InputError(f"Rename '{name}' like s01.dat, so that it is found in '{table.name}'.")
    rows = {r.video: r.scales for r in read_table(table).get(participant.file.participant, [])}
    missing = (math.nan,) * len(_SCALES)
    published = np.array([rows.get(k + 1, missing) for k in range(len(labels))])
    agrees = _same(labels, published[:, : labels.shape[1]])
    agrees[:, :2] |= _same(9 - labels[:, :2], published[:, :2])
    agrees[:, 2:] |= np.isnan(published[:, 2 : labels.shape[1]])
    if not agrees.all():
        trial = int(np.flatnonzero(~agrees.all(axis=1))[0]) + 1
        raise InputError(
            f"'{table}' does not match trial {trial} of '{name}'. "
            "Use the table and the file names as DEAP publishes them."
        )
    return published[:, :2]


def _same(first: Array, second: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs(first - second) <= _TOLERANCE
