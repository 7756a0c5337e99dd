"""The encoding of a text file."""

import codecs
import math
import re
from collections.abc import Iterable
from pathlib import Path

from affectscope.realtime.core.errors import InputError

# MERGED

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])

OR_LEGACY = "affectscope-or-legacy"
"""The `errors` with which to decode: bytes that are not Unicode are taken as Windows-1252.

Numbers and electrode names read the same in every code page.
"""


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    if error.encoding != "utf-8":
        return "\ufffd", error.end
    return stray.decode("cp1252", "ignore") or stray.decode("latin-1"), error.start + 1


codecs.register_error(OR_LEGACY, _as_legacy)


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark at the start of `head` stands for."""
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def encoding_of(head: bytes, name: str) -> str:
    """Return the encoding of the file that starts with `head`, and refuse one that is not text."""
    if encoding := marked_encoding(head):
        return encoding
    start = head[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(start.translate(None, _CONTROL)) < 0.98 * len(start):
        raise InputError(f"'{name}' is not a text file. Check its ending, or export it as CSV.")
    return "utf-8"


def is_unicode(path: Path, encoding: str) -> bool:
    """Return whether the whole file decodes without the guess of a code page."""
    try:
        with path.open(encoding=encoding) as file:
            while file.read(2**20):
                pass
    except UnicodeDecodeError:
        return False
    return True


# MERGED
# Numbers as spreadsheets and people write them.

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


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark with which more of the `cells` are numbers."""
    return "," if sum(is_number(cell, ",") - is_number(cell, ".") for cell in cells) > 0 else "."
