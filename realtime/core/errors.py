"""Errors and notes for the user, which name options as data, and the checks that many share.

The library does not know how its caller spells an option. A message is therefore made of parts:

    raise InputError(f"'{path}' has no rate. Give it with ", Option("rate"), ".")

As a text it names the Python argument. The command line and the window `spell` it their own way.
No text is ever searched, so the user's own words stay as they are.
"""

from __future__ import annotations

import logging
import os
import shlex
import subprocess
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real

# Bounds on a source, set well above real use so that a wrong header is refused at once.
MIN_CHANNELS = 2
MAX_CHANNELS = 256
MAX_COLUMNS = 1024
MIN_RATE = 100.0
MAX_RATE = 20_000.0


@dataclass(frozen=True)
class Option:
    """An option, by the name of its Python argument, and perhaps a value for it."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class Message(str):
    """A text that remembers the options it names.

    Its parts are texts, options, other messages and errors. `+`, `join`, `str` and pickling keep
    the options. An f-string makes plain text of them, so pass a message as a part of its own.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: object) -> Message:
        flat: list[str | Option] = []
        for part in parts:
            text = part if isinstance(part, Option) else str(part)
            flat += text.parts if isinstance(text, Message) else [text]
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = tuple(flat)
        return message

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def join(self, texts: Iterable[object]) -> Message:
        """Return the `texts` with this one between them."""
        return Message(*[part for text in texts for part in (self, text)][1:])

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options, each once."""
        return tuple(dict.fromkeys(part.name for part in self.parts if isinstance(part, Option)))


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Attributes
    ----------
    options : tuple of str
        The arguments that the message names, such as ``("rate",)``.
    """

    def __init__(self, *parts: object) -> None:
        super().__init__(Message(*parts))

    @property
    def options(self) -> tuple[str, ...]:
        return Message(self).options


def spell(text: object, spelling: Callable[[Option], str]) -> str:
    """Return a text, a message or an error, with its options as `spelling` writes them."""
    parts = Message(text).parts
    return "".join(spelling(part) if isinstance(part, Option) else part for part in parts)


def logged(record: logging.LogRecord) -> Message:
    """Return a log record's text. A message or an error that was logged alone keeps its options."""
    if record.msg == "%s" and record.args:
        return Message(*record.args)
    return Message(record.getMessage() if record.args else record.msg)


@contextmanager
def naming_arguments(**renamed: str) -> Iterator[None]:
    """Rename options in errors, for a public name whose arguments are called otherwise.

    Use it as a decorator or in a `with`: `naming_arguments(channels="channel_names")`.
    """
    try:
        yield
    except InputError as error:
        parts = [
            replace(part, name=renamed.get(part.name, part.name))
            if isinstance(part, Option)
            else part
            for part in Message(error).parts
        ]
        error.args = (Message(*parts),)
        raise


def check_option(what: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a `value` that is not among the `allowed` ones."""
    if value not in allowed:
        choices = ", ".join(str(choice) for choice in allowed)
        raise InputError(f"Unknown {what} {value!r}. Choose from: {choices}.")


def check_number(name: str, value: float, low: float, high: float) -> None:
    """Refuse an argument that is not a number from `low` to `high`."""
    if not isinstance(value, Real) or not low <= value <= high:
        raise InputError(f"{name} is {value!r:.60}; use a number from {low:g} to {high:g}.")


def check_switch(name: str, value: bool) -> None:
    """Refuse an argument that is not True or False. The text "False" would count as true."""
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{name} is {value!r:.60}; use True or False.")


def check_rate(rate: float, source: str) -> None:
    """Refuse a rate that cannot carry the 45 Hz band, or is beyond any EEG amplifier."""
    if not isinstance(rate, Real):
        raise InputError(f"{source} has a rate of {rate!r}. Give a number of samples a second.")
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"{source} has a rate of {rate:g} Hz, and {MIN_RATE:g} to {MAX_RATE:g} Hz is needed. "
            "Use the raw EEG at a rate in that range; if a file's rate is wrong, set ",
            Option("rate"),
            ".",
        )


def check_channel_count(count: int, source: str) -> None:
    """Refuse too few electrodes to form a pair, or more than memory is planned for."""
    if not MIN_CHANNELS <= count <= MAX_CHANNELS:
        raise InputError(
            f"{source} has {count} EEG channel(s), and {MIN_CHANNELS} to {MAX_CHANNELS} are "
            "needed. Name the ones to use with ",
            Option("channels"),
            ".",
        )


def quoted(word: object) -> str:
    """Return `word` as this system's shell needs it, for a remedy that is a whole command."""
    return subprocess.list2cmdline([str(word)]) if os.name == "nt" else shlex.quote(str(word))
