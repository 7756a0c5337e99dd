"""The sound chunks of an XDF file.

pyxdf trusts every count in a file, and fills a sample that was cut off with stale bytes. So it is
handed only chunks whose sizes add up.
"""

import io
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from affectscope.realtime.core.errors import MAX_COLUMNS, InputError
from affectscope.replay.readers.xdf import MAX_BYTES

_MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_STAMP_BYTES = 8


@dataclass(eq=False)
class Stream:
    """One stream's header, and its chunks as they are stored."""

    id: int
    header: ElementTree.Element
    chunks: list[memoryview] = field(default_factory=list)
    n_samples: int = 0
    progress: list[tuple[int, int]] = field(default_factory=list)
    """For each chunk of samples: its place in the file, and the number of samples up to its end."""
    clock_offsets: list[float] = field(default_factory=list)
    """From this stream's clock to the recorder's, in seconds."""

    def text(self, path: str) -> str:
        """Return the text at `path` in the header, or nothing."""
        return (self.header.findtext(path) or "").strip()

    @property
    def is_text(self) -> bool:
        """Whether the samples are strings."""
        return self.text("channel_format") == "string"

    @property
    def n_columns(self) -> int:
        """The number of values in a sample."""
        return int(self.text("channel_count"))


def whole_chunks(path: Path) -> tuple[list[Stream], list[str]]:
    """Return the file's streams as far as it is whole, and a note if that is not to its end."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"'{path.name}' is over 4 GB. Split it, or export it as EDF.")
    content = memoryview(path.read_bytes())
    if content[:4] != _MAGIC:
        raise ValueError("it does not start like one")
    streams: dict[int, Stream] = {}
    at = len(_MAGIC)
    while at < len(content):
        length, start = _count(content, at)
        if length < 2 or start + length > len(content):
            break
        if not _add(streams, content[at : start + length], content[start : start + length], at):
            break
        at = start + length
    notes = []
    if at < len(content):
        notes.append(
            f"Only the first {at} of {len(content)} bytes are read: the rest is cut off or damaged."
        )
    return list(streams.values()), notes


def as_file(streams: Sequence[Stream]) -> io.BytesIO:
    """Return an XDF file that holds only `streams`."""
    return io.BytesIO(b"".join([_MAGIC, *(chunk for stream in streams for chunk in stream.chunks)]))


def _count(content: memoryview, at: int) -> tuple[int, int]:
    """Return a variable-length integer, or -1 if there is none, and the position after it."""
    size = content[at] if at < len(content) else 0
    end = at + 1 + size
    if size not in (1, 4, 8) or end > len(content):
        return -1, end
    return int.from_bytes(content[at + 1 : end], "little"), end


def _add(streams: dict[int, Stream], chunk: memoryview, body: memoryview, at: int) -> bool:
    """File `chunk` under its stream, and return whether it is sound."""
    tag, key = int.from_bytes(body[:2], "little"), int.from_bytes(body[2:6], "little")
    if tag not in (_HEADER, _SAMPLES, _CLOCK_OFFSET):
        return True
    if (tag == _HEADER) == (key in streams):
        return False
    if tag == _HEADER:
        header = ElementTree.fromstring(bytes(body[6:]).decode(errors="replace"))
        streams[key] = Stream(key, header)
        if not 0 <= streams[key].n_columns <= 64 * MAX_COLUMNS:
            raise ValueError(f"a stream claims {streams[key].n_columns} channels")
    elif tag == _SAMPLES:
        count, start = _count(body, 6)
        if count < 0 or not _fits(streams[key], count, len(body) - start):
            return False
        streams[key].n_samples += count
        streams[key].progress += [(at, streams[key].n_samples)] * (count > 0)
    elif len(body) != 22:
        return False
    else:
        streams[key].clock_offsets += struct.unpack_from("<d", body, 14)
    streams[key].chunks.append(chunk)
    return True


def _fits(stream: Stream, count: int, size: int) -> bool:
    if stream.is_text:
        return count * (1 + 2 * stream.n_columns) <= size
    stamps = size - count * (1 + stream.n_columns * _VALUE_BYTES[stream.text("channel_format")])
    return 0 <= stamps <= count * _STAMP_BYTES and stamps % _STAMP_BYTES == 0
