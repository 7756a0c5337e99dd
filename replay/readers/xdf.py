"""XDF, as LabRecorder and affectscope write it: the EEG, its markers and its heart signal.

pyxdf trusts every count in a file, and fills a sample that was cut off with stale bytes. So it is
handed only chunks whose sizes add up.
"""

import io
import json
import logging
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import MAX_COLUMNS, MIN_RATE, InputError, Message, Option
from affectscope.realtime.lsl import RESULTS_TYPE
from affectscope.realtime.source.events import MarkerTexts, is_marker_stream
from affectscope.realtime.source.headsets import headset_key, recognise
from affectscope.realtime.source.heart import SiblingSamples, best_stream, siblings_of, unused_note
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.timing.stamps import seconds_per_unit, unit_note
from affectscope.replay.readers.source import (
    FileFormat,
    FileSource,
    StoredMarker,
    first_few,
    in_memory,
    parsing,
)

RECORDING_VERSION = 1
"""The version of the recordings that affectscope writes."""
MAX_BYTES = 2**32

_DELAY_SECONDS = 2.0
"""How far the chunks of two streams can be out of step on their way to the recorder."""
_MARGIN_SECONDS = 60.0
"""Markers this near to the signal, such as a condition that began before it, move to its ends."""

_MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_STAMP_BYTES = 8


@dataclass(eq=False)
class _Stream:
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
    def has_markers(self) -> bool:
        """Whether the samples are events: any text but our results, or numbers that are codes."""
        if self.is_text:
            return self.text("type") != RESULTS_TYPE
        return is_marker_stream(self.info, is_text=False)

    @property
    def n_columns(self) -> int:
        """The number of values in a sample."""
        return int(self.text("channel_count"))

    @cached_property
    def info(self) -> SourceInfo:
        """What the header says of the stream."""
        channels = self.header.findall("desc/channels/channel")[: self.n_columns]

        def each(*tags: str) -> tuple[str, ...]:
            found = [next(filter(None, map(one.findtext, tags)), "").strip() for one in channels]
            return (*found, *[""] * (self.n_columns - len(found)))

        return SourceInfo(
            name=self.text("name"),
            rate=float(self.text("nominal_srate") or 0),
            labels=each("label", "name"),
            kinds=each("type"),
            units=each("unit"),
            stream_type=self.text("type"),
            source_id=self.text("source_id"),
        )


def open_xdf(path: Path, hints: Hints) -> FileSource:
    """Read the EEG stream into memory, with the markers of the other streams."""
    with parsing(path.name, "an XDF file"):
        import pyxdf

        streams, notes = _whole_chunks(path)
        eeg = _choose(streams, hints, path.name)
        is_ours = _is_ours(eeg, path.name)
        others = [s for s in streams if s.n_samples and s is not eeg]
        markers = [s for s in others if s.has_markers]
        irregular = [s for s in others if not (s.is_text or s.info.rate)]
        if unused := [repr(s.info.name) for s in irregular if not s.has_markers]:
            notes.append(f"Not of the type Markers, and so left out: {first_few(unused)}.")
        sampled = [s for s in others if not (s.is_text or s.has_markers)]
        if is_ours:
            hints = _with_recorded_hints(hints, eeg, notes)
        heart = _heart_stream(eeg, sampled, hints.heart, is_ours, notes)
        beside = [*markers, heart] if heart else markers
        # Streams from one computer share a clock, and correcting it could only add error.
        several_hosts = any(_is_elsewhere(s, eeg) for s in beside)
        chunks = [chunk for stream in (eeg, *beside) for chunk in stream.chunks]
        with _quiet():
            loaded, _ = pyxdf.load_xdf(
                io.BytesIO(b"".join([_MAGIC, *chunks])),
                synchronize_clocks=several_hosts and not is_ours,
                dejitter_timestamps=False,
            )
        by_id = {stream["info"]["stream_id"]: stream for stream in loaded}
        stamps = np.asarray(by_id[eeg.id]["time_stamps"], np.float64)
        columns, info = by_id[eeg.id]["time_series"].T, eeg.info
        given, unit = stamps, seconds_per_unit(stamps, info.rate or hints.rate or 0)
        if unit != 1:
            stamps = given * unit
            notes.append(unit_note("The EEG", unit))
        events = []
        for stream in markers:
            times, texts = by_id[stream.id]["time_stamps"], _texts(stream, by_id[stream.id])
            if unit != 1 and np.nanmin(given) <= np.median(times) <= np.nanmax(given):
                times = times * unit  # They are on the EEG's clock.
            if not is_ours:
                is_event = np.array([text is not None for text in texts])
                times = _on_eeg_clock(stream, times, is_event, eeg, stamps, notes)
            events += _tied_to_samples(times, texts, stamps)
        sibling = _sibling(heart, by_id[heart.id], eeg, stamps, is_ours, notes) if heart else None
    return FileSource(
        "affectscope recording" if is_ours else "XDF",
        replace(info, name=path.name, source_id=info.name, is_file=True),
        len(stamps),
        in_memory(columns),
        stamps=stamps,
        events=tuple(events),
        notes=tuple(notes),
        hints=hints,
        as_live=is_ours,
        has_streams=True,
        sibling=sibling,
        other_streams=tuple(s.info for s in sampled),
        made_with=_made_with(eeg) if is_ours else None,
    )


def _heart_stream(
    eeg: _Stream, others: list[_Stream], wanted: str | None, is_ours: bool, notes: list[str]
) -> _Stream | None:
    """Choose as a live run does. What we recorded ourselves was chosen so then."""
    streams = {stream.info: stream for stream in others}
    rivals = [info for info in streams if _is_eeg(info)]
    own = list(streams) if is_ours else siblings_of(eeg.info, list(streams), rivals, wanted)
    best = best_stream(own, wanted)
    if best is None and wanted is None and (note := unused_note(streams.keys() - rivals)):
        notes.append(note)
    return streams[best] if best else None


def _sibling(
    stream: _Stream,
    loaded: dict[str, Any],
    eeg: _Stream,
    stamps: Array,
    is_ours: bool,
    notes: list[str],
) -> tuple[SiblingSamples, Array]:
    """Return its samples on the EEG's clock, and how many are known at each of the EEG's."""
    info, times = stream.info, np.asarray(loaded["time_stamps"], np.float64)
    (places, counts), (eeg_places, eeg_counts) = (np.array(s.progress).T for s in (stream, eeg))
    saved_before = np.r_[0, counts][np.searchsorted(places, eeg_places)]
    known = np.repeat(saved_before, np.diff(eeg_counts, prepend=0))
    if not is_ours:
        times = times * seconds_per_unit(times, info.rate)
        if not ((np.nanmin(stamps) <= times) & (times <= np.nanmax(stamps))).any():
            times = times + np.nanmedian(stamps) - np.nanmedian(times)
            notes.append(
                f"The stream {info.name!r} is on another clock than the EEG. The two are taken to "
                "cover the same time."
            )
        # The order of the chunks matters only where a reset clock makes the stamps ambiguous.
        is_reset = (np.diff(times) < -_DELAY_SECONDS).any()
        ahead = round(_DELAY_SECONDS * info.rate) if is_reset else len(times)
        known = np.minimum(known + ahead, len(times))
    return SiblingSamples(info, loaded["time_series"].T, times), known


def _texts(stream: _Stream, loaded: dict[str, Any]) -> list[str | None]:
    """Return each sample's text, or None where it is no event."""
    rows = loaded["time_series"] if stream.is_text else loaded["time_series"].tolist()
    return list(map(MarkerTexts(stream.info.rate).push, rows, loaded["time_stamps"]))


def _on_eeg_clock(
    stream: _Stream, times: Array, is_event: Array, eeg: _Stream, stamps: Array, notes: list[str]
) -> Array:
    """Return the markers' `times` on the clock of the EEG's `stamps`, or NaN where unknown.

    A recorder writes each stream's chunks as they arrive. So a chunk's place in the file tells
    roughly when its markers were sent, whatever their stamps say.
    """
    known, name = stamps[np.isfinite(stamps)], stream.info.name
    if not known.size:
        return times * np.nan
    first, last = known.min(), known.max()
    is_apart = not ((first - 1 <= times) & (times <= last + 1)).any()
    lags, interval = _lags(stream, times, eeg, stamps)
    if len(lags) >= (1 if is_apart else 3) and interval <= _DELAY_SECONDS:
        lag = np.median(lags)
        is_steady = (np.abs(lags - lag) <= interval + _DELAY_SECONDS / 4).mean() > 0.75
        if is_steady and abs(lag) > _DELAY_SECONDS + 2 * interval:
            notes.append(
                f"The markers of {name!r} are on another clock than the EEG. They are placed by "
                "the order in which they were saved, and may be off by about a second."
            )
            times, is_apart = times + lag - interval / 2, False
    margin = -np.inf if is_apart else _MARGIN_SECONDS
    is_near = (first - margin <= times) & (times <= last + margin)
    if left_out := (is_event & ~is_near).sum():
        notes.append(
            f"{left_out} marker(s) of {name!r} are left out. Their times lie outside the "
            "EEG's, so they may be on another clock."
        )
    if moved := (is_event & is_near & ((times < first - 1) | (times > last + 1))).sum():
        notes.append(
            f"{moved} marker(s) of {name!r} lie just outside the EEG, and move to its ends."
        )
    return np.where(is_near, times, np.nan)


def _lags(stream: _Stream, times: Array, eeg: _Stream, stamps: Array) -> tuple[Array, float]:
    """Return the EEG's time less the marker's at each chunk, and the seconds in a chunk of EEG."""
    eeg_places, eeg_counts = np.array(eeg.progress).T
    places, counts = np.array(stream.progress).T
    before = np.asarray(np.searchsorted(eeg_places, places))
    is_between = (before > 0) & (before < len(eeg_places))
    ends = stamps[eeg_counts - 1]
    lags = ends[before[is_between] - 1] - times[counts[is_between] - 1]
    return lags[np.isfinite(lags)], float(np.median(np.abs(np.diff(ends)))) if len(lags) else np.inf


def _tied_to_samples(
    times: Array, texts: Sequence[str | None], stamps: Array
) -> list[StoredMarker]:
    """Tie each marker to the nearest sample, which holds even where the clock was reset."""
    order = np.argsort(stamps, kind="stable")
    ordered = stamps[order]
    midpoints = (ordered[1:] + ordered[:-1]) / 2
    return [
        StoredMarker(int(order[np.searchsorted(midpoints, time)]), text)
        for time, text in zip(times, texts, strict=True)
        if text is not None and np.isfinite(time)
    ]


def _is_elsewhere(stream: _Stream, eeg: _Stream) -> bool:
    if stream.text("hostname") != eeg.text("hostname"):
        return True
    if not (stream.clock_offsets and eeg.clock_offsets):
        return False
    return bool(abs(np.median(stream.clock_offsets) - np.median(eeg.clock_offsets)) > 0.1)


def _choose(streams: list[_Stream], hints: Hints, name: str) -> _Stream:
    numeric = [s for s in streams if not s.is_text and s.n_samples]
    named = _called(hints.stream, numeric) if hints.stream else numeric
    named = [s for s in named if s.text("desc/recorded_by")] or named
    found = [s for s in named if _is_eeg(s.info) and not 0 < s.info.rate < MIN_RATE]
    # A lone stream goes on whatever it is, so that the wiring says what is wrong with it.
    signals = [s for s in named if not s.has_markers] or named
    found = found or (signals if len(signals) == 1 else [])
    if len(found) > 1 and hints.headset:
        key = headset_key(hints.headset)
        found = [s for s in found if recognise(s.info) == key] or found
    if len(found) > 1 and hints.channels:
        wanted = set(map(site_of, hints.channels))
        found = [s for s in found if wanted <= set(map(site_of, s.info.labels))] or found
    if len(found) == 1:
        return found[0]
    if not numeric:
        raise InputError(
            f"'{name}' holds no EEG stream with samples. "
            "Record again, with the headset's stream selected."
        )
    listed = "; ".join(
        f"{numeric.index(s) + 1}: {s.info.name!r}, {s.n_columns} channel(s) at {s.info.rate:g} Hz"
        for s in (found or numeric)[:12]
    )
    problem = "several EEG streams" if found else "no stream that is marked as EEG"
    if not named:
        problem = f"no signal called {hints.stream!r}"
    raise InputError(
        f"'{name}' holds {problem} ({listed}). Choose one with ",
        Option("stream"),
        " and its name or number.",
    )


def _called(wanted: str, streams: list[_Stream]) -> list[_Stream]:
    """Go by the name, then by the source's ID or the number, and last by a part of the name."""
    folded = wanted.strip().casefold()
    ways = (
        [s for s in streams if s.info.name == wanted.strip()],
        [s for s in streams if folded in (s.info.name.casefold(), s.text("source_id").casefold())],
        [s for number, s in enumerate(streams, 1) if folded == str(number)],
        [s for s in streams if folded in s.info.name.casefold() and not folded.isdigit()],
    )
    return next(filter(None, ways), [])


def _is_eeg(info: SourceInfo) -> bool:
    named = sum(site_of(label) is not None for label in info.labels) >= 2
    kind = info.stream_type.lower()
    return kind in ("eeg", "exg") or named or (kind in ("", "data") and bool(recognise(info)))


def _is_ours(stream: _Stream, name: str) -> bool:
    if stream.text("desc/recorded_by") != "affectscope":
        return False
    version = stream.text("desc/recording_version")
    if version != str(RECORDING_VERSION):
        raise InputError(
            f"'{name}' is a recording of version {version!r}, and this affectscope reads version "
            f"{RECORDING_VERSION}. Upgrade affectscope."
        )
    return True


def _made_with(stream: _Stream) -> dict[str, Any] | None:
    try:
        fields = json.loads(stream.text("desc/made_with"))
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _with_recorded_hints(hints: Hints, stream: _Stream, notes: list[str]) -> Hints:
    flags = ("headset", "channels", "units", "rate", "heart")
    recorded = {flag: stream.text(f"desc/hints/{flag}") for flag in flags}
    used = {flag: text for flag, text in recorded.items() if text and not getattr(hints, flag)}
    if used:
        shown = Message(" ").join(Option(flag, text) for flag, text in used.items())
        notes.append(Message("Read as it was live, with ", shown, "."))
    return replace(
        hints,
        headset=used.get("headset", hints.headset),
        channels=tuple(used["channels"].split(",")) if "channels" in used else hints.channels,
        units=used.get("units", hints.units),
        rate=float(used["rate"]) if "rate" in used else hints.rate,
        heart=used.get("heart", hints.heart),
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """pyxdf logs remarks about clocks and rates that this reader handles itself."""
    logger = logging.getLogger("pyxdf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _whole_chunks(path: Path) -> tuple[list[_Stream], list[str]]:
    """Return the file's streams as far as it is whole, and a note if that is not to its end."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"'{path.name}' is over 4 GB. Split it, or export it as EDF.")
    content = memoryview(path.read_bytes())
    if content[:4] != _MAGIC:
        raise ValueError("it does not start like one")
    streams: dict[int, _Stream] = {}
    at = len(_MAGIC)
    while at < len(content):
        length, start = _count(content, at)
        if length < 2 or start + length > len(content):
            break
        if not _add(streams, content[at : start + length], content[start : start + length], at):
            break
        at = start + length
    note = f"Only the first {at} of {len(content)} bytes are read: the rest is cut off or damaged."
    return list(streams.values()), [note] if at < len(content) else []


def _count(content: memoryview, at: int) -> tuple[int, int]:
    """Return a variable-length integer, or -1 if there is none, and the position after it."""
    size = content[at] if at < len(content) else 0
    end = at + 1 + size
    if size not in (1, 4, 8) or end > len(content):
        return -1, end
    return int.from_bytes(content[at + 1 : end], "little"), end


def _add(streams: dict[int, _Stream], chunk: memoryview, body: memoryview, at: int) -> bool:
    """File `chunk` under its stream, and return whether it is sound."""
    tag, key = int.from_bytes(body[:2], "little"), int.from_bytes(body[2:6], "little")
    if tag not in (_HEADER, _SAMPLES, _CLOCK_OFFSET):
        return True
    if (tag == _HEADER) == (key in streams):
        return False
    if tag == _HEADER:
        header = ElementTree.fromstring(bytes(body[6:]).decode(errors="replace"))
        streams[key] = _Stream(key, header)
        if not 0 <= streams[key].n_columns <= 64 * MAX_COLUMNS:
            raise ValueError(f"a stream claims {streams[key].n_columns} channels")
    elif tag == _SAMPLES:
        count, start = _count(body, 6)
        if count < 0 or not _fits(streams[key], count, len(body) - start):
            return False
        streams[key].n_samples += count
        if count:
            streams[key].progress.append((at, streams[key].n_samples))
    elif len(body) != 22:
        return False
    else:
        streams[key].clock_offsets += struct.unpack_from("<d", body, 14)
    streams[key].chunks.append(chunk)
    return True


def _fits(stream: _Stream, count: int, size: int) -> bool:
    if stream.is_text:
        return count * (1 + 2 * stream.n_columns) <= size
    stamps = size - count * (1 + stream.n_columns * _VALUE_BYTES[stream.text("channel_format")])
    return 0 <= stamps <= count * _STAMP_BYTES and stamps % _STAMP_BYTES == 0


FORMAT = FileFormat((".xdf",), open_xdf)
