"""EDF, EDF+ and BDF: the header, the signal in pieces, and the annotations.

Many programs bend the standard. So only the fields that the signal needs are read, and each in
any spelling whose meaning is plain.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.heart import SLOWEST_RATE, leads_among
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.units import SCALP_MICROVOLTS, rhythm_amplitude
from affectscope.replay.readers.source import (
    COPY_AGAIN,
    FileFormat,
    FileSource,
    StoredMarker,
    parsing,
)
from affectscope.replay.readers.tables.text import parse_number

_BLOCK = 256
# Where a field starts within a channel's 256 bytes, and its width.
_LABEL, _UNIT, _SAMPLES = (0, 16), (96, 8), (216, 8)
_RANGES = (104, 8), (112, 8), (120, 8), (128, 8)

# An onset, perhaps a duration, and texts that each end in byte 20.
_TIMED_TEXTS = re.compile(rb"([+-]?\d+(?:[.,]\d*)?)(?:\x15(\d*[.,]?\d*))?\x14([^\0]*)")
_OPENBCI = ("openbci-8", "ganglion")


@dataclass(frozen=True, eq=False)
class EdfHeader:
    """A file of `n_records` records, each with `samples[k]` samples of channel k."""

    path: Path
    is_bdf: bool
    is_discontinuous: bool
    was_closed: bool
    n_records: int
    record_seconds: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    samples: tuple[int, ...]
    ranges: Array
    """(n_channels, 4): the physical minimum and maximum, then the digital ones."""

    @property
    def sample_bytes(self) -> int:
        """The size of one stored sample."""
        return 3 if self.is_bdf else 2

    def offset(self, record: int, channel: int = 0) -> int:
        """Return where a record's samples of a channel start in the file."""
        before = record * sum(self.samples) + sum(self.samples[:channel])
        return _BLOCK * (len(self.labels) + 1) + before * self.sample_bytes

    def channel_bytes(self, channel: int) -> Iterator[bytes]:
        """Yield one channel's stored bytes, record by record."""
        first, stride = self.offset(0, channel), self.offset(1) - self.offset(0)
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.n_records):
                file.seek(first + record * stride)
                yield file.read(self.samples[channel] * self.sample_bytes)


def open_edf(path: Path, hints: Hints) -> FileSource:
    """Open an EDF or BDF file."""
    header = read_header(path)
    labels, kind = header.labels, "BDF" if header.is_bdf else "EDF"
    signals = [k for k, n in enumerate(header.samples) if n and not _is_annotations(labels[k])]
    if not signals or not header.n_records:
        raise InputError(f"'{path.name}' holds no signal. Name the file with the recording.")
    electrodes = [k for k in signals if site_of(labels[k])] or signals
    per_record = Counter(header.samples[k] for k in electrodes).most_common(1)[0][0]
    kept = [k for k in signals if header.samples[k] == per_record]
    hearts = _hearts_at_other_rates(header, set(signals) - set(kept), hints.heart)
    at_rate, kept = kept, [*kept, *hearts]
    rate, n_samples = per_record / header.record_seconds, header.n_records * per_record

    others = sorted({labels[k] for k in signals if k not in kept})
    notes = [f"Left out, as their rate differs: {', '.join(others)}."] if others else []
    if not header.was_closed:
        notes.append("The recording was not closed properly, and is read as far as it goes.")
    low, high, digital_low, digital_high = header.ranges[kept].T
    with parsing(path.name, f"a valid {kind} file"), np.errstate(all="ignore"):
        stretches, events = _timing(header, per_record)
        gains = (high - low) / (digital_high - digital_low)
        offsets = low - digital_low * gains
        if columns := _holding_microvolts(header, at_rate, rate):
            notes.append(
                Message(
                    "OpenBCI's GUI stores microvolts under a header that describes raw "
                    "counts, so the stored values are read. To go by the header, give ",
                    Option("units", f"{gains[columns[0]]:.6g}uV"),
                    ".",
                )
            )
            gains[columns], offsets[columns] = 1, 0

    is_status = [labels[k].lower() == "status" for k in kept]
    if header.is_bdf:  # BioSemi's status is a row of bits, whatever range the header gives it.
        gains[is_status], offsets[is_status] = 1, 0

    def read(start: int, stop: int, rows: slice = slice(None)) -> Array:
        with parsing(path.name, f"a whole {kind} file"):
            own = [k for k in kept[rows] if k not in hearts]
            parts = [_digital(header, own, start, stop)] if own else []
            parts += [
                _resampled(header, k, per_record, start, stop) for k in hearts if k in kept[rows]
            ]
            stored = np.vstack(parts) if hearts else parts[0]
            return stored * gains[rows, None] + offsets[rows, None]

    info = SourceInfo(
        name=path.name,
        rate=rate,
        labels=tuple(labels[k] for k in kept),
        kinds=tuple("stim" if status else "" for status in is_status),
        units=tuple(header.units[k] for k in kept),
        source_id=HEADSETS[_OPENBCI[0]].name if columns else "",
        is_file=True,
    )
    unreadable = {
        column: Message(
            f"'{path.name}' gives no valid range for {labels[k]}, so its values have no "
            "scale. Export it again, or leave the channel out with ",
            Option("channels"),
            ".",
        )
        for column, k in enumerate(kept)
        if not (gains[column] and np.isfinite(offsets[column]))
    }
    return FileSource(
        kind,
        info,
        n_samples,
        read,
        stretches=stretches,
        events=events,
        read_column=lambda k, start, stop: read(start, stop, slice(k, k + 1))[0],
        notes=tuple(notes),
        unreadable=unreadable,
    )


def read_header(path: Path) -> EdfHeader:
    """Read the header, and refuse a file that holds less than it promises."""
    with parsing(path.name, "an EDF or BDF file"), path.open("rb") as file:
        fixed, size = file.read(_BLOCK), path.stat().st_size
        count = _number(fixed[252:256])
        starts_well = fixed[:8].strip(b" \0") in (b"0", b"\xffBIOSEMI")
        if starts_well and (size < _BLOCK or size < _BLOCK * (count + 1)):
            raise InputError(f"'{path.name}' is cut off within its header. {COPY_AGAIN}")
        if not (count.is_integer() and 0 < count < size / _BLOCK):
            raise ValueError("it does not start like one")
        block = file.read(_BLOCK * int(count))

        def field(start: int, width: int) -> list[bytes]:
            starts = (start * int(count) + k * width for k in range(int(count)))
            return [block[at : at + width] for at in starts]

        samples = [_number(text) for text in field(*_SAMPLES)]
        seconds = _number(fixed[244:252])
        if not (all(n >= 0 and n.is_integer() for n in samples) and any(samples)):
            raise ValueError("its header does not say how many samples a record has")
        labels = tuple(map(_decode, field(*_LABEL)))
        if not 0 < seconds < math.inf and not all(map(_is_annotations, labels)):
            raise ValueError("its header does not say how long a record is")
    promised, values = _number(fixed[236:244]), (size - _BLOCK * (count + 1)) / sum(samples)
    is_bdf = _is_bdf(fixed, path, values / promised if promised > 0 else math.nan)
    stored = int(values // (3 if is_bdf else 2))
    if stored < promised:
        raise InputError(
            f"'{path.name}' is cut off: it holds {stored * seconds:g} s of the "
            f"{promised * seconds:g} s that its header promises. {COPY_AGAIN}"
        )
    return EdfHeader(
        path=path,
        is_bdf=is_bdf,
        is_discontinuous=b"DF+D" in fixed[192:236].upper(),
        was_closed=promised == stored,
        n_records=stored,
        record_seconds=seconds,
        labels=labels,
        units=tuple(map(_decode, field(*_UNIT))),
        samples=tuple(map(int, samples)),
        ranges=np.array([[_number(text) for text in field(*place)] for place in _RANGES]).T,
    )


def _is_bdf(fixed: bytes, path: Path, bytes_per_value: float) -> bool:
    """Go by what the header says, then by the file's size, and last by its name."""
    if b"BIOSEMI" in fixed[:8].upper() or fixed[192:236].upper().startswith((b"24BIT", b"BDF")):
        return True
    is_named_so = path.suffix.lower() == ".bdf"
    if fixed[:8].strip(b" \0") == b"0":
        return is_named_so and bytes_per_value == 3
    return bytes_per_value == 3 or (is_named_so and bytes_per_value != 2)


def _number(field: bytes) -> float:
    return parse_number(_decode(field))


def _is_annotations(label: str) -> bool:
    """Return whether the channel with this label holds text."""
    return label.lower().replace("_", " ")[1:].startswith("df annotation")


def _decode(field: bytes) -> str:
    """Return a text of the file, which programs write in UTF-8 or Latin-1, without its padding."""
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return text.lstrip("\0").split("\0")[0].strip()


def _digital(header: EdfHeader, channels: list[int], start: int, stop: int) -> Array:
    """Return the stored integers of `channels`, which share one rate."""
    per_record, width = header.samples[channels[0]], header.sample_bytes
    first, last = start // per_record, -(-stop // per_record)
    # Only the pages that are touched are read, however long a record is.
    shape = last - first, sum(header.samples), width
    records = np.memmap(header.path, np.uint8, "r", header.offset(first), shape)
    skipped = start - first * per_record
    begin, end = (skipped, skipped + stop - start) if last - first == 1 else (0, per_record)
    padded = np.zeros((len(channels), last - first, end - begin, 4), np.uint8)
    starts = np.cumsum([0, *header.samples])
    for row, at in enumerate(starts[channels]):
        padded[row, :, :, 4 - width :] = records[:, at + begin : at + end]
    values = padded.view("<i4").reshape(len(channels), -1) >> 8 * (4 - width)
    return values[:, skipped - begin :][:, : stop - start]


def _hearts_at_other_rates(header: EdfHeader, others: set[int], wanted: str | None) -> list[int]:
    fast = [k for k in sorted(others) if header.samples[k] >= SLOWEST_RATE * header.record_seconds]
    is_number = (wanted or "").strip().isdigit()
    leads = None if is_number else leads_among([header.labels[k] for k in fast], (), wanted)
    return [fast[column] for column in leads.columns] if leads else []


def _resampled(header: EdfHeader, channel: int, per_record: int, start: int, stop: int) -> Array:
    """Return a channel at the electrodes' rate. Straight lines are good enough for a heart."""
    own = header.samples[channel]
    places = np.arange(start, stop) * own / per_record
    first, last = (
        start * own // per_record,
        min(stop * own // per_record + 2, header.n_records * own),
    )
    return np.interp(places, np.arange(first, last), _digital(header, [channel], first, last)[0])


def _holding_microvolts(header: EdfHeader, kept: list[int], rate: float) -> list[int]:
    """Find the columns in which OpenBCI's GUI stored whole microvolts in place of raw counts.

    Its older versions wrote true counts under the same header, so only the signal can tell.
    """
    ranges = header.ranges[kept]
    is_like = np.isin(ranges[:, 1], [HEADSETS[key].rail for key in _OPENBCI])
    is_like &= (ranges[:, 0] == -ranges[:, 1]) & (ranges[:, 3] >= 2**23 - 1)
    columns, second = np.flatnonzero(is_like).tolist(), int(rate)
    seconds = header.n_records * header.samples[kept[0]] // max(second, 1)
    if not (header.is_bdf and columns and second and seconds):
        return []
    rail, sizes = ranges[columns[0], 1], []
    for at in np.unique(np.linspace(0, seconds - 1, 15).astype(int)) * second:
        stored = _digital(header, [kept[column] for column in columns], at, at + second)
        # A channel at the rail reads at most 24 times it, at the lowest gain.
        if np.median(np.abs(stored).max(axis=1)) > 24 * rail:
            return []
        sizes.append(rhythm_amplitude(stored))
    size = float(np.median([size for size in sizes if size] or [np.inf]))
    is_too_small = size * rail / 2**23 < 1.5 * SCALP_MICROVOLTS[0]
    return columns if is_too_small and size <= SCALP_MICROVOLTS[1] else []


def _timing(
    header: EdfHeader, per_record: int
) -> tuple[tuple[Array, Array] | None, tuple[StoredMarker, ...]]:
    """Return the stretches of a file with pauses, and the annotations."""
    channels = [k for k, label in enumerate(header.labels) if _is_annotations(label)]
    starts, found = [], []
    for channel in channels:
        for part in header.channel_bytes(channel):
            listed = _TIMED_TEXTS.findall(part)
            if listed and channel == channels[0]:
                starts.append(_seconds(listed[0][0]))  # A record's first onset is its own start.
            for onset, duration, texts in listed:
                for text in filter(None, texts.split(b"\x14")):
                    found.append((_seconds(onset), _decode(text), _seconds(duration)))
    period = header.record_seconds / per_record
    onsets = np.array([onset for onset, _, _ in found])
    stretches, samples = None, np.round((onsets - (starts[0] if starts else 0)) / period)
    if header.is_discontinuous and channels:
        if len(starts) != header.n_records:
            raise ValueError("it has pauses, but not every record says when it starts")
        stretches = np.arange(len(starts)) * per_record, np.array(starts)
        records = np.maximum(np.searchsorted(starts, onsets, side="right") - 1, 0)
        within = np.round((onsets - stretches[1][records]) / period)
        samples = records * per_record + np.minimum(within, per_record)
    return stretches, tuple(
        StoredMarker(int(sample), text, duration)
        for sample, (_, text, duration) in zip(samples, found, strict=True)
    )


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b".").rstrip(b".") or 0)


FORMAT = FileFormat((".edf", ".bdf", ".rec"), open_edf)
