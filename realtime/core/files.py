"""Writing files: whole or not at all, and never in the place of somebody else's.

One rule holds for every output. It may replace an earlier output of its own kind, which is told by
what the file holds and not by its name. It never replaces an input, nor any other file.
`whole_file` keeps the rule, and `check_outputs` applies it before the long work begins.
"""

import hashlib
import json
import logging
import os
import re
import shutil
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_cache_path

from affectscope.realtime.core.errors import InputError, Message, Option

logger = logging.getLogger("affectscope")

_HEAD_BYTES = 2**14  # Enough for a table's header, or a page's head.
_CHECKSUMS = ".affectscope-files.json"
_LOCKED = "read-only, or open in another program ({})"


@dataclass(frozen=True)
class FileKind:
    """A kind of output, and how to know an earlier one."""

    title: str
    recognises: Callable[[Path], bool]

    def matches(self, path: Path) -> bool:
        """Return whether `path` is a file of this kind."""
        try:
            return path.is_file() and self.recognises(path)
        except Exception:  # noqa: BLE001 - a stranger's file can break a parser in any way
            return False


def begins(pattern: bytes, member: str | None = None) -> Callable[[Path], bool]:
    """Know a file by a regular expression for its first bytes, or for those of a zip's `member`."""

    def recognises(path: Path) -> bool:
        with (zipfile.Path(path, member) if member else path).open("rb") as file:
            return bool(re.match(pattern, file.read(_HEAD_BYTES)))

    return recognises


def _is_features(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        labels = [Path(name).stem for name in archive.namelist()[:4]]
    return labels == ["channel_names", "modes", "mode_names", "bands"]


# The whole header counts, so a table to which the user has added a column is the user's.
_LAST_COLUMNS = rb"asymmetry_pair(,heart_rate,(rmssd|signals,left_out,warning),marker_name)?\r\n"
_TABLE = rb"(\xef\xbb\xbf)?(file,(subject,session,task,run,)?)?%b,.*," + _LAST_COLUMNS
_OF_COMPARE = rb"(\xef\xbb\xbf)?%bmeasure,band,channel,other_channel,%b\r\n"
_GENERATOR = rb'<meta name="generator" content="affectscope'
_FIRST_STYLE = rb"</title>\n<style>\nbody \{ font: 16px/1.5 system-ui, sans-serif; color: #1c2128"

UPDATE_TABLE = FileKind("table of updates", begins(_TABLE % b"time,state,reason"))
MARKER_TABLE = FileKind("table by marker", begins(_TABLE % b"marker,start,stop,updates"))
TEST_TABLE = FileKind("table of tests", begins(_OF_COMPARE % (b"", b"contrast,.*,df_effect")))
VALUE_TABLE = FileKind("table of values", begins(_OF_COMPARE % (b"subject,condition,", b"value")))
FIGURE = FileKind("figure", begins(rb"(?s)(\x89PNG|<\?xml).*(Creator\0|<dc:title>)affectscope"))
# Pages of version 0.1.0 name no generator.
REPORT = FileKind("report", begins(rb"(?s)<!DOCTYPE html>.*(%b|%b)" % (_GENERATOR, _FIRST_STYLE)))
FEATURES = FileKind("file of features", _is_features)
MODEL = FileKind("model", begins(rb'\{\s*"format": "affectscope model"', "model.json"))
MANIFEST = FileKind("manifest", begins(rb'\xef\xbb\xbf"file","subject",'))
OWN_STATE = FileKind("state", lambda path: True)
"""A file in the program's private folders, or one that it has read and now writes back."""
NEW_FILE = FileKind("new file", lambda path: False)
"""An output that replaces nothing, such as a recording, which cannot be made again."""


def check_outputs(inputs: Iterable[object] = (), **outputs: tuple[Path | None, FileKind]) -> None:
    """Refuse, before the work whose result would be lost, any output that cannot be written.

    Each keyword is an option: `check_outputs([data], out=(path, MODEL))`. An output without a path
    is passed over, and so is an input that is not a path.
    """
    taken: list[tuple[Path, str]] = [
        (Path(path), "an input") for path in inputs if isinstance(path, str | os.PathLike)
    ]
    for name, (path, kind) in outputs.items():
        if path is None:
            continue
        what = next((what for other, what in taken if _is_same(path, other)), None)
        if what and not path.is_dir():
            raise _refusal(path, what, name)
        check_writable(path, kind, name)
        taken.append((path, Message("the file of ", Option(name))))


def check_writable(path: Path, kind: FileKind, option: str | None = None) -> None:
    """Refuse now what `whole_file` would refuse later. `option` is where the path was given."""
    with writing(path):
        if objection := _objection(path, kind):
            raise _refusal(path, objection, option)
        with _draft_for(_target(path)):
            pass


@contextmanager
def whole_file(path: Path, kind: FileKind) -> Iterator[BinaryIO]:
    """Yield a file that becomes `path` if the block ends normally.

    If by then `path` may not be replaced, the file is saved under a free name, and the error
    says which.
    """
    with writing(path), _draft_for(target := _target(path)) as draft:
        with draft.open("wb") as file:
            yield file
        if not (objection := _objection(path, kind)):
            try:
                draft.replace(target)
                return
            except OSError as error:
                objection = _LOCKED.format(error.strerror or error)
        draft.rename(spare := free_name(target))
        raise InputError(f"'{path}' is {objection}, so the result is saved as '{spare}'.")


@contextmanager
def whole_folder(folder: Path, inputs: Iterable[Path], option: str) -> Iterator[Path]:
    """Yield a draft whose files go into `folder` if the block ends normally.

    The folder is new, or lists the checksums of what we wrote there before. Files that still have
    them are replaced or removed. Any other file stays, and is refused only if ours has changed.
    """
    record, place = folder / _CHECKSUMS, folder.resolve()
    if any(Path(os.path.realpath(path)).is_relative_to(place) for path in inputs):
        raise _folder_refusal(folder, "holds an input", option)
    try:
        earlier = dict(json.loads(record.read_bytes()))
    except (OSError, ValueError, TypeError):
        if folder.is_file() or any(folder.glob("[!.]*")):
            raise _folder_refusal(folder, "is not an earlier output of ours", option) from None
        earlier = {}
    with writing(folder):
        place.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".part", ".", place.parent) as scratch:
            yield (draft := Path(scratch))
            new = _checksums(draft, (path.relative_to(draft) for path in draft.rglob("*")))
            there = _checksums(folder, map(Path, {*new, *earlier}))
            others = {name for name, digest in there.items() if digest != earlier.get(name)}
            for name in sorted(others & new.keys()):
                if new[name] not in (there[name], earlier.get(name)):
                    problem = f"has a '{name}' that we did not write, and that would change"
                    raise _folder_refusal(folder, problem, option)
            with whole_file(record, OWN_STATE) as file:  # Should a move fail, a rerun can go on.
                file.write(json.dumps(new | earlier).encode())
            for name in there.keys() - others - new.keys():
                (folder / name).unlink()
                with suppress(OSError):
                    os.removedirs((folder / name).parent)
            for name in new.keys() - others:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(draft / name, folder / name)
            with whole_file(record, OWN_STATE) as file:
                file.write(json.dumps(new, indent=0, sort_keys=True).encode())


def _checksums(folder: Path, names: Iterable[Path]) -> dict[str, str]:
    """Return those of the `names` that are files within `folder`, or links in their place."""
    found = {}
    for name in names:
        path = folder / name
        if path.is_symlink():
            found[name.as_posix()] = "link"
        elif path.is_file() and path.resolve().is_relative_to(folder.resolve()):
            with path.open("rb") as file:
                found[name.as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def _folder_refusal(folder: Path, problem: str, option: str) -> InputError:
    return InputError(f"'{folder}' {problem}. Give ", Option(option), " a new or empty folder.")


def save_each(*outputs: tuple[Path | None, Callable[[Path], object]]) -> None:
    """Call each function with its path, if it has one. One that fails does not stop the others."""
    problems = []
    for path, save in outputs:
        if path is not None:
            try:
                save(path)
                logger.info("Saved %s.", path)
            except InputError as error:
                problems.append(error)
    if problems:
        raise InputError(Message("\n").join(problems))


@contextmanager
def scratch_beside(path: Path | None) -> Iterator[Path]:
    """Yield a folder for the pieces of `path`. The system's own may be held in memory."""
    with writing(path or Path(tempfile.gettempdir())):
        scratch = tempfile.TemporaryDirectory(".part", ".", path.parent if path else None)
    with scratch as folder:
        yield Path(folder).absolute()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in the system's errors, and not the draft or the piece that they are about."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror or error}. Choose another place."
        ) from error


def free_name(path: Path, *endings: str) -> Path:
    """Return `path`, or else the first of NAME-2, NAME-3, ... that is free, with `endings` too."""
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(
        name
        for name in numbered
        if not any(map(os.path.lexists, (name, *map(name.with_suffix, endings))))
    )


def _objection(path: Path, kind: FileKind) -> str | None:
    """Say what `path` is, if an output of this kind may not take its place."""
    if not os.path.lexists(path):
        return None
    if path.is_dir():
        return "a folder"
    if kind is NEW_FILE:
        return "there already"
    # An empty file holds nothing to lose, and is how `mktemp` reserves a name for us.
    is_empty = path.is_file() and not path.stat().st_size
    if not (is_empty or kind.matches(path)):
        return f"not an earlier {kind.title} from affectscope"
    try:
        path.open("r+b").close()  # On Windows, this fails while a spreadsheet shows the file.
    except OSError as error:
        return _LOCKED.format(error.strerror or error)
    return None


def _refusal(path: Path, objection: str, option: str | None) -> InputError:
    spare = path / "result" if path.is_dir() else free_name(path)
    if spare == path:  # Another output is about to take it.
        spare = free_name(path.with_stem(f"{path.stem}-2"))
    return InputError(
        Option(option) if option else "This",
        f" would overwrite '{path}', which is ",
        objection,
        f". Choose another name, such as '{spare}'.",
    )


def _is_same(path: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.samefile(other)
    # Windows and macOS do not tell names apart by their case.
    return os.path.realpath(path).casefold() == os.path.realpath(other).casefold()


def _target(path: Path) -> Path:
    """Follow a link to a file, as the link itself is the user's."""
    return path.resolve() if path.is_symlink() and path.is_file() else path


@contextmanager
def _draft_for(path: Path) -> Iterator[Path]:
    draft = path.parent / f".affectscope-{uuid.uuid4().hex[:8]}.part"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.touch()
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def cache_root() -> Path:
    """Return the folder for what can be worked out again."""
    return Path(os.environ.get("AFFECTSCOPE_CACHE") or user_cache_path("affectscope"))
