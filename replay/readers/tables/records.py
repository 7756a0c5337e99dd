"""Small tables with named columns, such as a manifest, from text or a spreadsheet."""

import csv
import difflib
import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import check_file, first_bytes, parsing
from affectscope.replay.readers.tables.text import OR_LEGACY, encoding_of

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_BYTES = 20 * 2**20

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TITLE_ROWS = 50
_SEPARATORS = ",;\t|"
_OTHER_NAMES = {"start": "begin|onset|from", "stop": "end|offset|to|until|duration"}

Row = tuple[int, list[str]]
Edit = tuple[int, Mapping[str, str]]
"""A row's number from `read_records`, or 0 for a new row, and some of its cells by column."""


def table_bytes(path: Path) -> bytes:
    """Return a table's content for `read_records`, or as much as shows that it is too large."""
    check_file(path)
    return first_bytes(path, MAX_BYTES + 1)


def read_records(
    content: bytes,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    is_strict: bool = True,
) -> list[tuple[int, dict[str, str]]]:
    """Return the number and the cells of each row under the header.

    The names that are asked for match in any case, with or without spaces, underscores and a unit
    in brackets. Other columns keep their own names. If `is_strict`, one is refused if it looks like
    a wrong name for an `optional` one.
    """
    if len(content) > MAX_BYTES:
        raise InputError(f"'{name}' is over {MAX_BYTES >> 20} MB. Is it the right table?")
    known = {_key(column): column for column in (*required, *optional)}
    closest: list[str] = []
    with parsing(name, "a table"):
        is_sheet = content.startswith((_ZIP, _OLD_EXCEL))
        for rows in _sheets(content) if is_sheet else _splittings(content, name).values():
            for _, (_, cells) in zip(range(_TITLE_ROWS), rows, strict=False):
                columns = [known.get(_key(cell)) for cell in cells]
                found = [column for column in required if column in columns]
                if len(found) == len(required):
                    _refuse_misnamed(cells, columns, optional if is_strict else (), name)
                    return list(_records(rows, cells, columns, name))
                closest = max(closest, found, key=len)
    lacking = ", ".join(column for column in required if column not in closest)
    raise InputError(
        f"'{name}' lacks the column(s) {lacking}. "
        f"It needs a header row that names {', '.join(required)}."
    )


def edit_records(
    content: bytes, name: str, required: Sequence[str], edits: Sequence[Edit]
) -> bytes:
    """Return a text table with some cells set, and all its other cells as they were."""
    wanted = set(map(_key, required))
    with parsing(name, "a text table"):
        for separator, split in _splittings(content, name).items():
            rows = dict(split)
            headers = [line for line, cells in rows.items() if wanted <= set(map(_key, cells))]
            if not headers:
                continue
            _set_cells(rows, rows[headers[0]], edits)
            table = io.StringIO()
            csv.writer(table, delimiter=separator).writerows(rows.values())
            return table.getvalue().encode("utf-8-sig")
    raise InputError(f"'{name}' cannot be added to. Save it as a CSV file.")


def _set_cells(rows: dict[int, list[str]], header: list[str], edits: Sequence[Edit]) -> None:
    for line, changes in edits:
        cells = rows.setdefault(line or max(rows) + 1, [])
        cells[:] = (cells + [""] * len(header))[: len(header)]
        for column, text in changes.items():
            if _key(column) not in map(_key, header):
                for row in [row for row in rows.values() if len(row) == len(header)]:
                    row.append(column if row is header else "")
            cells[list(map(_key, header)).index(_key(column))] = text


def _key(cell: str) -> str:
    text = cell.lower().replace("[", "(").replace("]", ")")
    return re.sub(r"\((s|sec|seconds|hz|1.{1,4}9)\)|[\W_]", "", text)


def _refuse_misnamed(
    header: list[str], columns: list[str | None], optional: Sequence[str], name: str
) -> None:
    """Refuse a column that seems meant for an absent optional one."""
    unknown = [cell for cell, column in zip(header, columns, strict=True) if column is None]
    for column in (column for column in optional if column not in columns):
        names = f"{column}|{_OTHER_NAMES.get(column, column)}"
        pattern = rf"(mean|self|sam|sampling|sample)?({names})(time|rating|score)?(m?s|sec|min|hz)?"
        for cell in unknown:
            key = _key(cell)
            if re.fullmatch(pattern, key) or difflib.get_close_matches(key, [column], cutoff=0.82):
                raise InputError(
                    f"'{name}' has a column {cell[:40]!r}, and none named {column}. If it holds "
                    f"the {column}, name it so; if not, remove it."
                )


def _records(
    rows: Iterator[Row], header: list[str], columns: list[str | None], name: str
) -> Iterator[tuple[int, dict[str, str]]]:
    for column in filter(None, columns):
        if columns.count(column) > 1:
            raise InputError(f"'{name}' has two columns named {column}. Remove one.")
    for line, cells in rows:
        if cells == header or (cells and cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(_holds_rows(cell, len(header)) for cell in cells):
            raise InputError(
                f"'{name}', row {line} opens a quote that takes in the rows after it. Close it."
            )
        if any(cells[len(header) :]):
            raise InputError(
                f"'{name}', row {line} has more cells than the header. "
                "Put quotes around a value that contains the separator."
            )
        padded = cells + [""] * (len(columns) - len(cells))
        named = list(zip(columns, header, padded, strict=False))
        record = {column: cell for column, _, cell in named if column}
        if set(record.values() if record else cells) - {"", "-"}:
            for known, title, cell in named:
                if title and not known:
                    record.setdefault(title, cell)
            yield line, record


def _holds_rows(cell: str, width: int) -> bool:
    later = cell.splitlines()[1:]
    return any(line.count(mark) >= max(width - 1, 2) for line in later for mark in _SEPARATORS)


def _splittings(content: bytes, name: str) -> dict[str, Iterator[Row]]:
    text = content.decode(encoding_of(content, name), errors=OR_LEGACY).rstrip("\x1a")
    first_line = text.partition("\n")[0]
    likeliest = sorted(_SEPARATORS, key=first_line.count, reverse=True)
    return {separator: _split(text, separator) for separator in likeliest}


def _split(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, [cell.strip() for cell in cells]
        line = reader.line_num + 1


def _sheets(content: bytes) -> Iterator[Iterator[Row]]:
    from python_calamine import CalamineWorkbook

    file = _with_errors_as_text(content) if content.startswith(_ZIP) else io.BytesIO(content)
    try:
        book = CalamineWorkbook.from_filelike(file)
        sheets = [
            book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        ]
    except BaseException as error:
        # A panic in the reader's Rust code is no `Exception`, and its class cannot be imported.
        if type(error).__name__ == "PanicException":
            raise ValueError("its sheets are unreadable") from error
        raise
    for rows in sheets:
        yield ((line, [_cell_text(cell) for cell in row]) for line, row in enumerate(rows, 1))


def _with_errors_as_text(workbook: bytes) -> io.BytesIO:
    """The reader returns a failed formula as an empty cell, which would pass for 'unknown'."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
        if sum(member.file_size for member in old.infolist()) > 10 * MAX_BYTES:
            raise ValueError(f"it unpacks to over {10 * MAX_BYTES >> 20} MB")
        for name in old.namelist():
            new.writestr(name, re.sub(rb'(<c [^<>]*\bt=)"e"', rb'\1"str"', old.read(name)))
    file.seek(0)
    return file


def _cell_text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
