"""Manifests: tables that say whose each stretch of recording is, and how it was rated.

Each row is checked by itself when it is read, and against its recording when the data is opened.
"""

import csv
import hashlib
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np

from affectscope.realtime.core.errors import InputError, Message
from affectscope.realtime.core.files import MANIFEST, OWN_STATE, whole_file
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import UnlabelledError
from affectscope.replay.markers import bad_channel_marks
from affectscope.replay.readers.registry import is_recording_name
from affectscope.replay.readers.source import check_file, first_few
from affectscope.replay.readers.tables.records import edit_records, read_records, table_bytes
from affectscope.replay.readers.tables.text import MISSING, has_two_readings, parse_number
from affectscope.replay.reading import OpenRecording, open_recording
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.trials import (
    HIGH_RATING,
    LOW_RATING,
    Dataset,
    Part,
    Stretch,
    Trial,
    assemble,
    cell_of,
    stimulus_of,
)

_REQUIRED = ("file", "subject")
_OPTIONAL = ("kind", "start", "stop", "valence", "arousal", "rate", "stream", "lab")
COLUMNS = (*_REQUIRED, *_OPTIONAL)

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@#]")
_SHOWN_PROBLEMS = 10

_WORDS = {"low": LOW_RATING, "high": HIGH_RATING, None: math.nan}
_OVERRUN_SECONDS = 2.0
_OVERRUN_SHARE = 0.1
_OVERLAP_SECONDS = 1e-3

Opener = Callable[[Path, Hints], OpenRecording]


@dataclass(frozen=True)
class ManifestRow:
    """One stretch of a recording. A rating is 1 to 9, 'low', 'high', or None where unknown."""

    file: str
    """Relative to the manifest."""
    subject: str
    valence: float | str | None = None
    arousal: float | str | None = None
    start: float | None = None
    stop: float | None = None
    kind: str = "trial"
    rate: float | None = None
    stream: str | None = None
    """Which signal to read, where the file holds several."""
    line: int = field(default=0, compare=False)
    """Where the row stands in the file that it was read from."""
    table: str = field(default="", compare=False)
    """That file's name, where the rows of a data set come from several."""
    lab: str = ""
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)
    """All the cells of the row, as text."""

    @property
    def ratings(self) -> list[float]:
        """The valence and the arousal as numbers, NaN where unknown."""
        given = self.valence, self.arousal
        return [_WORDS[one] if one is None or isinstance(one, str) else one for one in given]

    @property
    def place(self) -> str:
        """The row as messages name it."""
        return ", ".join(filter(None, (self.table, f"row {self.line}" if self.line else "")))


def read_manifest(path: Path) -> list[ManifestRow]:
    """Read a manifest and check each row by itself. The recordings are not opened."""
    rows, problems = [], list[str]()
    for line, cells in read_records(table_bytes(path), path.name, _REQUIRED, _OPTIONAL):
        try:
            rows.append(_row(line, cells))
        except InputError as error:
            problems.append(Message(f"row {line}: ", error))
    refuse_problems(path, problems)
    if not rows:
        raise InputError(f"'{path.name}' has no rows. Add one for each stretch of recording.")
    return rows


def write_manifest(path: Path, rows: Sequence[ManifestRow]) -> None:
    """Write a CSV manifest, whole or not at all. Spaces around a text are not kept."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    named = dict.fromkeys(name for row in rows for name in row.columns)
    others = [name for name in named if name and name.lower() not in COLUMNS]
    writer.writerow([*COLUMNS, *map(_cell, others)])
    for row in rows:
        own = [getattr(row, column) for column in COLUMNS]
        writer.writerow(map(_cell, [*own, *map(row.columns.get, others)]))
    with whole_file(path, MANIFEST) as file:
        # Without the byte-order mark, Excel reads the file in a legacy code page.
        file.write(text.getvalue().encode("utf-8-sig"))


def update_manifest(path: Path, change: Callable[[list[ManifestRow]], list[ManifestRow]]) -> None:
    """Apply `change`, which may alter rows and add some at the end, to a manifest or a new one.

    Only the cells that change are touched, so whatever a person has typed stays as it is.
    """
    if not path.exists():
        write_manifest(path, change([]))
        return
    before, edits = read_manifest(path), []
    for old, new in zip_longest(before, change(before), fillvalue=ManifestRow("", "", kind="")):
        was = _cells(old)
        changed = {name: text for name, text in _cells(new).items() if text != was.get(name, "")}
        if changed:
            edits.append((old.line, changed))
    content = edit_records(table_bytes(path), path.name, _REQUIRED, edits)
    with whole_file(path, OWN_STATE) as file:
        file.write(content)


def open_rows(
    rows: list[ManifestRow],
    path: Path,
    hints: Hints,
    open_file: Opener = open_recording,
    by: str | None = None,
    notes: Sequence[str] = (),
) -> Dataset:
    """Open every recording once, so that no mistake surfaces late in a long run.

    `path` is the manifest, or the folder, that the rows come from. A trial needs a rating, or
    else a text in the column `by` if one is named.
    """
    folder, notes = path if path.is_dir() else path.parent, list(notes)
    rows = _usable(rows, path.name, by, notes)
    problems = list(lookalike_subjects(rows))

    by_file: dict[tuple[Path, str | None], list[ManifestRow]] = {}
    for row in rows:
        try:
            by_file.setdefault((_locate(folder, row.file), row.stream), []).append(row)
        except InputError as error:
            problems.append(Message(f"{row.place}: ", error))
    parts = []
    by_signal: dict[object, list[ManifestRow]] = {}
    for (file, _), listed in by_file.items():
        try:
            part, fingerprint = _part(file, listed, hints, problems, open_file)
        except UnlabelledError as error:
            message = Message(f"'{path.name}', {listed[0].place}: ", error)
            raise UnlabelledError(message, error.columns) from error
        except InputError as error:
            problems.append(Message(f"{listed[0].place}: ", error))
        else:
            parts.append(part)
            by_signal.setdefault(fingerprint or file.resolve(), []).extend(listed)
    for listed in by_signal.values():
        problems += _leaks(listed)
    refuse_problems(path, problems)
    is_nameless = path == folder or path.stem.lower() == "manifest"
    name = folder.absolute().name if is_nameless else path.stem
    return assemble(name, parts, (folder / SIMULATED_FILE).is_file(), notes)


def refuse_problems(path: Path, problems: list[str]) -> None:
    """Raise one error for all `problems`, if there are any, so that they are mended in one go."""
    if len(problems) == 1:
        raise InputError(f"'{path.name}', ", problems[0])
    if problems:
        shown = problems[:_SHOWN_PROBLEMS] + (["..."] if problems[_SHOWN_PROBLEMS:] else [])
        heading = f"'{path.name}' has {len(problems)} problems:"
        raise InputError(Message("\n  ").join([heading, *shown]))


def _cells(row: ManifestRow) -> dict[str, str]:
    values = {column: getattr(row, column) for column in COLUMNS}
    values |= {name: text for name, text in row.columns.items() if name not in COLUMNS}
    return {column: str(_cell(value)) for column, value in values.items()}


def _cell(value: float | str | None) -> float | str:
    if isinstance(value, str):
        return f"'{value.strip()}" if _FORMULA.match(value.strip()) else value.strip()
    return "" if value is None or math.isnan(value) else float(value)


def _row(line: int, cells: dict[str, str]) -> ManifestRow:
    kind = cells.get("kind", "").lower() or "trial"
    if kind not in ("trial", "baseline"):
        raise InputError(f"the kind is {cells['kind']!r}. Use trial or baseline.")
    start, stop = _amount(cells, "start", "seconds"), _amount(cells, "stop", "seconds")
    if stop is not None and stop <= (start or 0):
        raise InputError(f"it stops at {stop:g} s, not after its start. Correct start or stop.")
    return ManifestRow(
        file=_text(cells, "file"),
        subject=_text(cells, "subject"),
        valence=_rating(cells, "valence"),
        arousal=_rating(cells, "arousal"),
        start=start,
        stop=stop,
        kind=kind,
        rate=_amount(cells, "rate", "Hz"),
        stream=_text(cells, "stream") if cells.get("stream") else None,
        line=line,
        lab=_text(cells, "lab") if cells.get("lab") else "",
        columns={
            name: unicodedata.normalize("NFC", text and _text(cells, name))
            for name, text in cells.items()
        },
    )


def _text(cells: dict[str, str], column: str) -> str:
    text = cells[column]
    if not text:
        raise InputError(f"the {column} is empty. Fill it in on every row.")
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _rating(cells: dict[str, str], column: str) -> float | str | None:
    text = cells.get(column, "").lower()
    if text in MISSING:
        return None
    if text in ("low", "high"):
        return text
    if not 1 <= (rating := parse_number(text)) <= 9:
        raise InputError(
            f"the {column} is {cells[column]!r}. Use 1 to 9, low or high, or leave it empty."
        )
    return rating


def _amount(cells: dict[str, str], column: str, unit: str) -> float | None:
    text = cells.get(column, "")
    if text.lower() in MISSING:
        return None
    if has_two_readings(text):
        raise InputError(
            f"the {column} {text!r} has two readings. "
            f"Write {text.replace(',', '')} or {text.replace(',', '.')}."
        )
    if not 0 <= (amount := parse_number(text)) < math.inf:
        raise InputError(f"the {column} is {text!r}. Give a number of {unit}, or leave it empty.")
    return amount


def _usable(
    rows: list[ManifestRow], title: str, by: str | None, notes: list[str]
) -> list[ManifestRow]:
    kept, unknown = list[ManifestRow](), list[ManifestRow]()
    for row in rows:
        is_known = cell_of(row.columns, by) if by else (row.valence, row.arousal) != (None, None)
        (kept if is_known or row.kind == "baseline" else unknown).append(row)
    people = {row.subject for row in kept if row.kind == "trial"}
    if not people and by:
        columns = first_few(dict.fromkeys(name for row in rows for name in row.columns), 30)
        raise InputError(f"'{title}' has no trial with a {by!r}. Its columns are: {columns}.")
    if not people:
        raise InputError(
            f"'{title}' has no trial with a rating. Fill in a valence or arousal column."
        )
    if unknown:
        notes.append(
            f"Left out {len(unknown)} trial(s) with no {by or 'rating'}, from {unknown[0].place}."
        )
    if others := dict.fromkeys(row.subject for row in rows if row.subject not in people):
        notes.append(f"These people have no trial: {', '.join(others)}.")
    return kept


def as_stored(folder: Path, name: str) -> str:
    """Return a table's `name` of a file as it is spelt in `folder`.

    Systems differ in whether case counts, and in how they store an accent.
    """
    found = Path()
    for part in Path(name.replace("\\", "/")).parts:
        alike = []
        with suppress(OSError, ValueError):
            if not (folder / found / part).exists():
                alike = [
                    x.name for x in (folder / found).iterdir() if _plain(x.name) == _plain(part)
                ]
        found /= alike[0] if len(alike) == 1 else part
    return found.as_posix()


def _locate(folder: Path, name: str) -> Path:
    file = folder / as_stored(folder, name)
    try:
        check_file(file)
    except InputError as error:
        if name.isascii():
            raise
        raise InputError(f"{error} If the name looks wrong, save the manifest as UTF-8.") from error
    # In a DataLad checkout each file is a link into a store, where its companions have other names.
    return file.parent.resolve() / file.name if is_recording_name(file) else file.resolve()


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _part(
    file: Path, rows: list[ManifestRow], hints: Hints, problems: list[str], open_file: Opener
) -> tuple[Part, bytes | None]:
    rates = sorted({row.rate for row in rows if row.rate is not None})
    if len(rates) > 1:
        raise InputError(f"'{file.name}' has rates of {rates[0]:g} and {rates[1]:g} Hz. Give one.")
    hints = replace(hints, stream=rows[0].stream or hints.stream)
    opener = partial(open_file, file, replace(hints, rate=rates[0]) if rates else hints)
    recording = opener()
    stretches = []
    for row in rows:
        start, stop = recording.span_with_pauses(row.start or 0.0, row.stop or recording.seconds)
        stop = recording.seconds if row.stop is None else stop
        allowed = max(_OVERRUN_SECONDS, _OVERRUN_SHARE * (stop - start))
        if start >= recording.seconds or stop > recording.seconds + allowed:
            problems.append(
                f"{row.place}: it reaches {max(start, stop):g} s, but '{file.name}' ends at "
                f"{recording.seconds:g} s. Check the unit: times must be seconds from the file's "
                "start, not samples or milliseconds."
            )
        stretches.append(Stretch(_trial(row), ((start, min(stop, recording.seconds)),)))
    channels = tuple(recording.channel_names)
    notes = recording.notes
    if marked := {
        name: None for _, names in bad_channel_marks(recording.markers) for name in names
    }:
        notes = (
            *notes,
            f"Counted as missing while marked as bad in the window: {', '.join(marked)}.",
        )
    part = Part(file.name, opener, tuple(stretches), channels, recording.has_delta, notes)
    return part, _fingerprint(recording)


def _trial(row: ManifestRow) -> Trial:
    valence, arousal = row.ratings
    return Trial(
        name=f"{row.file}, {row.place}",
        subject=row.subject,
        valence=valence,
        arousal=arousal,
        is_baseline=row.kind == "baseline",
        is_rated=not (isinstance(row.valence, str) or isinstance(row.arousal, str)),
        lab=row.lab,
        stimulus=stimulus_of(row.columns),
        columns=row.columns,
    )


def _fingerprint(recording: OpenRecording) -> bytes | None:
    """Return what copies of a recording share, or None if its middle is too plain to tell."""
    middle = recording.read(recording.seconds / 2, recording.seconds / 2 + 2).data
    if len(np.unique(middle)) < 50:
        return None
    return hashlib.sha256(middle.tobytes()).digest()


def _leaks(rows: list[ManifestRow]) -> Iterator[str]:
    """Find signal that could end up on both sides of a split. All `rows` share one recording."""
    first = rows[0]
    strangers = [row for row in rows if row.subject != first.subject]
    for row in strangers:
        yield (
            f"{row.place}: subject {row.subject!r} has the same recording as subject "
            f"{first.subject!r} in {first.place}, which would inflate the scores. "
            "Give each recording to one subject."
        )
    if strangers:
        return
    furthest, *later = sorted(rows, key=lambda row: row.start or 0)
    for row in later:
        if (row.start or 0) < (furthest.stop or math.inf) - _OVERLAP_SECONDS:
            yield (
                f"{row.place}: it overlaps {furthest.place} in the same recording, which "
                "would inflate the scores. Give each row a start and stop of its own."
            )
        furthest = max(furthest, row, key=lambda row: row.stop or math.inf)


def lookalike_subjects(rows: list[ManifestRow]) -> Iterator[str]:
    """One person under two spellings would be trained on and tested on."""
    spellings: dict[str, dict[str, str]] = {}
    for row in rows:
        key = re.sub(r"(?<!\d)0+(?=\d)|\s(?!\d)|(?<!\d)\s", "", _plain(row.subject))
        seen = spellings.setdefault(key, {})
        if seen and row.subject not in seen:
            other, place = next(iter(seen.items()))
            yield (
                f"{row.place}: subject {row.subject!r} looks like {other!r} in {place}. "
                "Spell one person one way, and two people clearly apart."
            )
        seen.setdefault(row.subject, row.place)
