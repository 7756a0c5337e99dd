"""What every reader hands over: a file's own columns, before any interpretation."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.events import trigger_channels
from affectscope.realtime.source.heart import SiblingSamples
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.replay.recording import Marker

COPY_AGAIN = "Copy or export it again."

_BLOCK_VALUES = 2_000_000
_SAME_EVENT_SAMPLES = 2
_POINTER = re.compile(rb"[./]*(git/)?annex/objects/|version https://git-lfs")

Read = Callable[[int, int], Array]
"""Returns (n_columns, stop - start) for the stored samples from `start` to `stop`."""


class StoredMarker(NamedTuple):
    """A marker, tied to a stored sample so that it moves with the gaps."""

    sample: int
    text: str
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class FileSource:
    """A file's columns and all that it says about them."""

    format: str
    """A name for people."""
    info: SourceInfo
    n_samples: int
    read: Read
    stamps: Array | None = None
    """In seconds, one per stored sample. They can overrule the rate in `info`, which may be 0."""
    stretches: tuple[Array, Array] | None = None
    """For a file with pauses: each even stretch's first stored sample, and its time in seconds."""
    events: tuple[StoredMarker, ...] = ()
    pauses: Mapping[int, float] = field(default_factory=dict)
    """For a stored sample at which the recording went on again: the seconds that it had paused."""
    sidecar_markers: tuple[Marker, ...] = ()
    """From a table beside the file. They take the place of its `events`."""
    read_column: Callable[[int, int, int], Array] | None = None
    """Takes a column, `start` and `stop`, where that is much faster than reading all columns."""
    bads: tuple[str, ...] = ()
    """The labels of the channels that the file marks as bad."""
    notes: tuple[str, ...] = ()
    hints: Hints | None = None
    """Replaces the caller's flags, where the reader has merged the file's own into them."""
    unreadable: Mapping[int, str] = field(default_factory=dict)
    """Why a column cannot be read, which matters only if it turns out to be an electrode."""
    as_live: bool = False
    """Whether gaps must be found exactly as they were during the live run."""
    made_with: dict[str, Any] | None = None
    """In our own recordings: the model and settings that made the live results."""
    low_rate_remedy: str | None = None
    """What to do if the rate turns out too low, where the program has a setting for it."""
    has_streams: bool = False
    """Whether the reader has used `Hints.stream` to choose within the file."""
    sibling: tuple[SiblingSamples, Array] | None = None
    """The stream with the heart signal, and how many of its samples were there by each of ours."""
    other_streams: tuple[SourceInfo, ...] = ()
    has_delta: bool | None = None
    trials: tuple[tuple[int, int], ...] = ()
    """In DEAP's files: the stored samples at which each trial starts and stops."""
    trials_error: InputError | None = None
    """Why a file that is named as DEAP's are has no `trials`."""
    unpacked_in: object = None
    """An archive's temporary folder, which lasts for as long as something refers to it."""

    def cut(self, first: int, last: int) -> "FileSource":
        """Return the stored samples from `first` to `last`, of a source without stamps."""
        return replace(
            self,
            n_samples=last - first,
            read_column=None,
            read=lambda start, stop: self.read(first + start, first + stop),
            events=tuple(
                event._replace(sample=event.sample - first)
                for event in self.events
                if first <= event.sample < last
            ),
        )


@dataclass(frozen=True)
class FileFormat:
    """What a reader declares, as `FORMAT`."""

    endings: tuple[str, ...]
    """In lower case, with the dot."""
    open: Callable[[Path, Hints], FileSource]
    takes: Callable[[Path], bool] = lambda path: True
    """Tells its files from those of a later format with the same ending."""
    main_file: Callable[[Path], Path | None] = lambda path: None
    """For the name of a companion, such as a data file, returns that of its header."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """For a data file with another format's ending: that of the header which makes it ours."""
    signature: re.Pattern[bytes] | None = None
    """How its files start, if they share another format's ending."""


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file."""
    with path.open("rb") as file:
        return file.read(count)


def is_placeholder(path: Path) -> bool:
    """Return whether `path` is a broken link, or what git-annex or Git LFS puts in its place."""
    if not path.is_file():
        return path.is_symlink() and not path.exists()
    with suppress(OSError):
        return bool(_POINTER.match(first_bytes(path, 100)))
    return False


def check_file(path: Path) -> None:
    """Refuse a path that is not a readable file with something in it."""
    try:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name a file in it.")
        if is_placeholder(path):
            raise InputError(
                f"'{path}' only points to a file that is not here. "
                "Download it, for example with `datalad get`."
            )
        if not path.is_file():
            raise InputError(f"There is no file '{path}'. Check the name and the folder.")
        if not first_bytes(path, 1):
            raise InputError(f"'{path}' is empty. {COPY_AGAIN}")
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from error


def first_few(names: Iterable[object], most: int = 12) -> str:
    """List the first of the `names` for a message, and count the others."""
    listed = [str(name) for name in names]
    shown = ", ".join(listed[:most])
    return f"{shown} and {len(listed) - most} more" if listed[most:] else shown


def with_triggers(source: FileSource) -> FileSource:
    """Add a marker for each code in a trigger channel, unless the file has one there already."""
    read = source.read_column or (lambda column, start, stop: source.read(start, stop)[column])
    size = _BLOCK_VALUES // max(len(source.info.labels), 1)
    found, notes = [], []
    for channel in trigger_channels(source.info):
        codes = [
            StoredMarker(at + k, text)
            for at in range(0, source.n_samples, size)
            for k, text in channel.push(read(channel.column, at, min(at + size, source.n_samples)))
        ]
        if channel.holds_codes:
            found += codes
        else:
            notes.append(f"{channel.label!r} does not hold trigger codes, so it gives no markers.")
    near = range(-_SAME_EVENT_SAMPLES, _SAME_EVENT_SAMPLES + 1)
    marked = {event.sample + step for event in source.events for step in near}
    events = [event for event in found if event.sample not in marked]
    return replace(source, events=(*source.events, *events), notes=(*source.notes, *notes))


def in_memory(columns: Array) -> Read:
    """Return the `read` function of (n_columns, n_samples) that are loaded already."""
    return lambda start, stop: columns[:, start:stop]


def on_disk(path: Path, dtype: str, n_columns: int) -> Read:
    """Return the `read` function of a binary file that holds one whole sample after another."""

    def read(start: int, stop: int) -> Array:
        offset = start * n_columns * np.dtype(dtype).itemsize
        with parsing(path.name, "a whole data file"):
            values = np.fromfile(path, dtype, (stop - start) * n_columns, offset=offset)
            return values.reshape(stop - start, n_columns).T

    return read


def find_beside(path: Path, *names: str) -> Path | None:
    """Return the first of the `names` that is a file beside `path`, in upper or lower case.

    A name may come with the folders of the computer that wrote it. If `path` is a link, the folder
    that it leads to comes second.
    """
    for folder, name in product((path.parent, path.resolve().parent), filter(None, names)):
        with suppress(OSError, ValueError):
            if (folder / name).is_file():
                return folder / name
            wanted = PureWindowsPath(name).name.casefold()
            for other in sorted(folder.iterdir()):
                if other.name.casefold() == wanted and other.is_file():
                    return other
    return None


def cut_off(data: Path) -> InputError:
    """Return the refusal of a data file that holds less than its header promises."""
    return InputError(f"The data file '{data.name}' is cut off. {COPY_AGAIN}")


def missing_companion(path: Path, what: str, name: str) -> InputError:
    """Return the refusal of a file whose header or data file is not there."""
    return InputError(
        f"'{path.name}' needs its {what} '{PureWindowsPath(name).name}'. "
        "Put it in the same folder, under that name."
    )


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one clear message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read '{name}': permission denied. Check its rights.") from error
    except MemoryError as error:
        raise InputError(
            f"'{name}' needs more memory than there is. Split it, or export it as EDF."
        ) from error
    # Parsers raise anything from KeyError to zlib.error on bytes that they did not expect.
    except Exception as error:
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"'{name}' is damaged, or is not {kind} ({detail}). {COPY_AGAIN}"
        ) from error
