"""The file that an OpenBCI Cyton writes to its SD card, such as OBCI_09.TXT.

The layout follows OpenBCI's page 'Using SD Card with OpenBCI' and the board's firmware. A row is
in hexadecimal: an 8-bit counter, 8 or 16 signed 24-bit counts, and at times three more sensors.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import Message, Option
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.timing.timeline import BREAK_SECONDS
from affectscope.replay.readers.source import FileFormat, FileSource, in_memory, parsing
from affectscope.replay.readers.tables.text import marked_encoding

RATE = 250.0
"""Also with a Daisy, whose 125 Hz apply only to the radio link."""
MICROVOLTS_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)
"""At the default gain of 24. The file does not say which gain was set."""

_ROW = re.compile(r"(?m)^([\dA-Fa-f]{2}(?:,[\dA-Fa-f]{6}){8,16})(?:,[\dA-Fa-f]{4}){0,3}[, ]*$")
# Milliseconds since the board was switched on, written when the stream starts or stops.
_STAMP = re.compile(r"%ST(?:ART|OP) AT\s+([\dA-Fa-f]{8})")
# The file has its full size from the start. After the footer comes whatever the card held.
_END = re.compile(r"%Total time|[\0\ufffd]")
_BLOCK_LETTERS = 2**22


def _open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(4))
    return path.open(encoding=encoding or "ascii", errors="replace")


def _row_length(path: Path) -> int:
    """Return the usual length of the counter and the counts, or 0 if this is no such file."""
    with parsing(path.name, "a text file"), _open_text(path) as file:
        head = file.read(2**14)
    rows = _ROW.findall(head)
    is_mostly_rows = len(rows) > head.count("\n") / 2 and re.search("[A-Fa-f]", "".join(rows))
    return Counter(map(len, rows)).most_common(1)[0][0] if is_mostly_rows else 0


def open_card(path: Path, hints: Hints) -> FileSource:
    """Read the whole file into memory. Pauses, and rows that the counter misses, are gaps."""
    length = _row_length(path)
    blocks, pauses, done = [], {}, 0
    stamps: list[int] = []
    with parsing(path.name, "a Cyton's SD-card file"):
        for text in _blocks(path):
            for k, part in enumerate(_STAMP.split(text)):
                if k % 2:
                    stamps.append(int(part, 16))
                elif rows := [row for row in _ROW.findall(part) if len(row) == length]:
                    if stamps and done:
                        pauses[done - 1] = (stamps[-1] - stamps[0]) / 1000 or BREAK_SECONDS
                    digits = "".join(rows).replace(",", "")
                    blocks.append(_integers(bytes.fromhex(digits), len(rows)))
                    done, stamps = done + len(rows), []
        values = np.hstack(blocks)
    steps = np.diff(values[0]) % 256
    # A counter that does not count says nothing of losses.
    lost = (steps - 1) % 256 / RATE * ((steps == 1).mean() > 0.5)
    lost[list(pauses)] = list(pauses.values())
    firsts = np.r_[0, np.flatnonzero(lost) + 1]
    count, unit = len(values) - 1, f"{MICROVOLTS_PER_COUNT!r}uV"
    info = SourceInfo(
        name=path.name,
        rate=RATE,
        labels=("",) * count,
        units=(unit,) * count,
        source_id=HEADSETS["openbci-8"].name,
        is_file=True,
    )
    note = Message(
        "Read at the Cyton's default gain of 24. For a gain of 12, for example, give ",
        Option("units", f"{2 * MICROVOLTS_PER_COUNT:.4g}uV"),
        ".",
    )
    return FileSource(
        "Cyton SD card",
        info,
        done,
        in_memory(values[1:]),
        stretches=(firsts, firsts / RATE + np.r_[0, np.cumsum(lost[lost != 0])]),
        notes=() if hints.units else (note,),
    )


def _blocks(path: Path) -> Iterator[str]:
    with _open_text(path) as file:
        while text := file.read(_BLOCK_LETTERS) + file.readline(200):
            if text.rstrip().endswith(" AT"):
                text += file.readline(200)
            end = _END.search(text)
            yield text[: end.start()] if end else text
            if end:
                return


def _integers(content: bytes, n_rows: int) -> Array:
    """Return (1 + n_channels, n_rows): the counter, then the counts."""
    rows = np.frombuffer(content, np.uint8).reshape(n_rows, -1).astype(np.int32)
    counts = rows[:, 1::3] << 24 | rows[:, 2::3] << 16 | rows[:, 3::3] << 8
    return np.vstack([rows[:, 0], counts.T >> 8])


FORMAT = FileFormat((".txt", ".csv"), open_card, takes=lambda path: _row_length(path) > 0)
