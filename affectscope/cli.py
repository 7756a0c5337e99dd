"""The `affectscope` command: finding a subcommand, messages, signals and exit statuses."""

import io
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FrameType
from typing import Any

import click

from affectscope import __version__
from affectscope.commands.options import trust_option
from affectscope.outputs.shell import TerminalFormatter, for_terminal
from affectscope.realtime.core.errors import InputError

# Each command, and its module in `commands/`.
COMMANDS = {
    "demo": "live",
    "streams": "live",
    "live": "live",
    "analyze": "files",
    "view": "files",
    "replay": "replay",
    "train": "training",
    "evaluate": "training",
    "compare": "training",
    "calibrate": "calibrate",
    "experiment": "experiment",
    "simulate": "replay",
    "info": "files",
    "export": "files",
}
_SPELLINGS = {"analyse": "analyze"}
# Windows has no SIGHUP.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# A shell and `timeout` each send their signal twice, and the second must not stop the cleaning up.
_REPEAT_SECONDS = 5.0


class _BadInput(click.ClickException):
    exit_code = 2


class _Messages(logging.Handler):
    """Write to whatever standard error is at the time: a live display takes it over."""

    def emit(self, record: logging.LogRecord) -> None:
        # One write, or a result on the same pipe could land before the end of the line.
        sys.stderr.write(f"{self.format(record)}\n")
        sys.stderr.flush()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        cmd_name = _SPELLINGS.get(cmd_name, cmd_name)
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"affectscope.commands.{COMMANDS[cmd_name]}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        logger, handler = logging.getLogger("affectscope"), _Messages()
        handler.setFormatter(TerminalFormatter())
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        try:
            with _ending_as_on_ctrl_c():
                return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(for_terminal(error)) from error
        except click.UsageError as error:  # It may quote what the user typed.
            raise click.UsageError(for_terminal(error.format_message()), error.ctx) from error
        finally:
            logger.removeHandler(handler)


@contextmanager
def _ending_as_on_ctrl_c() -> Iterator[None]:
    """Take SIGTERM and SIGHUP as Ctrl-C: drafts are removed, recordings closed, boards released."""
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
    latest = -math.inf

    def end(_: int, frame: FrameType | None) -> None:
        nonlocal latest
        for descriptor in terminals:
            if not os.isatty(descriptor):  # It has been closed, and each write would fail.
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        if time.monotonic() - latest > _REPEAT_SECONDS:
            latest = time.monotonic()
            handler = signal.getsignal(signal.SIGINT)  # The window has one of its own.
            (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    # Only the main thread can set handlers. A signal that is ignored, as under `nohup`, stays so.
    numbers = _ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = {n: signal.signal(n, end) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@click.group(
    "affectscope",
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
@trust_option
@click.pass_context
def cli(ctx: click.Context) -> None:
    """Valence and arousal from an EEG headset, live. With no command, opens the window.

    A research tool, not a medical device. Use it only with the wearer's consent.
    """
    if ctx.invoked_subcommand:
        return
    from affectscope.gui.availability import why_no_window

    if reason := why_no_window():
        click.echo(ctx.get_help(), err=True)
        raise InputError(f"{reason}\nThese commands work without it: try `affectscope demo`.")
    from affectscope.gui.app import run_window

    run_window(None)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="affectscope")
