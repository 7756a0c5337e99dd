"""A BIDS data set as the rows of a manifest. Its events, or the names of its tasks, rate them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any
from unicodedata import normalize

from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import UnlabelledError
from affectscope.replay.bids import (
    ENTITIES,
    BidsEvent,
    BidsRecording,
    bids_recordings,
    bids_root,
    fit_events,
    read_events,
    read_table,
    sidecar,
)
from affectscope.replay.markers import marked_spans
from affectscope.replay.readers.registry import format_of
from affectscope.replay.readers.source import FileSource, first_few, is_placeholder, with_triggers
from affectscope.replay.readers.tables.text import MISSING, parse_number
from affectscope.replay.reading import open_recording
from affectscope.replay.recording import Marker
from affectscope.training.data.behaviour import join_behaviour
from affectscope.training.data.manifest import ManifestRow, open_rows, refuse_problems
from affectscope.training.data.trials import Dataset, cell_of

ROW_COLUMN = "manifest_row"
"""In an exported data set, it gives the trials the order that they had in the manifest."""

_AXES = ("valence", "arousal")
_QUADRANT = re.compile(r"([hl])a([hl])v")
_LEVEL = re.compile(r"(low|high)[-_ ](valence|arousal)")
_WORDS = {"l": "low", "h": "high"}
_SHOWN_NAMES = 20
_OR_MANIFEST = (
    "If the ratings are stored in another way, write a manifest.csv in the data set's folder. It "
    "has a row for each trial, and the columns file, subject, start, stop, valence and arousal."
)


@dataclass(frozen=True)
class EventRatings:
    """Where a BIDS data set's ratings come from. With nothing set: columns named for the axes."""

    valence_column: str | None = None
    arousal_column: str | None = None
    scale: Sequence[float] | None = None
    """The ratings in those columns that become 1 and 9."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """For the name of a marker or a task: 'low-arousal', 'HAHV', 'baseline' and so on."""

    def __post_init__(self) -> None:
        try:
            low, high = (1, 9) if self.scale is None else self.scale
            is_valid = 0 < abs(high - low) < math.inf
        except (TypeError, ValueError):
            is_valid = False
        if not is_valid:
            raise InputError(
                Option("rating_scale"), " needs two different numbers, such as 1 and 5."
            )

    @property
    def columns(self) -> dict[str, str]:
        """The column of each axis that has one."""
        named = dict(zip(_AXES, (self.valence_column, self.arousal_column), strict=True))
        given = {axis: column for axis, column in named.items() if column}
        labels_rate = any(_meaning(label).keys() & _AXES for label in self.labels.values())
        return given or ({} if labels_rate else {axis: axis for axis in _AXES})

    @property
    def rated(self) -> list[str]:
        """The markers whose ratings are in a `beh` table."""
        return [name for name, label in self.labels.items() if not _meaning(label)]


NO_RATINGS = EventRatings()


def open_bids(folder: Path, hints: Hints, ratings: EventRatings, by: str | None = None) -> Dataset:
    """Open the rated stretches of the data set in `folder`, or those that have a column `by`.

    That can be a column of the events, a `beh` table or participants.tsv, or an entity.
    """
    folder = folder.absolute()
    listed, people = bids_recordings(folder), _participants(folder)
    files = [file for file in listed if _is_downloaded(file)]
    if not files:
        raise InputError(
            f"The EEG files of '{folder.name}' only point to files that are not here. "
            "Download them, for example with `datalad get`."
        )
    left_out = defaultdict(list, {"Not downloaded": [file for file in listed if file not in files]})
    tables = {file: _Tables(file, hints) for file in files}
    _check(ratings, list(tables.values()), folder.name, needs_ratings=by is None)
    by_event = by if by and any(by.lower() in one.columns for one in tables.values()) else None
    wanted = {column.lower() for column in (*ratings.columns.values(), by_event) if column}
    users = Counter(one.behaviour_path for one in tables.values())
    notes, problems, unmatched = list[str](), list[str](), list[str]()
    rows: dict[BidsRecording, list[ManifestRow]] = {}
    for file, one in tables.items():
        try:
            notes += one.join(wanted, ratings.rated, is_shared=users[one.behaviour_path] > 1)
        except InputError as error:
            unmatched.append(Message(f"the beh table of {file.path.name}: ", error))
            continue
        whose = {**people.get(file.subject, {}), **{key: getattr(file, key) for key in ENTITIES}}
        rows[file] = list(_rows(one, whose, ratings, by_event, problems))
        label = ratings.labels.get(file.task)
        if not rows[file] and (label or (by and not by_event)):
            meaning = _meaning(label) if label else {}
            rows[file] = [_row(file, whose, table=file.path.name, **meaning)]
        if not rows[file]:
            left_out["No event that is a trial" if one.events else "No events.tsv"].append(file)
    refuse_problems(folder, problems)
    if unmatched and not any(row.kind == "trial" for found in rows.values() for row in found):
        has = _contents(list(tables.values()))
        raise InputError(f"'{folder.name}', ", unmatched[0], f"\n{has}\n{_OR_MANIFEST}")

    notes = [*dict.fromkeys(notes), *(Message("Left out ", problem) for problem in unmatched)]
    for reason, omitted in left_out.items():
        if omitted:
            notes.append(f"{reason}, and so left out: {', '.join(f.path.stem for f in omitted)}.")
    if others := sorted(people.keys() - {file.subject for file in listed}):
        notes.append(f"No EEG file, and so left out: {', '.join(f'sub-{one}' for one in others)}.")
    try:
        return open_rows(
            _ordered(rows), folder, hints, partial(open_recording, bids_events=True), by, notes
        )
    except UnlabelledError as error:
        remedy = (
            " Or put the electrodes' names in channels.tsv, and give the other rows the type MISC."
        )
        raise UnlabelledError(Message(error, remedy), error.columns) from error


class _Tables:
    """One recording's events, and the rows of its `beh` table.

    What is left out of the events or repaired in them is noted when the recording is opened.
    """

    def __init__(self, file: BidsRecording, hints: Hints) -> None:
        self.file, self._hints = file, hints
        events_path = sidecar(file.path, "events")
        self.behaviour_path = sidecar(file.path, "beh", file.path.parent.parent / "beh")
        self.events_name = (events_path or file.path).name
        self.events = read_events(events_path, []) if events_path else []
        self._behaviour: list[dict[str, str]] = []
        self._problem: InputError | None = None
        self.joined = ""
        """For messages about a cell, which may have come from the `beh` table."""
        if self.behaviour_path:
            try:
                self._behaviour = [cells for _, cells in read_table(self.behaviour_path, ())]
            except InputError as error:  # It matters only if the table is needed.
                self._problem = error
        if self._behaviour and not events_path:
            self.events = self._own_events()
        rows = [event.cells for event in self.events[:1]] + self._behaviour[:1]
        self.columns = {name.lower(): name for cells in rows for name in cells}

    def join(self, wanted: set[str], rated: Sequence[str], is_shared: bool) -> list[str]:
        """Add the `beh` table to the events, if only it has a `wanted` column. Return notes."""
        lacking = [name for name in wanted if not any(cell_of(e.cells, name) for e in self.events)]
        if self._problem and len(lacking) == len(wanted) > 0:
            raise self._problem
        if not any(cell_of(cells, name) for cells in self._behaviour for name in lacking):
            return []
        try:
            self.events, how = join_behaviour(self.events, self._behaviour, rated, is_shared)
        except InputError as error:
            if len(lacking) == len(wanted):
                raise
            return [Message(f"The beh table of {self.file.path.name} is not used: ", error)]
        self.joined = ", or its row in the beh table"
        return [f"The rows of the beh tables are matched to the events {how}."]

    def spans(self) -> dict[int, tuple[float, float]]:
        """Return the start and stop of each event that names a condition, by its index."""
        events = fit_events(self.events, self._source(), [])
        return marked_spans([event.marker for event in events], math.inf)

    def _source(self) -> FileSource:
        return format_of(self.file.path).open(self.file.path, self._hints)

    def _own_events(self) -> list[BidsEvent]:
        source = with_triggers(self._source())
        if source.stretches:  # Its samples do not tell the markers' times.
            return []
        return [
            BidsEvent(Marker(sample / source.info.rate, text, duration), {"trial_type": text}, k)
            for k, (sample, text, duration) in enumerate(sorted(source.events), 1)
        ]


def _rows(
    tables: _Tables,
    whose: Mapping[str, str],
    ratings: EventRatings,
    by: str | None,
    problems: list[str],
) -> Iterator[ManifestRow]:
    """Yield the events that have a rating, or with `by` a text in that column, and baselines."""
    spans, columns = None, ratings.columns
    for k, event in enumerate(tables.events):
        label = next(filter(None, map(ratings.labels.get, _names(event))), None)
        try:
            if not label and cell_of(event.cells, "kind").lower() == "baseline":
                label = "baseline"
            found = _meaning(label) if label else {}
            for axis, column in columns.items():
                text = cell_of(event.cells, column)
                if (rating := _rating(text, column, ratings.scale)) is not None:
                    found[axis] = rating
        except InputError as error:
            problems.append(
                Message(f"{tables.events_name}, row {event.line}{tables.joined}: ", error)
            )
            continue
        is_trial = cell_of(event.cells, by) if by else found
        if not (is_trial or found.get("kind") == "baseline"):
            continue
        spans = tables.spans() if spans is None else spans
        if k in spans:
            start, stop = spans[k]
            found |= {"start": start, "stop": None if math.isinf(stop) else stop}
            cells = {**whose, **event.cells}
            yield _row(tables.file, cells, **found, line=event.line, table=tables.events_name)


def _row(file: BidsRecording, cells: Mapping[str, str], **fields: Any) -> ManifestRow:
    lab = "" if cells.get("lab", "").lower() in MISSING else cells["lab"]
    return ManifestRow(str(file.path), file.subject, lab=lab, columns=cells, **fields)


def _ordered(rows: Mapping[BidsRecording, list[ManifestRow]]) -> list[ManifestRow]:
    """A run's tasks have no order in BIDS. Their names must not set one, as it moves a fit."""
    ordered = []
    for _, run in groupby(rows, lambda file: (file.subject, file.session, file.run)):
        for task in sorted(filter(None, map(rows.get, run)), key=lambda task: _rank(task[0])):
            ordered += task
    if all(cell_of(row.columns, ROW_COLUMN).isdecimal() for row in ordered):
        ordered.sort(key=lambda row: int(cell_of(row.columns, ROW_COLUMN)))
    return ordered


def _is_downloaded(file: BidsRecording) -> bool:
    parts = [file.path, *map(file.path.with_suffix, (".eeg", ".vmrk", ".fdt"))]
    tables = [sidecar(file.path, suffix) for suffix in ("events", "channels")]
    return not any(map(is_placeholder, (*parts, *filter(None, tables))))


def _rank(row: ManifestRow) -> list[float]:
    """Put a baseline first, then low before high."""
    return [0.0 if math.isnan(rating) else rating for rating in reversed(row.ratings)]


def _names(event: BidsEvent) -> list[str]:
    return list(filter(None, (event.marker.text, event.cells.get("value"))))


def _meaning(label: object) -> dict[str, Any]:
    """Return the cells of a manifest that a label stands for."""
    text = str(label).strip().lower()
    if text == "rated":
        return {}
    if text == "baseline":
        return {"kind": "baseline"}
    if quadrant := _QUADRANT.fullmatch(text):
        return {"arousal": _WORDS[quadrant[1]], "valence": _WORDS[quadrant[2]]}
    levels = [_LEVEL.fullmatch(part.strip()) for part in text.split(",")]
    found: dict[str, Any] = {level[2]: level[1] for level in levels if level}
    if len(found) != len(levels):
        raise InputError(
            f"{label!r} is no label. In ",
            Option("labels"),
            ", use low-arousal, high-arousal, low-valence, high-valence, a quadrant "
            "such as HAHV, baseline, or rated.",
        )
    return found


def _rating(text: str, column: str, scale: Sequence[float] | None) -> float | str | None:
    if text.lower() in MISSING:
        return None
    if text.lower() in _WORDS.values():
        return text.lower()
    low, high = scale or (1, 9)
    if not min(low, high) <= (number := parse_number(text)) <= max(low, high):
        raise InputError(
            f"the {column} is {text!r}. Use {low:g} to {high:g}, low, high or n/a, or "
            "give the two ends of the scale with ",
            Option("rating_scale"),
            ".",
        )
    return 1 + 8 * (number - low) / (high - low) if scale else number


def _check(
    ratings: EventRatings, tables: Sequence[_Tables], title: str, needs_ratings: bool
) -> None:
    """Refuse a name that the data set does not have, and say which it has."""
    columns, has = {name for one in tables for name in one.columns}, _contents(tables)
    for column in filter(None, (ratings.valence_column, ratings.arousal_column)):
        if column.lower() not in columns:
            raise InputError(f"'{title}' has no column {column!r}. {has}")
    known = {one.file.task for one in tables}
    known |= {name for one in tables for event in one.events for name in _names(event)}
    for name, label in ratings.labels.items():
        _meaning(label)
        if name not in known:
            raise InputError(f"'{title}' has no marker or task {name!r}. {has}")
    wanted = {column.lower() for column in ratings.columns.values()}
    if needs_ratings and wanted and not wanted & columns:
        raise InputError(
            f"Say where the ratings of '{title}' are. Name columns with ",
            Option("valence_column"),
            " or ",
            Option("arousal_column"),
            ", or say what markers and tasks mean with ",
            Option("labels"),
            f".\n{has}\n{_OR_MANIFEST}",
        )


def _contents(tables: Sequence[_Tables]) -> str:
    columns = {key: name for one in tables for key, name in one.columns.items()}
    names = [name for one in tables for event in one.events for name in _names(event)[:1]]
    names += [one.file.task for one in tables if one.file.task]
    has = f"Its markers and tasks are: {_some(dict.fromkeys(names))}."
    if columns:
        return f"Its events and beh tables have the columns: {_some(columns.values())}. {has}"
    return has


def _some(names: Iterable[str]) -> str:
    return first_few(map(repr, names), _SHOWN_NAMES)


def _participants(folder: Path) -> dict[str, dict[str, str]]:
    """Return each person in `folder`, with their row of participants.tsv if there is one."""
    root = bids_root(folder) or folder
    path = root / "participants.tsv"
    is_there = path.is_file() and not is_placeholder(path)
    rows = read_table(path, ["participant_id"], ["lab"]) if is_there else []
    people = {one.name[4:]: dict[str, str]() for one in root.glob("sub-*") if one.is_dir()}
    # One lab under two spellings would be trained on and tested on.
    spellings: dict[str, str] = {}
    for _, cells in rows:
        if cells.get("lab", "").lower() not in MISSING:
            key = re.sub(r"\W", "", normalize("NFKC", cells["lab"]).casefold())
            cells["lab"] = spellings.setdefault(key, cells["lab"])
        people[cells["participant_id"].removeprefix("sub-")] = cells
    return {
        name: row for name, row in people.items() if folder == root or f"sub-{name}" in folder.parts
    }
