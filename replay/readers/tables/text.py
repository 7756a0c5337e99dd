"""Text as spreadsheets and people write it: its encoding, its numbers and its times."""

import codecs
import math
import re
from pathlib import Path
from typing import Any, TextIO

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import first_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_START_BYTES = 2000
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])

OR_LEGACY = "affectscope-or-legacy"
"""The `errors` with which to decode: bytes that are not Unicode are taken as Windows-1252.

Numbers and electrode names read the same in every code page.
"""

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"})
"""Ways to write that there is no value, in lower case."""

_SPACES = " '\u2019\u00a0\u202f"
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}
# A lone group, as in 1,234, could be a fraction, so it counts only before the decimal mark.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?\d{{1,3}}(([{other}{_SPACES}]\d{{3}})+[{mark}]\d+"
        rf"|([{other}]\d{{3}}){{2,}}|([{_SPACES}]\d{{3}})+)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 64
_CLOCK = r"(?:(\d{1,2}):)?(\d{1,2}):(\d{2}(?:[.,]\d+)?)"
TIME_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis(?:econds?)?": 1e-3,
    "[u\u00b5\u03bc]s|usecs?|micros(?:econds?)?": 1e-6,
    "ns|nanos(?:econds?)?": 1e-9,
}
_TIME_LABEL = re.compile(
    r"(?:(?:unix|lsl|utc|local|elapsed|sample|eeg|relative|epoch) )?"
    r"(?:time ?(?:stamps?)?|times|t|ts|date ?time|elapsed|seconds|zeit|temps|tiempo)"
    rf"(?: (?:in )?(?:{'|'.join(TIME_UNITS)}|utc|unix|lsl|local|formatted|\d+ ?hz))?"
)


def encoding_of(head: bytes, name: str) -> str:
    """Return the encoding of the file that starts with `head`, and refuse one that is not text."""
    if encoding := marked_encoding(head):
        return encoding
    start = head[:_START_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(start.translate(None, _CONTROL)) < 0.98 * len(start):
        raise InputError(f"'{name}' is not a text file. Check its ending, or export it as CSV.")
    return "utf-8"


def open_text(path: Path, errors: str = OR_LEGACY) -> TextIO:
    """Open a text file in the encoding that its start shows."""
    encoding = encoding_of(first_bytes(path, _START_BYTES), path.name)
    return path.open(encoding=encoding, errors=errors)


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark at the start of `head` stands for."""
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def is_unicode(path: Path) -> bool:
    """Return whether the whole file decodes without the guess of a code page."""
    try:
        with open_text(path, "strict") as file:
            while file.read(2**20):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    if error.encoding != "utf-8":
        return "\ufffd", error.end
    return stray.decode("cp1252", "ignore") or stray.decode("latin-1"), error.start + 1


codecs.register_error(OR_LEGACY, _as_legacy)


def parse_number(text: str, decimal_marks: str = ".,") -> float:
    """Return the number in `text`, written with one of the `decimal_marks`, or else NaN."""
    text = text.strip().replace("\u2212", "-")
    if len(text) <= _LONGEST:
        for mark in decimal_marks:
            if _PLAIN[mark].fullmatch(text):
                return float(text.replace(",", "."))
            if _GROUPED[mark].fullmatch(text):
                return float(re.sub(rf"[^\d{mark}-]", "", text).replace(",", "."))
    return math.nan


def is_number(text: str, decimal_marks: str = ".,") -> bool:
    """Return whether `text` is a number."""
    return not math.isnan(parse_number(text, decimal_marks))


def has_two_readings(text: str) -> bool:
    """Return whether `text` could be either of two numbers, as 1,250 can."""
    return bool(re.fullmatch(r"[1-9]\d{0,2},\d{3}", text))


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", label.lower()))


def is_time_label(label: str) -> bool:
    """Return whether `label` names a column of times, such as 'Timestamp' or 'time (ms)'."""
    return bool(_TIME_LABEL.fullmatch(_words(label)))


def is_clock(cell: str) -> bool:
    """Return whether `cell` holds a time of day, with or without a date."""
    return bool(re.search(_CLOCK, cell))


def parse_clock(texts: Any) -> Array:
    """Return the seconds since midnight of a pandas column of text.

    The date is passed over, since 01/02 has two readings; the reader undoes midnight.
    """
    parts = texts.str.extract(_CLOCK)
    hours, minutes = parts[0].astype(float).fillna(0), parts[1].astype(float)
    seconds = parts[2].astype(str).str.replace(",", ".").astype(float)
    half = texts.str.extract(r"(?i)([ap])\.?m\b")[0].astype(str).str.lower()
    hours = hours.where(~half.isin(["a", "p"]), hours % 12 + 12 * (half == "p"))
    return (3600 * hours + 60 * minutes + seconds).to_numpy(float)


def time_unit(label: str) -> float | None:
    """Return the seconds in the unit that `label` ends in, such as 0.001 for 'time (ms)'."""
    units = (
        unit for name, unit in TIME_UNITS.items() if re.search(rf"\b(?:{name})$", _words(label))
    )
    return next(units, None)
