"""The commands on live signal: `live`, `demo` and `streams`, and running one in the terminal."""

from __future__ import annotations

import logging
import os
import queue
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener
from typing import TYPE_CHECKING, Any

import click

from affectscope.commands.options import (
    PATH,
    POSITIVE,
    baseline_option,
    board_options,
    feedback_options,
    hint_options,
    model_option,
    rate_option,
)
from affectscope.gui.availability import why_no_window
from affectscope.live.options import RunOptions
from affectscope.outputs.shell import TerminalFormatter, for_terminal, wait_for
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl.config import use_loopback
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints

if TYPE_CHECKING:
    from affectscope.realtime.lsl.discovery import FoundStream

logger = logging.getLogger("affectscope")

_BLOCKED_SECONDS = 5.0
_UNITS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}

no_gui_option = click.option(
    "--no-gui", is_flag=True, help="Run in the terminal. A pipe or a file gets JSON lines."
)
seconds_option = click.option(
    "--seconds", type=POSITIVE, metavar="S", help="End after S seconds of signal."
)


@click.command()
@click.option(
    "--stream", metavar="NAME", help="A stream's name or source ID. Default: the only EEG stream."
)
@click.option(
    "--markers",
    multiple=True,
    metavar="NAME",
    help="A marker stream to read, or none. You can repeat it. Default: all of them.",
)
@model_option
@no_gui_option
@seconds_option
@baseline_option
@click.option(
    "--record", type=PATH, metavar="FILE.xdf", help="Record the raw signals, markers and results."
)
@click.option("--outlet", metavar="NAME", help="Publish the results as an LSL stream.")
@click.option("--osc", metavar="HOST:PORT", help="Send the results as OSC messages.")
@click.option(
    "--graph",
    metavar="NAME[:BAND]",
    help="Publish a graph too, on --outlet and --osc. For example: significant_iplv:alpha2.",
)
@click.option(
    "--graph-seconds",
    type=click.IntRange(10, 600),
    default=30,
    metavar="S",
    help="The window of the graphs' tests. Default: 30.",
)
@rate_option
@feedback_options
@hint_options
@board_options
def live(no_gui: bool, baseline: float, **flags: Any) -> None:
    """Estimate valence and arousal from an LSL stream of EEG, or from a board."""
    launch(RunOptions(baseline_seconds=baseline, **flags), no_gui)


@click.command()
@no_gui_option
@seconds_option
def demo(no_gui: bool, seconds: float | None) -> None:
    """Try it without a headset: a simulated person, over real LSL."""
    use_loopback(session=uuid.uuid4().hex)
    logger.info("This demo is SIMULATED: a made-up person visits the four quadrants in turn.")
    with suppress(KeyboardInterrupt):
        from affectscope.models.bundled import DEMO_PATH
        from affectscope.replay.player.headset import FakeHeadset
        from affectscope.replay.simulator.dataset import demo_recording

        name = f"Simulated headset {uuid.uuid4().hex[:4]}"
        # The first compilation takes a while, and the tour should not start without us.
        with FakeHeadset(demo_recording(), name, loop=True, wait_seconds=600):
            launch(RunOptions(name, DEMO_PATH, seconds=seconds), no_gui)


@click.command()
@click.option(
    "--wait", type=POSITIVE, default=2.0, metavar="S", help="How long to search. Default: 2 s."
)
@click.option("--boards", is_flag=True, help="List the names that `live --board` takes instead.")
@hint_options
def streams(wait: float, boards: bool, hints: Hints) -> None:
    """List the LSL streams, and how each would be read."""
    if boards:
        _list_boards()
        return
    from affectscope.realtime.lsl.discovery import list_streams

    found = list_streams(wait)
    if not found:
        logger.info(
            "No LSL stream was found. Start LSL streaming in the headset's program, "
            "or play a file with `affectscope replay`."
        )
    for stream in sorted(found, key=lambda stream: not stream.is_eeg):
        click.echo("\n  ".join(map(for_terminal, [_heading(stream), *_reading(stream, hints)])))


def launch(options: RunOptions, no_gui: bool) -> None:
    """Run until `options.seconds` are done, the window is closed, or Ctrl-C is pressed."""
    if not no_gui:
        if (reason := why_no_window()) is None:
            from affectscope.gui.app import run_window

            run_window(options)
            return
        logger.warning("%s\nGoing on in the terminal.", reason)
    _run_in_terminal(options)


def _run_in_terminal(options: RunOptions) -> None:
    from affectscope.live.run import LiveRun
    from affectscope.outputs.base import OutputClosed
    from affectscope.outputs.console import JsonLines, Queued, console_output

    console = console_output()
    pipe = Queued(console) if isinstance(console, JsonLines) else None
    run = LiveRun(options, [console if pipe is None else pipe])
    with _messages_aside():
        try:
            with suppress(KeyboardInterrupt):  # This is how a run without --seconds ends.
                run.start()
                wait_for(run.wait)
                if pipe is not None:
                    wait_for(pipe.wait)
        finally:
            run.stop()
            if pipe is not None:
                pipe.close()
        if pipe is not None and not pipe.wait(_BLOCKED_SECONDS):
            logger.warning("Nothing reads the results, so the last %d are dropped.", len(pipe))
            time.sleep(1.0)  # For the message, if anything reads that.
            os._exit(1)  # An ordinary exit would wait to flush standard output.
    if run.error:
        raise run.error
    if pipe is not None:
        with suppress(OutputClosed):
            pipe.check()


@contextmanager
def _messages_aside() -> Iterator[None]:
    """Write messages on a thread: standard error may go into the same blocked pipe."""
    handlers = list(logger.handlers)
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    aside, writer = QueueHandler(records), QueueListener(records, *handlers)
    aside.setFormatter(TerminalFormatter())
    logger.handlers = [aside]
    writer.start()
    try:
        yield
    finally:
        logger.handlers = handlers
        writer.stop()


def _list_boards() -> None:
    from affectscope.realtime.boards.catalog import PLAYBACK, boards

    for name, board in boards().items():
        needs = [field.replace("_", "-") for field in board.needs]
        needs += [] if any(board.electrodes) else ["channels"]
        flags = f"; needs --{' and --'.join(needs)}" if needs else ""
        channels = f"{len(board.electrodes)} channels {' '.join(board.electrodes)}".strip()
        click.echo(f"{name}: {board.rate:g} Hz, {channels}{flags}")
    click.echo(f"{PLAYBACK}: a file that BrainFlow saved; needs --file and --master-board")


def _heading(stream: FoundStream) -> str:
    info = stream.info
    rate = f"{info.rate:g} Hz" if info.rate else "no fixed rate"
    return (
        f"{info.name!r}: type {info.stream_type!r}, {len(info.labels)} channel(s), {rate}, "
        f"source ID {info.source_id!r}, on {stream.host!r}"
    )


def _reading(stream: FoundStream, hints: Hints) -> list[str]:
    from affectscope.realtime.source.heart import leads_of_stream
    from affectscope.realtime.source.wiring import resolve_wiring

    if stream.is_markers:
        return ["Read as markers."]
    if not stream.is_eeg and (leads := leads_of_stream(stream.info)):
        return [f"Read as a heart signal ({leads.kind or 'ECG or PPG'}), beside its device's EEG."]
    if not stream.is_eeg:
        return [f"Not taken as EEG: {stream.why_not_eeg}."]
    try:
        wiring = resolve_wiring(stream.info, hints)
    except InputError as error:
        return for_terminal(error).splitlines()
    headset = f" from {HEADSETS[wiring.headset].title}" if wiring.headset else ""
    units = " and ".join(sorted({_UNITS.get(scale, f"{scale:g} uV") for scale in wiring.scales}))
    return [f"Read as EEG{headset}, in {units}: {' '.join(wiring.sites)}.", *wiring.notes]
