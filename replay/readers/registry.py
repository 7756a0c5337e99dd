"""Which reader opens which file. Adding a format is one module, and its name in `_MODULES`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import FileFormat, first_bytes

# Each has a `FORMAT`. A file goes to the first one that takes it.
_MODULES = (
    "deap.original",
    "edf",
    "brainvision",
    "eeglab",
    "mne_formats",
    "xdf",
    "cyton_card",
    "tables.reader",
    "deap.collection",
    "archive",
)


@cache
def formats() -> tuple[FileFormat, ...]:
    """Return every format that can be read."""
    return tuple(import_module(f"{__package__}.{name}").FORMAT for name in _MODULES)


def _by_ending(path: Path) -> list[FileFormat]:
    return [one for one in formats() if path.name.lower().endswith(one.endings)]


def _by_signature(path: Path) -> FileFormat | None:
    with suppress(OSError):
        start = first_bytes(path, 32) if path.is_file() else b""
        for one in formats():
            if one.signature and one.signature.match(start):
                return one
    return None


def _by_header(path: Path, exists: Callable[[Path], bool]) -> tuple[FileFormat, Path] | None:
    for one in formats():
        if ending := one.headers.get(path.suffix.lower()):
            for header in map(path.with_suffix, (ending, ending.upper())):
                if exists(header):
                    return one, header
    return None


def is_recording_name(path: Path) -> bool:
    """Return whether some reader takes the ending of `path`."""
    return bool(_by_ending(path))


def main_file(path: Path, exists: Callable[[Path], bool]) -> Path | None:
    """Return the file that `path` would be a companion of, going by names alone."""
    if claimed := _by_header(path, exists):
        return claimed[1]
    return next(filter(None, (one.main_file(path) for one in _by_ending(path))), None)


def is_companion(path: Path, exists: Callable[[Path], bool] = Path.is_file) -> bool:
    """Return whether `path` is only a part of a recording that another file names."""
    main = main_file(path, exists)
    if main is None or _by_signature(path):
        return False
    can_stand_alone = any(one.main_file(path) is None for one in _by_ending(path))
    return exists(main) or not (can_stand_alone or main.suffix == path.suffix)


def format_of(path: Path) -> FileFormat:
    """Return the format that takes `path`."""
    if signed := _by_signature(path):
        return signed
    if claimed := _by_header(path, Path.is_file):
        one, header = claimed
        return replace(one, open=lambda _, hints: one.open(header, hints))
    for one in _by_ending(path):
        if one.takes(path):
            return one
    known = " ".join(sorted({ending for one in formats() for ending in one.endings}))
    raise InputError(
        f"'{path}' is not a kind of recording that can be read. Export it as one of: {known}"
    )
