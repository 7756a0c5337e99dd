"""Flags that several commands share."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints
from affectscope.recognition.feedback import HYSTERESIS, FeedbackOptions

Command = Callable[..., Any]

PATH = click.Path(path_type=Path, readable=False)
"""Unchecked: the code that opens a file says better what is wrong with it."""


class Number(click.FloatRange):
    """A finite number within bounds."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "above 0" if self.min_open else "0 or more"


POSITIVE = Number(min=0, min_open=True)


def _trust(context: click.Context, _: click.Parameter, given: tuple[str, ...]) -> None:
    if given:
        from affectscope.models.trust import TRUSTED

        TRUSTED.extend(given)
        context.call_on_close(TRUSTED.clear)


trust_option = click.option(
    "--trust",
    multiple=True,
    callback=_trust,
    expose_value=False,
    metavar="PACKAGE",
    help="Let a model run code from this package, or from this FILE.py; repeat it for more.",
)


def model_option(command: Command) -> Command:
    """Add --model and --trust."""
    about = "A model from `train` or `calibrate`. Default: the starter model (arousal only)."
    return click.option("--model", type=PATH, metavar="FILE", help=about)(trust_option(command))


baseline_option = click.option(
    "--baseline",
    type=Number(min=0),
    default=0.0,
    metavar="S",
    help="Take the first S seconds as the person's rest; 30 to 60 work best.",
)
trial_option = click.option(
    "--trial", type=int, metavar="K", help="One trial of a DEAP file, counted from 1."
)
rate_option = click.option(
    "--rate",
    type=POSITIVE,
    metavar="HZ",
    help="The sampling rate, if the source's is missing or wrong.",
)
units_option = click.option(
    "--units",
    metavar="U",
    help="V, mV, uV, nV, or the size of one step such as 0.5uV, if the source's own is wrong.",
)
heart_option = click.option(
    "--heart",
    metavar="NAME",
    help="The channel, column number or stream with the ECG or PPG, or off. Default: look for one.",
)


def split_names(names: str) -> tuple[str, ...]:
    """Return the electrodes in 'Fp1,Fp2' or 'Fp1 Fp2'."""
    return tuple(name.strip() for name in (names.split(",") if "," in names else names.split()))


def hint_options(command: Command) -> Command:
    """Add --headset, --channels, --units and --heart. With any --rate, they become `hints`."""

    @functools.wraps(command)
    def with_hints(
        headset: str | None,
        channels: str | None,
        units: str | None,
        heart: str | None,
        **others: Any,
    ) -> Any:
        names = None if channels is None else split_names(channels)
        rate, stream = others.pop("rate", None), others.pop("stream_in_file", None)
        return command(hints=Hints(headset, names, units, rate, stream, heart), **others)

    channels = click.option(
        "--channels",
        metavar="A,B,...",
        help="The electrode of each channel, in order, with - for one to leave out.",
    )
    headset = click.option(
        "--headset",
        metavar="H",
        help=f"Use a headset's default wiring for unlabelled channels: {', '.join(HEADSETS)}.",
    )
    return headset(channels(units_option(heart_option(with_hints))))


_BOARD_FLAGS: dict[str, dict[str, Any]] = {
    "--board": {
        "metavar": "NAME",
        "help": "Connect to a headset through BrainFlow. `streams --boards` lists the names.",
    },
    "--port": {"metavar": "PORT", "help": "The board's serial port, such as COM3 or /dev/ttyUSB0."},
    "--mac": {"metavar": "ADDRESS", "help": "The board's Bluetooth address, if several are near."},
    "--serial-number": {"metavar": "TEXT", "help": "The board's name or serial number, likewise."},
    "--ip": {"metavar": "ADDRESS", "help": "The address of a Wi-Fi board."},
    "--ip-port": {
        "type": click.IntRange(1, 65535),
        "metavar": "N",
        "help": "A Wi-Fi board's port.",
    },
    "--board-info": {"metavar": "TEXT", "help": "BrainFlow's `other_info` for the board."},
    "--board-command": {
        "multiple": True,
        "metavar": "TEXT",
        "help": "Send this to the board after connecting. May be repeated.",
    },
    "--file": {"type": PATH, "metavar": "FILE", "help": "The file that --board playback plays."},
    "--master-board": {"metavar": "NAME", "help": "The board that made that file."},
    "--ppg-file": {"type": PATH, "metavar": "FILE", "help": "The file of that board's PPG preset."},
}


def board_options(command: Command) -> Command:
    """Add --board and the flags that go with it. The command gets them as `board`, or None."""

    @functools.wraps(command)
    def with_board(**others: Any) -> Any:
        given = {flag: others.pop(flag[2:].replace("-", "_")) for flag in _BOARD_FLAGS}
        if given["--board"] is not None:
            return command(board=BoardOptions(*given.values()), **others)
        if flag := next((flag for flag, value in given.items() if value), None):
            raise InputError(f"{flag} goes with --board. Name the board too.")
        return command(board=None, **others)

    flagged: Command = with_board
    for flag, settings in reversed(_BOARD_FLAGS.items()):
        flagged = click.option(flag, **settings)(flagged)
    return flagged


def file_hint_options(command: Command) -> Command:
    """Add the flags that say how to read a file. The command gets them as `hints`."""
    stream = click.option(
        "--stream",
        "stream_in_file",
        metavar="NAME",
        help="Which stream or recording to read, where a file holds several.",
    )
    return rate_option(stream(hint_options(command)))


def feedback_options(command: Command) -> Command:
    """Add --smooth, --threshold and --hysteresis. The command gets them as `feedback`."""

    @click.option(
        "--smooth",
        type=Number(min=0),
        default=0.0,
        metavar="S",
        help="Give the mean of the last S seconds of answers.",
    )
    @click.option(
        "--threshold",
        "thresholds",
        multiple=True,
        metavar="AXIS=LEVEL",
        help="Send a marker when an axis crosses a level, such as arousal=6; repeat it for more.",
    )
    @click.option(
        "--hysteresis",
        type=Number(min=0),
        default=HYSTERESIS,
        show_default=True,
        metavar="H",
        help="How far an axis must pass a threshold.",
    )
    @functools.wraps(command)
    def with_feedback(
        smooth: float, thresholds: tuple[str, ...], hysteresis: float, **others: Any
    ) -> Any:
        feedback = FeedbackOptions.from_flags(smooth, thresholds, hysteresis)
        return command(feedback=feedback, **others)

    return with_feedback
