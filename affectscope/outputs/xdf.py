"""The recorder: the raw streams, markers and results go to an XDF file as they arrive.

The file is whole after every write, so it outlives a killed process.
"""

from __future__ import annotations

import json
import logging
import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from affectscope.outputs.base import Output
from affectscope.outputs.provenance import made_with
from affectscope.outputs.shell import as_json
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import NEW_FILE, check_writable, free_name
from affectscope.realtime.lsl import RESULTS_TYPE
from affectscope.realtime.source.heart import SiblingSamples
from affectscope.realtime.source.info import NO_HINTS, Hints, SourceInfo
from affectscope.replay.readers.xdf import MAX_BYTES, RECORDING_VERSION

if TYPE_CHECKING:
    from affectscope.models.model import Model
    from affectscope.recognition.result import Result

logger = logging.getLogger("affectscope")


_FILE_HEADER, _HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_BOUNDARY_BYTES = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_STAMP_BYTES = 8
# XML cannot hold these, not even escaped.
_FORBIDDEN = dict.fromkeys([*range(9), 11, 12, *range(14, 32), 0xFFFE, 0xFFFF], " ")
_EEG, _MARKERS, _RESULTS = 1, 2, 3
_LANDMARK_SECONDS = 5.0
FILE_BYTES = MAX_BYTES - 2**28
"""A longer recording goes on in another file, so that each can still be read."""


class XdfRecorder(Output):
    """Record to `path`, which is checked at once and created when there is something to write.

    A failed write ends the recording, not the run; `problem` then says what happened. The header
    names the model by `model_path`, and holds the `facts` about the run.
    """

    def __init__(self, path: str | Path, model_path: Path | None = None, **facts: object) -> None:
        self.path = Path(path)
        self.problem: str | None = None
        if self.path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are XDF files. Give '{path}' the ending .xdf.")
        check_writable(self.path, NEW_FILE, "record")
        self._first_path = self.path
        self._source: SourceInfo | None = None
        self._hints = NO_HINTS
        self._model_path, self._facts, self._made_with = model_path, facts, ""
        self._writer: XdfWriter | None = None
        self._dtype: np.dtype = np.dtype(np.float64)
        self._early: list[tuple[int, str, float]] = []
        self._early_siblings: list[SiblingSamples] = []
        self._siblings: dict[tuple[SourceInfo, np.dtype], int] = {}
        self._landmark = math.inf

    def differs_from(self, source: SourceInfo) -> bool:
        """Return whether `source` needs another file. A restart often changes only its ID."""
        old = self._source
        return old is not None and replace(source, source_id=old.source_id) != old

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        if self.differs_from(source):
            self._next_file("the stream has changed")
        self._source, self._hints = source, hints
        self._made_with = json.dumps(made_with(model, self._model_path) | self._facts)

    def samples(self, columns: Array, stamps: Array) -> None:
        if self.problem or not self._source or not len(stamps):
            return
        if not np.can_cast(columns.dtype, self._dtype):
            self._next_file("the stream has changed its number format")
        if self._writer and self._writer.size > FILE_BYTES:
            self._next_file("it is full")
        with self._writing():
            writer = self._writer or self._begin(self._source, columns.dtype)
            writer.numbers(_EEG, columns.astype(self._dtype, copy=False), stamps)
            if abs(stamps[-1] - self._landmark) >= _LANDMARK_SECONDS:
                self._landmark = stamps[-1]
                writer.landmark(self._landmark)

    def sibling(self, samples: SiblingSamples) -> None:
        if self._writer:
            with self._writing():
                self._write_sibling(self._writer, samples)
        elif self._source and not self.problem:
            self._early_siblings.append(samples)

    def marker(self, text: str, stamp: float) -> None:
        self._text(_MARKERS, text, stamp)

    def result(self, result: Result, stamp: float) -> None:
        self._text(_RESULTS, as_json(result), stamp)

    def close(self) -> None:
        self._end_file()
        self._source = None

    def _begin(self, source: SourceInfo, dtype: np.dtype) -> XdfWriter:
        self._dtype, self._siblings = _stored_as(dtype), {}
        self._landmark = math.inf
        wanted, self.path = self.path, free_name(self._first_path)
        writer = self._writer = XdfWriter(self.path)
        if self.path != wanted:
            logger.warning("The recording goes on in '%s'.", self.path)
        writer.add_stream(_EEG, _eeg_header(source, self._hints, self._dtype, self._made_with))
        writer.add_stream(_MARKERS, _text_header("affectscope-markers", "Markers"))
        writer.add_stream(_RESULTS, _text_header("affectscope-results", RESULTS_TYPE))
        while self._early:
            writer.text(*self._early.pop(0))
        while self._early_siblings:
            self._write_sibling(writer, self._early_siblings.pop(0))
        return writer

    def _write_sibling(self, writer: XdfWriter, samples: SiblingSamples) -> None:
        """Its place among the EEG's chunks tells `analyze` what the run knew at each moment."""
        key = info, dtype = samples.info, _stored_as(samples.columns.dtype)
        if key not in self._siblings:
            self._siblings[key] = _RESULTS + 1 + len(self._siblings)
            writer.add_stream(self._siblings[key], _signal_header(info, dtype))
        writer.numbers(self._siblings[key], samples.columns.astype(dtype), samples.stamps)

    def _text(self, stream: int, text: str, stamp: float) -> None:
        if self._writer:
            with self._writing():
                self._writer.text(stream, text, stamp)
        elif self._source and not self.problem:
            self._early.append((stream, text, stamp))

    def _next_file(self, reason: str) -> None:
        if self._writer:
            logger.warning("'%s' ends here, as %s.", self.path, reason)
            self._end_file()

    def _end_file(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.problem = (
                f"Recording has stopped, as '{self.path}' cannot be written: "
                f"{error.strerror or error}. What was recorded until now is kept. "
                "Free some space, or record to another disk."
            )
            logger.warning("%s", self.problem)
            self._end_file()


def _stored_as(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def _eeg_header(source: SourceInfo, hints: Hints, dtype: np.dtype, made: str) -> Element:
    flags = {
        "headset": hints.headset,
        "channels": ",".join(hints.channels or ()),
        "units": hints.units,
        "rate": hints.rate,
        "heart": hints.heart,
    }
    return _signal_header(
        source,
        dtype,
        element("hints", **{flag: str(value) for flag, value in flags.items() if value}),
        recorded_by="affectscope",
        recording_version=RECORDING_VERSION,
        made_with=made,
    )


def _signal_header(source: SourceInfo, dtype: np.dtype, *more: Element, **facts: object) -> Element:
    columns = zip_longest(source.labels, source.kinds, source.units, fillvalue="")
    channels = [
        element("channel", label=name, type=kind, unit=unit) for name, kind, unit in columns
    ]
    return element(
        "info",
        element("desc", element("channels", *channels), *more, **facts),
        name=source.name,
        type=source.stream_type,
        channel_count=len(source.labels),
        nominal_srate=source.rate,
        channel_format="float32" if dtype == np.float32 else "double64",
        source_id=source.source_id,
    )


def _text_header(name: str, kind: str) -> Element:
    return element(
        "info", name=name, type=kind, channel_count=1, nominal_srate=0, channel_format="string"
    )


def element(tag: str, *children: Element, **fields: object) -> Element:
    """Return an XML element with a child for each of `fields`, followed by `children`."""
    made = Element(tag)
    for name, value in fields.items():
        SubElement(made, name).text = str(value).translate(_FORBIDDEN)
    made.extend(children)
    return made


@dataclass
class _Footer:
    first_timestamp: float = 0.0
    last_timestamp: float = 0.0
    sample_count: int = 0


class XdfWriter:
    """Create `path`, which must not exist. Every method can raise OSError."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self.size = 0
        self._footers: dict[int, _Footer] = {}
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        header = _xml(element("info", version="1.0", datetime=now))
        try:
            self._write(b"XDF:" + _chunk(_FILE_HEADER, header))
        except OSError:
            self._file.close()
            path.unlink()
            raise

    def add_stream(self, stream: int, info: Element) -> None:
        """Declare the stream of that number."""
        self._write(_stream_chunk(_HEADER, stream, _xml(info)))
        self._footers[stream] = _Footer()

    def numbers(self, stream: int, columns: Array, stamps: Array) -> None:
        """Add (n_columns, n_samples), whose type must be the one that the stream declared."""
        values = (columns.dtype.newbyteorder("<"), (len(columns),))
        rows = np.empty(len(stamps), [("size", "u1"), ("stamp", "<f8"), ("values", *values)])
        rows["size"], rows["stamp"], rows["values"] = _STAMP_BYTES, stamps, columns.T
        self._samples(stream, rows.tobytes(), stamps)

    def text(self, stream: int, text: str, stamp: float) -> None:
        """Add a sample to a stream of one string."""
        encoded = text.encode(errors="replace")
        row = struct.pack("<Bd", _STAMP_BYTES, stamp) + _count(len(encoded)) + encoded
        self._samples(stream, row, [stamp])

    def landmark(self, stamp: float) -> None:
        """Say that all streams share one clock, and leave a place to resume a damaged file at."""
        offset = struct.pack("<dd", stamp, 0.0)
        offsets = (_stream_chunk(_CLOCK_OFFSET, stream, offset) for stream in self._footers)
        self._write(b"".join([*offsets, _chunk(_BOUNDARY, _BOUNDARY_BYTES)]))

    def close(self) -> None:
        """Add the footers, if there is room: readers do without them."""
        with suppress(OSError), self._file:
            for stream, footer in self._footers.items():
                self._write(_stream_chunk(_FOOTER, stream, _xml(element("info", **vars(footer)))))
            os.fsync(self._file.fileno())

    def _samples(self, stream: int, rows: bytes, stamps: Array | list[float]) -> None:
        self._write(_stream_chunk(_SAMPLES, stream, _count(len(stamps)) + rows))
        footer = self._footers[stream]
        if not footer.sample_count:
            footer.first_timestamp = float(stamps[0])
        footer.last_timestamp = float(stamps[-1])
        footer.sample_count += len(stamps)

    def _write(self, chunks: bytes) -> None:
        rest = memoryview(chunks)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            # pyxdf would fill the missing part of a chunk with stale bytes.
            with suppress(OSError):
                self._file.seek(self.size)
                self._file.truncate()
            raise
        self.size += len(chunks)


def _xml(info: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(info, encoding="unicode").encode(errors="replace")


def _count(number: int) -> bytes:
    size = 1 if number < 2**8 else 4 if number < 2**32 else 8
    return bytes([size]) + number.to_bytes(size, "little")


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(2 + len(content)) + struct.pack("<H", tag) + content


def _stream_chunk(tag: int, stream: int, content: bytes) -> bytes:
    return _chunk(tag, struct.pack("<I", stream) + content)
