"""Text for a terminal: options become flags, and no character can command the terminal."""

import logging
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from affectscope.realtime.core.errors import Message, Option, spell

if TYPE_CHECKING:
    from affectscope.recognition.result import Result

# The flags that are not their argument's name with dashes.
_FLAGS = {
    "baseline_seconds": "baseline",
    "channel_names": "channels",
    "labels": "label",
    "measures": "measure",
    "options": "option",
    "subjects": "subject",
}
# Control characters, but for the tab and the line break, and those that reorder a line.
_CONTROLS = (*range(9), *range(11, 32), *range(127, 160), *range(0x202A, 0x202F))
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in (*_CONTROLS, *range(0x2066, 0x206A))}
_POLL_SECONDS = 0.2


def for_terminal(text: object) -> str:
    """Return a text, a message or an error as it is to be printed."""
    return spell(text, as_flag).translate(_ESCAPES)


def as_json(result: "Result") -> str:
    """Return a result's line of JSON, with flags for the options that its reason names."""
    if isinstance(result["reason"], Message):
        result = result.copy()
        result["reason"] = with_flags(result["reason"])
    return result.to_json()


def with_flags(data: Any) -> Any:
    """Return a text, or what JSON can hold, with flags for the options that its messages name."""
    if isinstance(data, Mapping):
        return {key: with_flags(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(with_flags, data))
    return spell(data, as_flag) if isinstance(data, Message) else data


def as_flag(option: Option) -> str:
    """Return an option as the command line takes it, such as `--split trial`."""
    flag, value = "--" + _FLAGS.get(option.name, option.name).replace("_", "-"), option.value
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {key}={one}" for key, one in value.items())
    if value is None or value is True:
        return flag
    return f"{flag} {value:g}" if isinstance(value, float) else f"{flag} {value}"


def wait_for(has_ended: Callable[[float], bool]) -> None:
    """Wait in short steps: on Windows, Ctrl-C does not interrupt an endless wait."""
    while not has_ended(_POLL_SECONDS):
        pass


class TerminalFormatter(logging.Formatter):
    """Format log records for the terminal. Their arguments may be messages and errors."""

    def format(self, record: logging.LogRecord) -> str:
        text = for_terminal(record.msg)
        if record.args:
            text %= tuple(
                for_terminal(value) if isinstance(value, str | Exception) else value
                for value in record.args
            )
        return for_terminal(text)
