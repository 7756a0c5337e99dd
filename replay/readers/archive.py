"""One recording inside a zip or gzip file. It is unpacked into a temporary folder."""

import errno
import gzip
import re
import shutil
import tempfile
import weakref
import zipfile
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path, PureWindowsPath
from typing import IO, Self

from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.source.info import Hints
from affectscope.replay.readers.registry import (
    format_of,
    is_companion,
    is_recording_name,
    main_file,
)
from affectscope.replay.readers.source import COPY_AGAIN, FileFormat, FileSource, first_few, parsing

MAX_UNPACKED_BYTES = 2**31

_UNPACK = "Unpack it, and name the recording."
# With bzip2, a few bytes can unpack to gigabytes within one read.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA)
_BLOCK_BYTES = 2**14
_BEST_GZIP_RATIO = 1032
_TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_SIDECAR = re.compile(r"(?:.*[\W_])?(?:events|channels|electrodes|markers|manifest)", re.IGNORECASE)
_LEAST_ROWS = 100


class _Folder:
    """A temporary folder that lasts while something refers to it, unless its `with` fails."""

    def __init__(self, archive: Path) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="affectscope-"))
        self._remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        self._archive = archive

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure:
            self._remove()

    def unpack(self, packed: IO[bytes] | BufferedIOBase, name: str) -> Path:
        """Write one file. No name can lead out of the folder."""
        path = self.path / re.sub(r'[<>:"|?*\\/\x00-\x1f]', "_", name)
        try:
            with path.open("wb") as file:
                shutil.copyfileobj(packed, file, _BLOCK_BYTES)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"There is no room to unpack '{self._archive.name}' in '{self.path.parent}'. "
                f"{_UNPACK}"
            ) from error
        return path


def open_archive(path: Path, hints: Hints) -> FileSource:
    """Open the only recording in an archive, or the one that `hints.stream` names."""
    is_zip = path.suffix.lower() == ".zip"
    with parsing(path.name, f"a {'zip' if is_zip else 'gzip'} file"), _Folder(path) as folder:
        inner, is_chosen = _unzip(path, folder, hints.stream) if is_zip else _gunzip(path, folder)
        if not inner.stat().st_size:
            raise InputError(f"'{inner.name}' in '{path.name}' is empty. {COPY_AGAIN}")
        source = format_of(inner).open(inner, replace(hints, stream=None) if is_chosen else hints)
    return replace(
        source,
        notes=(f"Unpacked '{inner.name}'.", *source.notes) if is_zip else source.notes,
        has_streams=source.has_streams or is_chosen,
        unpacked_in=folder,
    )


def _check_size(size: int, archive: Path) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"'{archive.name}' unpacks to over the limit of {MAX_UNPACKED_BYTES / 2**30:g} GB. "
            "If you trust it, unpack it yourself and name the recording."
        )


def _is_plain_recording(name: Path) -> bool:
    is_packed = name.name.lower().endswith(FORMAT.endings) and ".fif" not in name.suffixes
    return is_recording_name(name) and not is_packed


def _gunzip(path: Path, folder: _Folder) -> tuple[Path, bool]:
    name = Path(path.name[:-1] if path.suffix.lower() == ".xdfz" else path.stem)
    if not _is_plain_recording(name):
        raise InputError(
            f"The name '{path.name}' does not show a recording, as 'a.edf.gz' does. {_UNPACK}"
        )
    if is_companion(name) or name.suffix.lower() == ".vhdr":
        raise InputError(f"'{path.name}' is one of a recording's files. Unpack all of them.")
    if path.stat().st_size * _BEST_GZIP_RATIO > MAX_UNPACKED_BYTES:
        # A gzip file does not state its size reliably, so it is counted before any is written.
        with gzip.open(path) as packed:
            while packed.read(2**20):
                _check_size(packed.tell(), path)
    with gzip.open(path) as packed:
        return folder.unpack(packed, name.name), False


def _unzip(path: Path, folder: _Folder, wanted: str | None) -> tuple[Path, bool]:
    """Unpack a recording with its companions. Also return whether `wanted` named it."""
    with zipfile.ZipFile(path) as archive:
        members = _members(archive)
        found = _recordings(archive, members)
        named = [name for name in members if wanted and _is_called(name, wanted)]
        chosen = _only([name for name in named if name in found] or named or found, path)
        exists = members.__contains__
        main = main_file(chosen, exists) if is_companion(chosen, exists) else None
        chosen = main if main is not None and main in members else chosen
        # A companion without a header of its own name may be this one's, renamed.
        names = [chosen] + [
            name
            for name in members
            if name != chosen
            and name.parent == chosen.parent
            and is_companion(name, exists)
            and (main_file(name, exists) == chosen or main_file(name, exists) not in members)
        ]
        # zipfile reads no more of a member than its stated size.
        _check_size(sum(members[name].file_size for name in names), path)
        paths = []
        for name in names:
            if not _can_unpack(members[name]):
                raise InputError(f"'{path.name}' has a password, or is packed unusually. {_UNPACK}")
            with archive.open(members[name]) as packed:
                paths.append(folder.unpack(packed, name.name))
    return paths[0], bool(named)


def _members(archive: zipfile.ZipFile) -> dict[Path, zipfile.ZipInfo]:
    """Return the files with a recording's ending, without the hidden ones that systems add."""
    members = {}
    for member in archive.infolist():
        parts = PureWindowsPath(member.filename).parts
        is_hidden = any(re.match(r"\.[^.]|__MACOSX$", part) for part in parts)
        if not (member.is_dir() or is_hidden) and _is_plain_recording(Path(*parts)):
            members[Path(*parts)] = member
    return members


def _recordings(archive: zipfile.ZipFile, members: dict[Path, zipfile.ZipInfo]) -> list[Path]:
    found = [name for name in members if not is_companion(name, members.__contains__)]
    likely = [name for name in found if not _is_note(archive, name, members[name])]
    return likely or found or list(members)


def _is_note(archive: zipfile.ZipFile, name: Path, member: zipfile.ZipInfo) -> bool:
    """Return whether a member is text that goes with a recording: a readme, or a list of events."""
    if name.suffix.lower() not in _TEXT_ENDINGS or not _can_unpack(member):
        return False
    with archive.open(member) as file:
        head = file.read(_BLOCK_BYTES).replace(b"\0", b"").replace(b"nan", b"0")
    body = head[len(head) // 2 :]  # A recording's header can be long.
    digits, letters = len(re.findall(rb"\d", body)), len(re.findall(rb"(?i)[g-z]", body))
    rows = max(head.count(b"\n"), head.count(b"\r"))
    is_short = member.file_size < _BLOCK_BYTES and rows < _LEAST_ROWS
    return is_short or digits < 4 * letters or bool(_SIDECAR.fullmatch(name.stem))


def _can_unpack(member: zipfile.ZipInfo) -> bool:
    return member.compress_type in _METHODS and not member.flag_bits & 1


def _is_called(name: Path, wanted: str) -> bool:
    names = name.as_posix(), name.name, name.stem
    return wanted.replace("\\", "/").casefold() in [one.casefold() for one in names]


def _only(names: list[Path], archive: Path) -> Path:
    if len(names) == 1:
        return names[0]
    if not names:
        raise InputError(
            f"'{archive.name}' holds no file with the ending of a recording. {_UNPACK}"
        )
    listed = first_few((f"'{name.as_posix()}'" for name in names), 8)
    raise InputError(
        f"'{archive.name}' holds {len(names)} recordings ({listed}). Choose one with ",
        Option("stream"),
        ".",
    )


FORMAT = FileFormat((".zip", ".gz", ".xdfz"), open_archive)
