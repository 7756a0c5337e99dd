"""A BIDS data set as the rows of a manifest. Its events, or the names of its tasks, rate them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any
from unicodedata import normalize

from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.info import Hints
from affectscope.replay.bids import BidsEvent, BidsRecording, bids_recordings, bids_root, read_table
from affectscope.replay.markers import marked_spans
from affectscope.replay.readers.source import first_few
from affectscope.replay.readers.tables.text import MISSING, parse_number
from affectscope.training.data.manifest import ManifestRow, open_rows, refuse_problems
from affectscope.training.data.trials import HIGH_RATING, LOW_RATING, Dataset

_AXES = ("valence", "arousal")
_QUADRANT = re.compile(r"([hl])a([hl])v")
_LEVEL = re.compile(r"(low|high)[-_ ](valence|arousal)")
_WORDS = {"l": "low", "h": "high"}
_SHOWN_NAMES = 20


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
        return given or ({} if self.labels else {axis: axis for axis in _AXES})


NO_RATINGS = EventRatings()


def open_bids(folder: Path, hints: Hints, ratings: EventRatings) -> Dataset:
    """Open the rated stretches of the data set in `folder`."""
    folder = folder.absolute()
    files = bids_recordings(folder)
    events = {file: file.events() for file in files}
    _check(ratings, events, folder.name)
    labs = _labs(folder)
    problems: list[str] = []
    rows: list[ManifestRow] = []
    for _, run in groupby(files, lambda file: (file.subject, file.session, file.run)):
        tasks = [
            list(_rows(file, events[file], ratings, labs.get(file.subject, ""), problems))
            for file in run
        ]
        # A run's tasks have no order in BIDS. Their names must not set one, as it moves a fit.
        for task in sorted(filter(None, tasks), key=lambda task: _rank(task[0])):
            rows += task
    refuse_problems(folder, problems)
    by_path = {file.path.resolve(): file for file in files}
    return open_rows(rows, folder, hints, lambda path, hints: by_path[path].open(hints))


def _rows(
    file: BidsRecording,
    events: Sequence[BidsEvent],
    ratings: EventRatings,
    lab: str,
    problems: list[str],
) -> Iterator[ManifestRow]:
    whose: dict[str, Any] = {"file": str(file.path), "subject": file.subject, "lab": lab}
    spans = marked_spans([event.marker for event in events], math.inf)
    is_rated = False
    for k, event in enumerate(events):
        assert file.events_path
        table = file.events_path.name
        label = next(filter(None, map(ratings.labels.get, _names(event))), None)
        try:
            found = _meaning(label) if label else {}
            for axis, column in ratings.columns.items():
                if (rating := _rating(_cell(event, column), column, ratings.scale)) is not None:
                    found[axis] = rating
        except InputError as error:
            problems.append(Message(f"{table}, row {event.line}: ", error))
            continue
        if found and k in spans:
            is_rated, (start, stop) = True, spans[k]
            span: dict[str, Any] = {"start": start, "stop": None if math.isinf(stop) else stop}
            yield ManifestRow(**whose, **found, **span, line=event.line, table=table)
    if not is_rated and file.task in ratings.labels:
        yield ManifestRow(**whose, **_meaning(ratings.labels[file.task]), table=file.path.name)


def _rank(row: ManifestRow) -> list[float]:
    """Put a baseline first, then low before high."""
    words = {None: 0.0, "low": LOW_RATING, "high": HIGH_RATING}
    given = (row.arousal, row.valence)
    return [one if isinstance(one, float) else words[one] for one in given]


def _names(event: BidsEvent) -> list[str]:
    return list(filter(None, (event.marker.text, event.cells.get("value"))))


def _cell(event: BidsEvent, column: str) -> str:
    return next((text for name, text in event.cells.items() if name.lower() == column.lower()), "")


def _meaning(label: object) -> dict[str, Any]:
    """Return the cells of a manifest that a label stands for."""
    text = str(label).strip().lower()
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
            "such as HAHV, or baseline.",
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
    ratings: EventRatings, events: Mapping[BidsRecording, Sequence[BidsEvent]], title: str
) -> None:
    """Refuse a name that the data set does not have, and say which it has."""
    every = [event for listed in events.values() for event in listed]
    columns = {name.lower(): name for event in every for name in event.cells}
    names = dict.fromkeys(name for event in every for name in _names(event)[:1])
    names |= dict.fromkeys(file.task for file in events if file.task)
    has = f"Its events have the columns: {_some(columns.values())}. " if columns else ""
    has += f"Its markers and tasks are: {_some(names)}."
    for column in filter(None, (ratings.valence_column, ratings.arousal_column)):
        if column.lower() not in columns:
            raise InputError(f"'{title}' has no column {column!r}. {has}")
    known = {*names, *(name for event in every for name in _names(event))}
    for name, label in ratings.labels.items():
        _meaning(label)
        if name not in known:
            raise InputError(f"'{title}' has no marker or task {name!r}. {has}")
    if not ratings.labels and not any(c.lower() in columns for c in ratings.columns.values()):
        raise InputError(
            f"Say where the ratings of '{title}' are. Name columns with ",
            Option("valence_column"),
            " or ",
            Option("arousal_column"),
            ", or say what markers and tasks mean with ",
            Option("labels"),
            f".\n{has}",
        )


def _some(names: Iterable[str]) -> str:
    return first_few(map(repr, names), _SHOWN_NAMES)


def _labs(folder: Path) -> dict[str, str]:
    """Return each subject's lab, from that column of participants.tsv."""
    path = (bids_root(folder) or folder) / "participants.tsv"
    rows = read_table(path, ["participant_id"], ["lab"]) if path.is_file() else []
    # One lab under two spellings would be trained on and tested on.
    spellings: dict[str, str] = {}
    return {
        cells["participant_id"].removeprefix("sub-"): spellings.setdefault(
            re.sub(r"\W", "", normalize("NFKC", cells["lab"]).casefold()), cells["lab"]
        )
        for _, cells in rows
        if cells.get("lab", "").lower() not in MISSING
    }
