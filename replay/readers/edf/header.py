"""The header of an EDF or BDF file.

Many programs bend the standard. So only the fields that the signal needs are read, and each in
any spelling whose meaning is plain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import COPY_AGAIN, parsing
from affectscope.replay.readers.tables.text import parse_number

_BLOCK = 256
# Where a field starts within a channel's 256 bytes, and its width.
_LABEL, _UNIT, _SAMPLES = (0, 16), (96, 8), (216, 8)
_RANGES = (104, 8), (112, 8), (120, 8), (128, 8)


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

    def offset(self, record: int, channel: int = 0, sample: int = 0) -> int:
        """Return where a sample is stored in the file."""
        before = record * sum(self.samples) + sum(self.samples[:channel]) + sample
        return _BLOCK * (len(self.labels) + 1) + before * self.sample_bytes

    def channel_bytes(self, channel: int) -> Iterator[bytes]:
        """Yield one channel's stored bytes, record by record."""
        first, stride = self.offset(0, channel), self.offset(1) - self.offset(0)
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.n_records):
                file.seek(first + record * stride)
                yield file.read(self.samples[channel] * self.sample_bytes)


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
        labels = tuple(map(decode_field, field(*_LABEL)))
        if not 0 < seconds < math.inf and not all(map(is_annotations, labels)):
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
        units=tuple(map(decode_field, field(*_UNIT))),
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
    return parse_number(decode_field(field))


def is_annotations(label: str) -> bool:
    """Return whether the channel with this label holds text."""
    return label.lower().replace("_", " ")[1:].startswith("df annotation")


def decode_field(field: bytes) -> str:
    """Return a text of the file, which programs write in UTF-8 or Latin-1, without its padding."""
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return text.lstrip("\0").split("\0")[0].strip()
