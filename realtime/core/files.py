"""Writing a file whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from affectscope.realtime.core.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse a destination early, before the work whose result would be lost."""
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Name a file to write.")
    with _draft_for(path):
        pass


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only if the block ends normally."""
    with _draft_for(path) as draft:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)


@contextmanager
def _draft_for(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror or error}. Choose another place."
        ) from error
