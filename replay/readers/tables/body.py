"""The rows of a text table as numbers, parsed a block at a time."""

import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.tables.grid import WHITESPACE, Grid, is_comment, split_line
from affectscope.replay.readers.tables.text import (
    MISSING,
    is_number,
    open_text,
    parse_clock,
    parse_number,
)

_NOTHING = MISSING | {"0", "0.0"}
_MOST_IN_A_LONE_ROW = 2

MAX_BYTES = 2**32

_BLOCK_CELLS = 500_000
_SUMMARY = re.compile(r'"?(total|sum|mean|average)\b', re.IGNORECASE)
_NUMBER_FIRST = re.compile(r'[\s",;|+-]*[\d.]')
_BLANK = re.compile(r"[\s,;|\"\x1a\0]*")


@dataclass
class Body:
    """A table's rows, without the empty ones, comments and repeated headers."""

    values: Array
    """(n_columns, n_rows), with NaN where a cell holds no number."""
    texts: list[tuple[int, str]] = field(default_factory=list)
    """The row and content of each filled cell in the columns that were asked for as text."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """Per column, a message about its first cell that is neither a number nor missing."""
    notes: list[str] = field(default_factory=list)
    empty_rows: int = 0
    """How many rows of empty cells were passed over between filled ones."""


def read_body(grid: Grid, clock_column: int | None, text_columns: Collection[int]) -> Body:
    """Read every row. `clock_column` holds dates or times of day, and comes back in seconds."""
    if grid.path.stat().st_size > MAX_BYTES:
        raise InputError(f"'{grid.path.name}' is over 4 GB. Split it, or export it as EDF.")
    body = Body(np.empty((grid.width, 0)))
    rows = _rows(grid, body)
    blocks, done, extras = [body.values], 0, _ExtraCells(grid)
    while block := list(islice(rows, _BLOCK_CELLS // grid.width)):
        frame = _parse(grid, block, extras, done)
        values = np.empty((grid.width, len(block)))
        for column in range(grid.width):
            cells = frame[column]
            if column in text_columns:
                filled = cells[cells != 0].dropna().astype(str).str.strip()
                body.texts += [(done + row, text) for row, text in filled.items() if text]
                values[column] = np.nan
            elif cells.dtype.kind in "fiu":
                values[column] = cells
            else:
                texts = cells.fillna("").astype(str).str.strip()
                is_clock = column == clock_column
                values[column] = parse_clock(texts) if is_clock else _numbers(texts, grid.decimal)
                bad = np.flatnonzero(np.isnan(values[column]) & ~texts.str.lower().isin(MISSING))
                if bad.size and column not in body.unreadable:
                    body.unreadable[column] = (
                        f"'{grid.path.name}', line {block[bad[0]][0]}, column {column + 1}: "
                        f"{texts[bad[0]][:40]!r} is not a {'time' if is_clock else 'number'}. "
                        "Correct it, or leave the cell empty."
                    )
        blocks.append(values)
        done += len(block)
    body.values = np.hstack(blocks)
    markers, notes = extras.interpret(done)
    body.texts += markers
    body.notes += notes
    return body


def _rows(grid: Grid, body: Body) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line that is a row."""
    header = list(grid.header)
    first_name = next(filter(None, header), None)
    held: list[tuple[int, str]] = []
    empty_rows, has_begun = 0, False
    with open_text(grid.path) as file:
        for number, line in islice(enumerate(file, 1), grid.first_line, None):
            if is_comment(line):
                continue
            if _BLANK.fullmatch(line):
                empty_rows += has_begun and grid.separator in line
                continue
            line = line.lstrip("\ufeff")
            if first_name and first_name in line and _cells(line, grid)[: len(header)] == header:
                continue
            # Words that no row follows are a footer.
            if not _NUMBER_FIRST.match(line) and _is_words(line, grid):
                held.append((number, line))
                continue
            if not line.endswith("\n") and len(_cells(line, grid)) < grid.fewest_cells:
                body.notes.append(f"Line {number}, the last, is cut off and left out.")
                break
            yield from held
            held.clear()
            body.empty_rows, has_begun = empty_rows, True
            yield number, line
    if held:
        body.notes.append(f"The text from line {held[0][0]} on is left out.")


def _cells(line: str, grid: Grid) -> list[str]:
    return split_line(line.rstrip("\n"), grid.separator)


def _is_words(line: str, grid: Grid) -> bool:
    if _SUMMARY.match(line):
        return True
    values = (cell for cell in _cells(line, grid) if cell)
    numbers = (cell for cell in values if cell.lower() in MISSING or is_number(cell))
    return len(list(islice(numbers, 2))) < 2


def _parse(grid: Grid, block: list[tuple[int, str]], extras: "_ExtraCells", done: int) -> Any:
    import pandas as pd

    separator = "\t" if grid.separator == WHITESPACE else grid.separator
    lines = []
    for row, (number, line) in enumerate(block, done):
        text = "\t".join(line.split()) if grid.separator == WHITESPACE else line.rstrip("\n")
        count = text.count(separator) + 1
        if '"' in line or "\0" in line or "\x1a" in line or count < grid.fewest_cells:
            cells = _cells(line.replace("\0", "?").replace("\x1a", ""), grid)
            text, extra = _regular(number, cells, grid, separator), cells[grid.width :]
        elif count > grid.width:
            text, *extra = text.rsplit(separator, count - grid.width)
        else:
            text, extra = text + separator * (grid.width - count), []
        if extra:
            extras.add(row, number, extra)
        lines.append(f"{text}\n")
    return pd.read_csv(
        io.StringIO("".join(lines)),
        sep=separator,
        decimal=grid.decimal if grid.decimal != separator else ".",
        names=range(grid.width),
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )


def _regular(number: int, cells: list[str], grid: Grid, separator: str) -> str:
    """Rewrite a line with exactly one cell per column, and no quote left open."""
    if len(cells) < grid.fewest_cells and sum(map(is_number, cells)) > 1:
        raise InputError(
            f"'{grid.path.name}', line {number} has {len(cells)} cells for {grid.width} columns. "
            "Give every row one cell per column, or remove the line."
        )
    cells = [cell.replace('"', "'") for cell in cells[: grid.width]]
    cells += [""] * (grid.width - len(cells))
    return separator.join(f'"{cell}"' for cell in cells)


def _numbers(texts: Any, decimal: str) -> Array:
    codes, distinct = texts.factorize()
    return np.array([parse_number(text, decimal) for text in distinct])[codes]


class _ExtraCells:
    """Collect the cells beyond the last column, and decide at the end what they are.

    A program that saves as it goes has written its header before the first marker comes. Its rows
    then gain a cell. But a decimal comma or a lost line end also adds cells, and shifts the others.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._first_row = self._first_line = self._rows = self._most = 0
        self._filled: list[tuple[int, str]] = []
        self._changes, self._last = 0, list[str]()
        self._odd_line: int | None = None

    def add(self, row: int, line: int, cells: list[str]) -> None:
        """Take the surplus `cells` of a `row`, which stands on that `line` of the file."""
        if not (cells := [text for cell in cells if (text := cell.strip())]):
            return
        if not self._rows:
            self._first_row, self._first_line = row, line
        self._rows, self._most = self._rows + 1, max(self._most, len(cells))
        self._changes, self._last = self._changes + (cells != self._last), cells
        for cell in cells:
            if cell.lower() not in _NOTHING and (number := parse_number(cell)) != 0:
                self._filled.append((row, cell))
                is_marker = math.isnan(number) or number.is_integer()
                if not is_marker or len(cells) > _MOST_IN_A_LONE_ROW:
                    self._odd_line = self._odd_line or line

    def interpret(self, n_rows: int) -> tuple[list[tuple[int, str]], list[str]]:
        """Return the markers and a note, or refuse cells that may have shifted the columns."""
        if not self._rows:
            return [], []
        is_lasting = self._rows > max(0.95 * (n_rows - self._first_row), 10)
        is_signal = self._changes > max(0.25 * self._rows, 10) and is_lasting
        if is_lasting:
            # Where every row has one more signal, nothing shows which column lacks its name.
            is_sound = self._most <= max(self._grid.width // 2, _MOST_IN_A_LONE_ROW)
            is_sound &= not (is_signal and self._first_row == 0)
        else:
            is_sound = self._odd_line is None and self._most <= _MOST_IN_A_LONE_ROW
        if not is_sound:
            raise InputError(
                f"'{self._grid.path.name}', line {self._odd_line or self._first_line} has more "
                f"cells than the {self._grid.width} columns. Give every row one cell per column; "
                "a decimal comma needs another separator."
            )
        fate = "left out" if is_signal else "read as markers"
        note = (
            f"From line {self._first_line} on, rows have cells without a column. They are {fate}."
        )
        return [] if is_signal else self._filled, [note]
