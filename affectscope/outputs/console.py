"""Standard output: a live view for a terminal, and one JSON object per update for anything else."""

import errno
import logging
import os
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from affectscope.models.decoder import AXES, FEELINGS
from affectscope.models.model import Model
from affectscope.outputs.base import Output, OutputClosed
from affectscope.outputs.shell import as_json, for_terminal
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.recognition.describe import (
    data_line,
    doubt_line,
    is_close_call,
    rests_on,
    score_lines,
    scored_on,
)
from affectscope.recognition.result import Result

logger = logging.getLogger("affectscope")


# Windows reports a closed pipe as an invalid argument.
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)
_BAR_WIDTH = 24
BEHIND_RESULTS = 40
MOST_RESULTS = 14_400
"""An hour of them, which takes some 20 MB."""


def console_output() -> Output:
    """Return the live view for a terminal, and JSON lines for a pipe or a file."""
    return TerminalView() if sys.stdout.isatty() else JsonLines()


class JsonLines(Output):
    """Write each result as a line, and flush it so that the reader has it at once."""

    def __init__(self, file: TextIO | None = None) -> None:
        self._file = file or sys.stdout

    def result(self, result: Result, stamp: float) -> None:
        try:
            self._file.write(as_json(result) + "\n")
            self._file.flush()
        except OSError as error:
            self._drop_unwritten()
            if error.errno in _READER_HAS_GONE:
                raise OutputClosed from error
            raise InputError(
                f"Cannot write the results: {error.strerror or error}. Send them somewhere else."
            ) from error

    def _drop_unwritten(self) -> None:
        """Python flushes again as it exits, and would print the same error there."""
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._file.fileno())


class TerminalView(Output):
    """Redraw a few lines in place, on a thread of rich's, so that a slow terminal costs nothing."""

    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console()
        self._live: Live | None = None
        self._heading = Text()
        self._about: dict[bool, Text] = {}
        self._has_baseline = False
        self._result: Result | None = None

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        self._heading = _text(f"{source.title}, {source.rate:g} Hz", "bold")
        sites = resolve_wiring(source, hints).sites
        self._about = {rested: _about(model, sites, rested) for rested in (False, True)}
        if self._live is None:
            self._live = Live(console=self._console, get_renderable=self._view)
            self._live.start()

    def result(self, result: Result, stamp: float) -> None:
        self._result = result
        self._has_baseline |= result.state == "baseline"

    def close(self) -> None:
        if self._live:
            self._live.stop()
        self._live = None

    def _view(self) -> RenderableType:
        result, about = self._result, self._about[self._has_baseline]
        if result is None:
            return Group(self._heading, Text("Waiting for the signal."), about)
        minutes, seconds = divmod(int(result["time"]), 60)
        lines: list[RenderableType] = [
            Text.assemble(self._heading, f"   {minutes}:{seconds:02d}"),
            _verdict(result),
            _bars(result),
        ]
        if result.heart_rate:
            lines.append(Text(f"Heart: {result.heart_rate:.0f} beats a minute"))
        if result["signals"]:
            lines.append(_text(rests_on(result), "dim"))
        if result["warning"]:
            lines.append(_text(result["warning"], "yellow"))
        if result["bad_channels"]:
            lines.append(_text(f"Poor contact: {' '.join(result['bad_channels'])}", "yellow"))
        return Group(*lines, about)


def _text(words: str, style: str = "") -> Text:
    """Return words that come from a stream or a model. rich would pass on their control codes."""
    return Text(for_terminal(words), style)


def _about(model: Model | None, sites: tuple[str, ...], has_baseline: bool) -> Text:
    if model is None:
        return Text("No model.", "dim")
    layout = model.layout_for(sites)
    lines = [f"{scored_on(model, layout, has_baseline)}:", *score_lines(layout, has_baseline)]
    about = _text(f"Model: {data_line(model)}\n" + "\n  ".join(lines), "dim")
    doubt = doubt_line(layout, has_baseline)
    return Text.assemble(_text(f"{doubt}\n", "yellow"), about) if doubt else about


def _verdict(result: Result) -> Text:
    if result["state"] != "ok":
        return _text(result["reason"], "yellow")
    if is_close_call(result):
        return Text.assemble(("Unclear", "bold"), ": a close call")
    if quadrant := result["quadrant"]:
        return Text(f"{quadrant}: {FEELINGS[quadrant]}", "bold cyan")
    if label := result.get("label"):
        return _text(label.capitalize(), "bold cyan")
    axis = "valence" if result["arousal"] is None else "arousal"
    level = "High" if result[f"p_high_{axis}"] > 0.5 else "Low"
    return Text.assemble((f"{level} {axis}", "bold cyan"), f" (this model knows only {axis})")


def _bars(result: Result) -> Table:
    table = Table.grid(padding=(0, 2))
    for axis in AXES:
        if (rating := result[axis]) is not None:
            odds = f"{result[f'p_high_{axis}']:4.0%} high"
            table.add_row(axis, _bar((rating - 1) / 8, "cyan"), f"{rating:.1f} of 9  {odds}")
    for quadrant, share in (result["probabilities"] or {}).items():
        bar = _bar(share, "cyan" if quadrant == result["quadrant"] else "blue")
        table.add_row(quadrant, bar, f"{share:4.0%}  {FEELINGS[quadrant]}")
    for label, share in (result.get("label_probabilities") or {}).items():
        table.add_row(_text(label), _bar(share, "cyan"), f"{share:4.0%}")
    return table


def _bar(share: float, colour: str) -> ProgressBar:
    return ProgressBar(1.0, share, _BAR_WIDTH, complete_style=colour, finished_style=colour)


class Queued(Output):
    """Hand results to `output` on a thread of its own, so that the run never waits for a reader.

    Its failure is raised by the next call.
    """

    def __init__(self, output: Output) -> None:
        self.output = output
        self._waiting: deque[tuple[Result, float]] = deque()
        self._changed = threading.Condition()
        self._error: Exception | None = None
        self._is_closed = self._is_behind = False
        self._thread = threading.Thread(target=self._write, name="output", daemon=True)
        self._thread.start()

    def __len__(self) -> int:
        return len(self._waiting)

    def result(self, result: Result, stamp: float) -> None:
        self.check()
        with self._changed:
            self._waiting.append((result, stamp))
            waiting = len(self._waiting)
            dropped = waiting // 2 if waiting > MOST_RESULTS else 0
            for _ in range(dropped):
                del self._waiting[1]  # The first is being written.
            self._changed.notify()
        if dropped:
            logger.warning("Nothing reads the results, so the oldest %d are dropped.", dropped)
        elif waiting > BEHIND_RESULTS and not self._is_behind:
            logger.warning("Nothing reads the results. They are kept, and the run goes on.")
        self._is_behind = waiting > (1 if self._is_behind else BEHIND_RESULTS)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def wait(self, timeout: float) -> bool:
        """Return whether, after `close`, the writing has ended within `timeout`."""
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def check(self) -> None:
        """Raise what made the output fail, once."""
        error, self._error = self._error, None
        if error:
            raise error

    def _write(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._is_closed)
                    if not self._waiting:
                        return
                self.output.result(*self._waiting[0])
                with self._changed:
                    self._waiting.popleft()
        except Exception as error:  # noqa: BLE001 - the run's own thread deals with it
            self._error = error
        finally:
            self.output.close()
