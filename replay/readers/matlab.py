"""The arrays, texts and structures in a MATLAB file of version 5 to 7.

SciPy's reader trusts the type codes in a file: one damaged byte can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import COPY_AGAIN

MAX_BYTES = 2**31

_FILE_HEADER_BYTES, _TAG_BYTES, _HEAD_BYTES = 128, 8, 4096
_MATRIX, _COMPRESSED = 14, 15
_STRUCTURE, _TEXT, _NUMERIC_CLASSES, _COMPLEX = 2, 4, range(6, 16), 0x800
_UTF8 = 16
_DTYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip


@dataclass(frozen=True)
class MatlabVariable:
    """A variable's description. `load` fetches its content."""

    shape: tuple[int, ...]
    order: str
    span: tuple[int, int]
    """The offset and length of the variable in the file."""
    unpacked_bytes: int | None
    """None unless it is compressed."""

    def load(self, file: IO[bytes], fields: Collection[str] = ()) -> Any:
        """Return an array, a text, or a list of dicts with those `fields` of a structure.

        Anything else, such as a cell array, is None.
        """
        file.seek(self.span[0])
        content = memoryview(file.read(self.span[1]))
        if self.unpacked_bytes is not None:
            unpacker = zlib.decompressobj()
            content = memoryview(unpacker.decompress(content, self.unpacked_bytes + _HEAD_BYTES))
            if not unpacker.eof:  # Only at its end is the checksum compared.
                raise ValueError("a variable is not as long as it says")
            content = content[_TAG_BYTES:]
        return _value(content, self.order, fields)


def read_variables(file: IO[bytes], size: int, name: str) -> dict[str, MatlabVariable]:
    """Describe the variables in a file. Raises whatever a damaged one leads to."""
    header = file.read(_FILE_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3") or header[124:] == b"\0\2IM":
        raise InputError(f"'{name}' is in MATLAB's 7.3 format. Save it with -v7.")
    order = {b"IM": "<", b"MI": ">"}.get(header[126:])
    if order is None:
        raise ValueError("it does not start like a MATLAB file")
    variables = {}
    at = _FILE_HEADER_BYTES
    while at + _TAG_BYTES <= size:
        file.seek(at)
        kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
        at += _TAG_BYTES
        if at + length > size or kind not in (_MATRIX, _COMPRESSED):
            raise InputError(f"'{name}' is cut off or damaged. {COPY_AGAIN}")
        head, unpacked = file.read(min(length, _HEAD_BYTES)), None
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEAD_BYTES)
            (unpacked,), head = struct.unpack_from(f"{order}I", head, 4), head[_TAG_BYTES:]
        if max(length, unpacked or 0) > MAX_BYTES:
            raise ValueError("a variable is over 2 GB")
        _, shape, key = _heading(_parts(memoryview(head), order), order)
        variables[key] = MatlabVariable(shape, order, (at, length), unpacked)
        at += length
    return variables


def _parts(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each element in `content`."""
    at = 0
    while True:
        kind, length = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, content[at + 4 : at + _TAG_BYTES][: kind >> 16]
            at += _TAG_BYTES
        else:
            yield kind, content[at + _TAG_BYTES : at + _TAG_BYTES + length]
            at += _TAG_BYTES + length + -length % 8


def _heading(
    parts: Iterator[tuple[int, memoryview]], order: str
) -> tuple[int, tuple[int, ...], str]:
    """Take a variable's flags, shape and name from its `parts`."""
    (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
    if flags & 0xFF > _NUMERIC_CLASSES[-1]:  # An object, which is laid out otherwise.
        return flags, (), ""
    shape = tuple(np.frombuffer(next(parts)[1], f"{order}u4").tolist())
    return flags, shape, bytes(next(parts)[1]).decode("latin-1")


def _value(content: memoryview, order: str, fields: Collection[str]) -> Any:
    if not content:
        return np.empty(0)
    parts = _parts(content, order)
    flags, shape, _ = _heading(parts, order)
    if flags & 0xFF == _STRUCTURE:
        (width,) = struct.unpack(f"{order}I", next(parts)[1])
        listed = bytes(next(parts)[1]).decode("latin-1")
        names = [listed[at : at + width].split("\0")[0] for at in range(0, len(listed), width)]
        return [
            {
                name: _value(part, order, fields)
                for name, (_, part) in zip(names, parts, strict=False)
                if name in fields
            }
            for _ in range(math.prod(shape) if names else 0)
        ]
    if flags & 0xFF not in (_TEXT, *_NUMERIC_CLASSES) or flags & _COMPLEX:
        return None
    kind, part = next(parts)
    if flags & 0xFF == _TEXT and kind == _UTF8:
        return bytes(part).decode(errors="replace")
    if kind not in _DTYPES:
        raise ValueError("an array has no known type")
    values: Array = np.frombuffer(part, order + _DTYPES[kind])
    if flags & 0xFF == _TEXT:
        return values.astype("<u4").tobytes().decode("utf-32-le", errors="replace")
    return values.reshape(shape, order="F")
