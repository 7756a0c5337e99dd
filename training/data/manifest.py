"""Manifests: tables that say whose each stretch of recording is, and how it was rated."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import whole_file
from affectscope.replay.readers.tables.records import MAX_BYTES, read_records
from affectscope.replay.readers.tables.text import MISSING, parse_number
from affectscope.replay.reading import check_file

COLUMNS = (
    "file",
    "subject",
    "kind",
    "start",
    "stop",
    "valence",
    "arousal",
    "rate",
    "stream",
    "lab",
)

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@#]")
_SHOWN_PROBLEMS = 10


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

    @property
    def place(self) -> str:
        """The row as messages name it."""
        return ", ".join(filter(None, (self.table, f"row {self.line}" * bool(self.line))))


def read_manifest(path: Path) -> list[ManifestRow]:
    """Read a manifest and check each row by itself. The recordings are not opened."""
    check_file(path)
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    rows, problems = [], []
    for line, cells in read_records(content, path.name, COLUMNS[:2], COLUMNS[2:]):
        try:
            rows.append(_row(line, cells))
        except InputError as error:
            problems.append(f"row {line}: {error}")
    refuse_problems(path, problems)
    if not rows:
        raise InputError(f"'{path.name}' has no rows. Add one for each stretch of recording.")
    return rows


def write_manifest(path: Path, rows: Iterable[ManifestRow]) -> None:
    """Write a CSV manifest, whole or not at all. Spaces around a text are not kept."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(COLUMNS)
    writer.writerows([_cell(getattr(row, column)) for column in COLUMNS] for row in rows)
    with whole_file(path) as file:
        # Without the byte-order mark, Excel reads the file in a legacy code page.
        file.write(text.getvalue().encode("utf-8-sig"))


def refuse_problems(path: Path, problems: list[str]) -> None:
    """Raise one error for all `problems`, if there are any, so that they are mended in one go."""
    if len(problems) == 1:
        raise InputError(f"'{path.name}', {problems[0]}")
    if problems:
        shown = "\n".join(f"  {problem}" for problem in problems[:_SHOWN_PROBLEMS])
        more = "\n  ..." if problems[_SHOWN_PROBLEMS:] else ""
        raise InputError(f"'{path.name}' has {len(problems)} problems:\n{shown}{more}")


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
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"the {column} {text!r} has two readings. "
            f"Write {text.replace(',', '')} or {text.replace(',', '.')}."
        )
    if not 0 <= (amount := parse_number(text)) < math.inf:
        raise InputError(f"the {column} is {text!r}. Give a number of {unit}, or leave it empty.")
    return amount
