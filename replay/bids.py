"""BIDS data sets: their recordings, the sidecars that apply to each, and what those say."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from unicodedata import normalize

import numpy as np

from affectscope.realtime.core.channels import are_numbered, sites_of
from affectscope.realtime.core.errors import InputError, Message
from affectscope.replay.markers import is_bad_span, is_seam
from affectscope.replay.readers.source import FileSource, first_few, with_triggers
from affectscope.replay.readers.tables.records import read_records, table_bytes
from affectscope.replay.readers.tables.text import (
    MISSING,
    has_two_readings,
    is_unicode,
    parse_number,
)
from affectscope.replay.recording import Marker

ENTITIES = ("subject", "session", "task", "run")

_ENDINGS = (".edf", ".bdf", ".vhdr", ".set", ".fif")
_NAME_COLUMNS = ("trial_type", "value")
_DESCRIPTION = "dataset_description.json"
_INDEXES = ("run", "split")
"""The entities that are numbers, so that run-01 is run-1."""
_SAME_SAMPLE = 1.5
"""Some programs count samples from 1."""
_SHARE_CONFIRMED = 0.8

Row = tuple[int, dict[str, str]]


@dataclass(frozen=True)
class BidsEvent:
    """A row of an events.tsv. Its marker's text is the trial_type, or else the value."""

    marker: Marker
    cells: dict[str, str]
    line: int


@dataclass(frozen=True)
class BidsRecording:
    """One EEG file of a data set. An entity that it lacks is empty."""

    path: Path
    subject: str
    session: str
    task: str
    run: str


def bids_root(folder: Path) -> Path | None:
    """Return the data set that `folder` is, or is one person's part of."""
    folder = folder.absolute()
    for root in (folder, *folder.parents[:3]):
        is_within = root == folder or folder.relative_to(root).parts[0].startswith("sub-")
        if is_within and (root / _DESCRIPTION).is_file():
            return root
    return None


def bids_recordings(folder: Path) -> list[BidsRecording]:
    """Return the EEG files in a data set's `folder`, by subject, session, run and task.

    Links to files that were not downloaded are among them.
    """
    root, found = bids_root(folder), []
    assert root
    for path in (*root.glob("sub-*/eeg/sub-*_eeg.*"), *root.glob("sub-*/ses-*/eeg/sub-*_eeg.*")):
        named = _entities(path)
        is_first_part = named.get("split", "1").lstrip("0") == "1"
        is_recording = path.stem.endswith("_eeg") and path.suffix.lower() in _ENDINGS
        if is_first_part and is_recording and path.is_relative_to(folder.absolute()):
            entities = (named.get(key, "") for key in ("sub", "ses", "task", "run"))
            found.append(BidsRecording(path, *entities))
    if not found:
        raise InputError(
            f"The BIDS data set '{folder}' holds no EEG. "
            "Its files must be named like sub-01/eeg/sub-01_task-rest_eeg.edf."
        )
    return sorted(found, key=_order)


def sidecar(recording: Path, suffix: str, folder: Path | None = None) -> Path | None:
    """Return the table that applies to a recording, from its `folder` or one above.

    It applies if the recording has each of its entities. The nearest wins, and then the one with
    the most entities. Case counts only between equals, since data sets get it wrong.
    """
    folder = folder or recording.absolute().parent
    root, own = bids_root(folder) or folder, _entity_keys(recording)
    for place in (one for one in (folder, *folder.parents) if one.is_relative_to(root)):
        fitting = [
            path
            for path in sorted(place.glob(f"*{suffix}.tsv"))
            if re.fullmatch(rf"([^\W_]+-[^_]+_)*{suffix}\.tsv", path.name)
            and _entity_keys(path) <= own
        ]
        if fitting:
            return max(
                fitting, key=lambda path: (len(_entities(path)), _same_case(path, recording))
            )
    return None


def with_sidecars(source: FileSource, path: Path, with_events: bool) -> FileSource:
    """Apply the channels.tsv of a file that is named as in BIDS, and perhaps its events.tsv."""
    if not (path.name.startswith("sub-") and path.stem.endswith("_eeg")):
        return source
    notes = list(source.notes)
    if table := sidecar(path, "channels"):
        try:
            source = _with_channels(source, read_table(table, ["name"], ["type", "status"]), notes)
        except InputError as error:
            if with_events:
                raise
            notes.append(Message("Its channels.tsv is not used. ", error))
        notes += _case_notes(table, path)
    if table := sidecar(path, "events"):
        if with_events:
            events = fit_events(read_events(table, notes), source, notes)
            source = replace(source, sidecar_markers=tuple(event.marker for event in events))
            notes += _case_notes(table, path)
        elif not source.events:
            notes.append("Its events.tsv is read only if you name the data set's folder.")
    return replace(source, notes=tuple(dict.fromkeys(notes)))


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """Return the number and the cells of each row of a sidecar, with all its columns."""
    rows = read_records(table_bytes(path), path.name, required, optional, is_strict=False)
    # Systems differ in how they store an accent.
    return [
        (line, {k: normalize("NFC", cell) for k, cell in cells.items()}) for line, cells in rows
    ]


def read_events(path: Path, notes: list[str]) -> list[BidsEvent]:
    """Return the rows of an events.tsv that have an onset, earliest first."""
    rows, events = read_table(path, ("onset", "duration"), _NAME_COLUMNS), []
    for line, cells in rows:
        place = f"'{path.name}', row {line}"
        onset, seconds = (_seconds(cells, column, place) for column in ("onset", "duration"))
        if seconds is not None and seconds < 0:
            raise InputError(f"{place}: the duration is negative. Give 0 or more, or n/a.")
        if onset is not None:
            names = (cells.get(column, "") for column in _NAME_COLUMNS)
            text = next((name for name in names if name.lower() not in ("", "n/a")), "")
            # An event may begin before the recording does.
            seconds = max((seconds or 0.0) + min(onset, 0.0), 0.0)
            if onset >= 0 or seconds:
                events.append(BidsEvent(Marker(max(onset, 0.0), text, seconds), cells, line))
    if len(events) < len(rows):
        notes.append("Events with no onset, or that end before the recording begins, are left out.")
    if not all(event.marker.text.isascii() for event in events) and not is_unicode(path):
        raise InputError(f"'{path.name}' has names in an unknown code page. Save it as UTF-8.")
    return sorted(events, key=lambda event: event.marker.time)


def fit_events(
    events: Sequence[BidsEvent], source: FileSource, notes: list[str]
) -> list[BidsEvent]:
    """Repair the times that cannot be seconds, where the recording shows what was meant."""
    rate = source.info.rate
    if not (events and rate > 0):
        return list(events)
    length = source.n_samples / rate
    if source.stretches:
        firsts, times = source.stretches
        length += times[-1] - times[0] - firsts[-1] / rate
    markers = [event.marker for event in events]
    if markers[-1].time > length and (unit := _unit_of_onsets(events, source)):
        name, seconds = unit
        markers = [Marker(m.time * seconds, m.text, m.duration * seconds) for m in markers]
        notes.append(f"The times in its events.tsv are read as {name}, which fits its own marks.")
    longest = length + _SAME_SAMPLE / rate
    overlong = [m.duration > longest and not (is_bad_span(m) or is_seam(m)) for m in markers]
    # If all are too long, their unit is wrong, and the next event says nothing of their ends.
    if any(overlong) and not all(overlong):
        markers = [replace(m, duration=0.0) if overlong[k] else m for k, m in enumerate(markers)]
        notes.append("Events that would last longer than the recording last until the next event.")
    return [replace(event, marker=marker) for event, marker in zip(events, markers, strict=True)]


def _unit_of_onsets(events: Sequence[BidsEvent], source: FileSource) -> tuple[str, float] | None:
    """Samples and milliseconds often both fit the length. So other marks must confirm one."""
    stated = [parse_number(event.cells.get("sample", "")) for event in events]
    own = [event.sample for event in with_triggers(source).events]
    marks = np.sort([sample for sample in (*own, *stated) if sample <= source.n_samples + 1])
    onsets, rate = np.array([event.marker.time for event in events]), source.info.rate
    for name, seconds in (("samples", 1 / rate), ("milliseconds", 1e-3)):
        samples = onsets * seconds * rate
        near = np.searchsorted(marks, [samples - _SAME_SAMPLE, samples + _SAME_SAMPLE])
        if (near[0] < near[1]).mean() >= _SHARE_CONFIRMED:
            return name, seconds
    return None


def _with_channels(source: FileSource, rows: Sequence[Row], notes: list[str]) -> FileSource:
    """Take each channel's name, type and status from its row."""
    info, listed = source.info, [cells for _, cells in rows]
    labels, kinds = list(info.labels), list(info.kinds or ("",) * len(info.labels))
    row_of = _match_channels(labels, listed)
    bad = [k for k, label in enumerate(labels) if label in source.bads]
    bad += [k for k, row in row_of.items() if listed[row].get("status", "").lower() == "bad"]
    types = [cells.get("type", "").lower() for cells in listed]
    has_eeg = "eeg" in types or any(kind in MISSING for kind in types)
    if not has_eeg:
        notes.append("Its channels.tsv gives no channel the type EEG, so the types are not used.")
    old, new = _sites(labels), _listed_sites(listed)
    renamed = []
    for column, row in row_of.items():
        if has_eeg and types[row] not in MISSING:
            kinds[column] = types[row]
        if new[row] and new[row] != old[column] and kinds[column] in ("", "eeg"):
            renamed.append(f"{labels[column] or column + 1} as {new[row]}")
        if new[row] != old[column] and (new[row] or are_numbered(info.labels)):
            labels[column] = listed[row]["name"]
    if renamed:
        notes.append(f"Its channels.tsv names the channels: {first_few(renamed, 4)}.")
    unmatched = [cells["name"] for k, cells in enumerate(listed) if k not in row_of.values()]
    if unmatched and len(row_of) < len(labels):
        notes.append(f"Not used, as they fit no channel: {first_few(unmatched)} in channels.tsv.")
    info = replace(info, labels=tuple(labels), kinds=tuple(kinds))
    return replace(source, info=info, bads=tuple(labels[k] for k in bad))


def _match_channels(labels: Sequence[str], listed: Sequence[dict[str, str]]) -> dict[int, int]:
    """Return each column's row. Names count first, and then the order, which BIDS prescribes."""
    names = [cells["name"] for cells in listed]
    by_name = {name.casefold(): row for row, name in enumerate(names)}
    by_site = {site: row for row, site in enumerate(_listed_sites(listed)) if site}
    found = {
        column: row
        for column, (label, site) in enumerate(zip(labels, _sites(labels), strict=True))
        if (row := by_name.get(label.casefold(), by_site.get(site or ""))) is not None
    }
    rows = list(range(len(names)))
    if len(rows) > len(labels):  # Events, which many formats keep apart from the channels.
        rows = [k for k in rows if listed[k].get("type", "").lower() != "trig"]
    if len(found) == len(labels) or len(rows) != len(labels):
        return found
    is_in_order = all(rows[column] == row for column, row in found.items())
    return dict(enumerate(rows)) if is_in_order or are_numbered(labels) else found


def _sites(labels: Sequence[str]) -> Sequence[str | None]:
    return [None] * len(labels) if are_numbered(labels) else sites_of(labels)


def _listed_sites(listed: Sequence[dict[str, str]]) -> Sequence[str | None]:
    """Sockets that are not typed as EEG cast no doubt on the names of those that are."""
    names = [cells["name"] for cells in listed]
    is_eeg = [cells.get("type", "").lower() in {"eeg", *MISSING} for cells in listed]
    is_numbered = are_numbered(list(compress(names, is_eeg)) or names)
    return [None] * len(names) if is_numbered else sites_of(names)


def _entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"([^\W_]+)-([^_]+)_", path.name))


def _entity_keys(path: Path) -> set[tuple[str, str]]:
    pairs = _entities(path).items()
    return {(key, text.lstrip("0") if key in _INDEXES else text.casefold()) for key, text in pairs}


def _same_case(table: Path, recording: Path) -> bool:
    own = _entities(recording)
    return all(key in _INDEXES or text == own[key] for key, text in _entities(table).items())


def _case_notes(table: Path, recording: Path) -> list[str]:
    note = "A sidecar is used whose name differs from the recording's in upper and lower case."
    return [] if _same_case(table, recording) else [note]


def _order(file: BidsRecording) -> list[str]:
    names = (file.subject, file.session, file.run, file.path.name)
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(9), name) for name in names]


def _seconds(cells: dict[str, str], column: str, place: str) -> float | None:
    text = cells[column]
    if text.lower() in MISSING:
        return None
    if has_two_readings(text) or not math.isfinite(value := parse_number(text)):
        raise InputError(f"{place}: the {column} is {text!r}. Give seconds, such as 12.5, or n/a.")
    return value
