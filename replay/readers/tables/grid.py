"""How a text file of numbers is laid out: its separator, decimal mark, titles and header."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from operator import ne
from pathlib import Path

from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import MAX_COLUMNS, MIN_CHANNELS, InputError
from affectscope.realtime.source.units import microvolts_per
from affectscope.replay.readers.source import first_bytes
from affectscope.replay.readers.tables.text import (
    MISSING,
    OR_LEGACY,
    encoding_of,
    is_number,
    parse_number,
)

WHITESPACE = " "

# A spreadsheet's errors, such as #DIV/0!, start like a comment.
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
_HEAD_BYTES = 2**19
_HEAD_LINES = 400
_SAMPLE_LINES = 12
_OPENING_ROWS = 5


@dataclass(frozen=True)
class Grid:
    """What the first lines of a file show."""

    path: Path
    separator: str
    decimal: str
    titles: tuple[str, ...]
    """The lines above the numbers, other than the header."""
    header: tuple[str, ...]
    """One name per column, or nothing."""
    units: tuple[str, ...]
    """The row of units under the header, or nothing."""
    first_line: int
    """How many lines come before the rows."""
    sample: tuple[str, ...]
    """A typical row, with a cell per column."""
    fewest_cells: int
    """A row may end early, but not before the last column that is usually filled."""
    changes: tuple[float, ...]
    """Per column, the share of the first rows that differ from the row before."""

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.sample)

    def sample_number(self, column: int) -> float:
        """Return the typical row's number in `column`, or NaN."""
        return parse_number(self.sample[column], self.decimal)


def is_comment(line: str) -> bool:
    """Return whether `line` starts with a comment mark."""
    return bool(_COMMENT.match(line))


def split_line(line: str, separator: str) -> list[str]:
    """Return the trimmed cells of one line."""
    if separator == WHITESPACE:
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def sniff(path: Path) -> Grid:
    """Work out the layout of a table from its first lines."""
    head = first_bytes(path, _HEAD_BYTES)
    encoding = encoding_of(head, path.name)
    lines = re.split(r"\r\n|\r|\n", head.decode(encoding, errors=OR_LEGACY), maxsplit=_HEAD_LINES)
    if len(lines) > _HEAD_LINES or (len(head) == _HEAD_BYTES and len(lines) > 1):
        lines.pop()
    filled = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    last = filled[-_SAMPLE_LINES:]
    separator = max("\t;,| ", key=lambda mark: _share_of_numbers(last, mark))

    widest = max((len(split_line(line, separator)) for line in last), default=0)
    if widest > MAX_COLUMNS:
        raise InputError(
            f"'{path.name}' has over {MAX_COLUMNS} columns. "
            "Save it with a row per sample and a column per channel."
        )
    rows = [split_line(line, separator) for line in lines]
    numeric = [k for k, row in enumerate(rows) if _is_data(row)]
    if not numeric and last and all(is_number(line.strip(' \t,;|"')) for line in last[1:] or last):
        raise InputError(
            f"'{path.name}' has only one column, and at least {MIN_CHANNELS} electrodes are "
            "needed. Save it with a row per sample and a column per channel."
        )
    if not numeric:
        raise InputError(
            f"'{path.name}' has no rows of numbers near its start. "
            "A recording needs a row per sample and a column per channel."
        )
    width = Counter(len(_trimmed(rows[k])) for k in numeric).most_common(1)[0][0]
    # A title such as 'Rate, 256, Channels, 4' also holds numbers, but not in as many columns.
    start = next(k for k in numeric if len(_trimmed(rows[k])) > width / 2)
    header, units, start, titles = _heading(rows, lines, start, width, separator)
    usual = width
    # The first rows may lack a column that later ones gain.
    opening = {len(_trimmed(rows[k])) for k in [k for k in numeric if k >= start][:_OPENING_ROWS]}
    if len(opening) == 1:
        usual = min(usual, *opening)
    if header and _is_misaligned(header, usual, rows[numeric[-1]], separator):
        raise InputError(
            f"'{path.name}' has {len(header)} column names over rows of {usual} values. "
            "Give each column one name, with commas or tabs between them."
        )
    width = len(header) or max(len(_trimmed(rows[k])) for k in numeric[-_SAMPLE_LINES:])
    columns = zip(*(_padded(rows[k], width) for k in numeric), strict=True)
    sample = max((rows[k] for k in numeric[-_SAMPLE_LINES:]), key=lambda row: len(_trimmed(row)))
    spread = [cell for k in numeric[:: max(len(numeric) // 40, 1)] for cell in rows[k]]
    return Grid(
        path=path,
        separator=separator,
        decimal=max(".,", key=lambda mark: sum(is_number(cell, mark) for cell in spread)),
        titles=tuple(titles),
        header=tuple(header),
        units=_padded(units, width) if units else (),
        first_line=start,
        sample=_padded(sample, width),
        fewest_cells=min(usual, width),
        changes=tuple(sum(map(ne, cells, cells[1:])) / len(cells) for cells in columns),
    )


def _heading(
    rows: list[list[str]], lines: list[str], start: int, width: int, separator: str
) -> tuple[list[str], list[str], int, list[str]]:
    """Return the header, its units, the first line of the rows, and the titles above them."""
    at = _header_line(rows[:start], width)
    if at is None:
        # pandas names nameless columns 0, 1, 2.
        is_numbering = [cell for cell in rows[start] if cell] == [str(k) for k in range(width)]
        return [], [], start + is_numbering, lines[:start]
    header = _trimmed([rows[at][0].lstrip("#% "), *rows[at][1:]])
    if separator == WHITESPACE and header and not header[0]:
        del header[0]
    units = rows[at + 1] if _is_units(rows[at + 1]) else []
    return header, units, at + 1 + bool(units), lines[:at] + lines[at + 1 : start]


def _is_misaligned(header: list[str], width: int, row: list[str], separator: str) -> bool:
    if separator == WHITESPACE:
        return len(header) != width
    return any(map(site_of, header[max(width, len(row)) :]))


def _share_of_numbers(lines: list[str], separator: str) -> float:
    rows = [split_line(line, separator)[: MAX_COLUMNS + 1] for line in lines]
    cells = [cell for row in rows for cell in row if cell.lower() not in MISSING]
    if len(cells) < 1.5 * len(rows) or not cells:
        return -math.inf
    return sum(map(is_number, cells)) / len(cells)


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if len(cells) < 2 or is_comment(cells[0]):
        return False
    shown = cells[:24]
    return sum(is_number(cell) or cell.lower() == "nan" for cell in shown) > len(shown) / 2


def _header_line(rows: list[list[str]], width: int) -> int | None:
    """Return the line that names the most electrodes, or else the last one of the rows' width."""
    sites = [sum(site_of(cell.lstrip("#% ")) is not None for cell in row) for row in rows]
    fitting = [k for k, row in enumerate(rows) if sum(map(bool, row)) > width / 2]
    named = [k for k in fitting if sites[k] >= 2]
    if named:
        return max(reversed(named), key=lambda k: sites[k])
    plain = [
        k
        for k in fitting
        if len(_trimmed(rows[k])) >= width
        and not _is_units(rows[k])
        and not any(":" in cell or "=" in cell for cell in rows[k][:2])
    ]
    return plain[-1] if plain else None


def _is_units(row: list[str]) -> bool:
    words = [cell.strip("()[]") for cell in row if not is_number(cell)]
    return sum(word == "-" or microvolts_per(word) is not None for word in words if word) >= 2


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]


def _padded(row: list[str], width: int) -> tuple[str, ...]:
    return (*row, *[""] * width)[:width]
