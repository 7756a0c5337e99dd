"""The one exception that stands for a user's mistake rather than ours."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from numbers import Real

# MERGED

# A flag, or else quoted text, which is a whole command or the user's own words.
_FLAG = re.compile(r"`[^`]*`|(?<!\w)'[^']*'|(?<![\w-])--(?P<name>[a-z]+(?:-[a-z]+)*)")
# In the environment, so that a command's threads and worker processes see it too.
_IN_COMMAND = "AFFECTSCOPE_IN_COMMAND"


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown as it is."""


def check_option(what: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a `value` that is not among the `allowed` ones."""
    if value not in allowed:
        choices = ", ".join(str(choice) for choice in allowed)
        raise InputError(f"Unknown {what} {value!r}. Choose from: {choices}.")


@contextmanager
def naming_arguments(**renamed: str) -> Iterator[None]:
    """Make errors name arguments, not flags: `--start-from` becomes `start_from`.

    Public Python names use this, as a decorator or in a `with`. `renamed` is for the arguments
    that differ from their flags, such as `channels="channel_names"`.
    """

    def argument(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        name = found["name"].replace("-", "_")
        return f"`{renamed.get(name, name)}`"

    try:
        yield
    except InputError as error:
        if _IN_COMMAND not in os.environ:
            error.args = (_FLAG.sub(argument, str(error)),)
        raise


@contextmanager
def naming_flags() -> Iterator[None]:
    """Keep the flags in errors while a command runs, even where it calls a public Python name."""
    os.environ[_IN_COMMAND] = "1"
    try:
        yield
    finally:
        os.environ.pop(_IN_COMMAND, None)


# MERGED
# Bounds on a source, set well above real use so that a wrong header is refused at once.

MIN_CHANNELS = 2
MAX_CHANNELS = 256
MAX_COLUMNS = 1024
MIN_RATE = 100.0
MAX_RATE = 20_000.0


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
            "Use the raw EEG at a rate in that range; if a file's rate is wrong, set --rate."
        )


def check_channel_count(count: int, source: str) -> None:
    """Refuse too few electrodes to form a pair, or more than memory is planned for."""
    if not MIN_CHANNELS <= count <= MAX_CHANNELS:
        raise InputError(
            f"{source} has {count} EEG channel(s), and {MIN_CHANNELS} to {MAX_CHANNELS} are "
            "needed. Name the ones to use with --channels."
        )


# MERGED
# Words for commands that the user may paste.


def quoted(word: object) -> str:
    """Return `word` as this system's shell needs it."""
    return subprocess.list2cmdline([str(word)]) if os.name == "nt" else shlex.quote(str(word))
