"""Checks of what Python callers pass. On the command line, click does the same."""

import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path

from affectscope.models.bundled import model_path
from affectscope.models.file import load_model
from affectscope.models.model import Model
from affectscope.realtime.core.errors import InputError, Option


def as_model(value: object, argument: str) -> Model | None:
    """Return a model, or the one that a file or a bundled name stands for."""
    if isinstance(value, str | os.PathLike):
        return load_model(model_path(os.fspath(value)))
    if isinstance(value, Model | None):
        return value
    raise InputError(Option(argument), f" is {value!r:.60}. Pass a model, or the path of its file.")


def as_path(value: object, argument: str) -> Path:
    """Return a path."""
    if isinstance(value, str | os.PathLike):
        return Path(value)
    raise InputError(Option(argument), f" is {value!r:.60}. Pass a path.")


def as_seconds(value: object, argument: str) -> float:
    """Return a length of time."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value)
    raise InputError(Option(argument), f" is {value!r:.60}. Pass a number of seconds, 0 or more.")


def as_count(value: object, argument: str) -> int | None:
    """Return a whole number from 1 up, or None."""
    if value is None:
        return None
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0:
        return int(value)
    raise InputError(Option(argument), f" is {value!r:.60}. Pass a whole number, 1 or more.")


def as_texts(value: object, argument: str) -> tuple[str, ...] | None:
    """Return the names in a list, or in one text with commas between them."""
    if value is None:
        return None
    names = value.split(",") if isinstance(value, str) else value
    listed = list(names) if isinstance(names, Iterable) else [names]
    if all(isinstance(name, str) for name in listed):
        return tuple(str(name).strip() for name in listed)
    raise InputError(Option(argument), f" is {value!r:.60}. Pass a list of texts.")
