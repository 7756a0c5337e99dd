"""The terminal's view of a calibration, for a person at the keyboard or for a script."""

from __future__ import annotations

import json
import re
import sys
import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from affectscope.calibration.blocks import SCALES, Block
from affectscope.calibration.engine import Calibration, Stage, trouble_in
from affectscope.calibration.protocol import (
    CHECK,
    CONSENT,
    INTRODUCTIONS,
    QUICK,
    CalibrationOptions,
    Protocol,
    open_protocol,
)
from affectscope.calibration.rounds import DEFAULT_NAME, open_person, remembered_people
from affectscope.outputs.shell import for_terminal
from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun

GIVE_UP_SECONDS = 60.0
"""How long a script waits for a silent stream. A person waits as long as they like."""
_POLL_SECONDS = 0.05
_RATING = re.compile(r"[1-8](\.[0-9]+)?|9(\.0+)?")
_AGAIN, _QUIT = "r", "q"
_KEEP_IT = "Enter keeps it, r records it again: "


class _Quit(Exception):
    """The person has had enough for now."""


class TerminalView:
    """Talk on standard error and read standard input.

    A script gives only ratings. It learns of each block from a JSON line on standard output.
    """

    def __init__(self, run: LiveRun) -> None:
        self._run, self._is_person = run, sys.stdin.isatty()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)

    def record(self, options: CalibrationOptions) -> Protocol | None:
        """Record what is left. Return the protocol, ready to fit, unless the wearer stopped."""
        with suppress(_Quit, KeyboardInterrupt):
            calibration = self._ask_who(options)
            try:
                while calibration.stage is not Stage.DONE:
                    if calibration.stage is Stage.READY:
                        self._start(calibration)
                    self._follow(calibration)
                    self._rate(calibration)
            finally:
                if saved := calibration.close():
                    self._say("\n" + saved)
            return calibration.protocol
        return None

    def _ask_who(self, options: CalibrationOptions) -> Calibration:
        if options.subject or options.folder or not self._is_person:
            return self._open(options)
        if names := [person.name for person in remembered_people()]:
            self._say(f"\nRemembered: {', '.join(names)}")
        usual = names[0] if names else DEFAULT_NAME
        while True:
            name = self._ask(f"Who is wearing the headset? (Enter: {usual}) ") or usual
            try:
                return self._open(replace(options, subject=name))
            except InputError as error:
                self._say(error, style="yellow")

    def _open(self, options: CalibrationOptions) -> Calibration:
        kind = options.protocol or QUICK
        if self._is_person and not options.protocol and open_person(options).model_path.is_file():
            question = "You have a model. Enter checks it in 1 minute; 3 records 3 minutes: "
            kind = QUICK if self._ask(question) == "3" else CHECK
        calibration = Calibration(open_protocol(replace(options, protocol=kind)), self._run)
        title, about = INTRODUCTIONS[kind]
        self._say(f"\n{title}, into '{calibration.protocol.folder}'", style="bold")
        self._say(f"{about}\n{CONSENT}")
        return calibration

    def _start(self, calibration: Calibration) -> None:
        self._show(calibration.block)
        if self._is_person:
            self._ask("Press Enter when you are ready (q leaves; later, Ctrl-C stops): ")
        calibration.start()

    def _show(self, block: Block) -> None:
        self._say(f"\n{block.title}, {block.seconds:g} s", style="bold")
        self._say(block.prompt, style="bold cyan")
        for line in filter(None, (block.advice, block.stimulus)):
            self._say(line)

    def _present(self, calibration: Calibration, block: Block) -> None:
        seconds, file = block.seconds, block.stimulus and str(block.stimulus)
        if block is calibration.blocks[0]:  # It was shown before the start.
            seconds += calibration.protocol.skipped_seconds
        else:
            self._console.bell()
            self._show(block)
        if not sys.stdout.isatty():
            event = calibration.protocol.event(block) | {"seconds": seconds, "prompt": block.prompt}
            click.echo(json.dumps(event | {"quadrant": block.quadrant, "stimulus": file}))
        if file and self._is_person and click.launch(file) != 0:
            self._say("No program opens that file. Open it yourself.", style="yellow")

    def _follow(self, calibration: Calibration) -> None:
        columns = (BarColumn(), TextColumn("{task.description}", "yellow", markup=False))
        with Progress(
            *columns, console=self._console, transient=True, redirect_stdout=False,
            disable=not self._console.is_terminal,
        ) as bar:  # fmt: skip
            task, share, moved_at = bar.add_task("", total=1.0), 0.0, time.monotonic()
            while True:
                for block in calibration.poll():
                    self._present(calibration, block)
                if calibration.stage is Stage.RATING:
                    return self._console.bell()
                if calibration.recorder.share_done > share:
                    share, moved_at = calibration.recorder.share_done, time.monotonic()
                elif not self._is_person and time.monotonic() - moved_at > GIVE_UP_SECONDS:
                    raise InputError(
                        f"{self._run.source.title} has sent nothing for {GIVE_UP_SECONDS:g} s. "
                        "Check the headset."
                    )
                bar.update(task, completed=share, description=for_terminal(trouble_in(self._run)))
                time.sleep(_POLL_SECONDS)

    def _rate(self, calibration: Calibration) -> None:
        scales, ratings = calibration.block.scales, dict[str, float]()
        if warning := calibration.recorder.warning:
            self._say(warning, style="yellow")
        if scales and self._is_person:
            self._say("How did you really feel, whatever you were asked to feel?")
            for scale in scales:
                self._say(f"  {scale}: 1 = {SCALES[scale][0]}, 9 = {SCALES[scale][1]}")
        elif warning and self._is_person and self._ask(_KEEP_IT).lower() == _AGAIN:
            return calibration.stop()
        while scales and not ratings:
            line = self._ask(f"{' and '.join(scales).capitalize()}, such as 7 3 (r repeats): ")
            if line.lower() == _AGAIN:
                return calibration.stop()
            words = re.split(r"[\s,;]+", line)
            if len(words) == len(scales) and all(map(_RATING.fullmatch, words)):
                ratings = dict(zip(scales, map(float, words), strict=True))
            elif line:
                wanted = f"Give {len(scales)} numbers from 1 to 9, such as 7 3."
                self._complain(InputError(f"{line[:40]!r} is not a line of ratings. {wanted}"))
        while True:
            try:
                return calibration.keep(ratings)
            except InputError as error:
                self._complain(error)
                self._ask("If another program has it open, close it. Enter tries again: ")

    def _say(self, text: object, style: str = "", end: str = "\n") -> None:
        self._console.print(for_terminal(text), style=style, end=end)

    def _complain(self, error: InputError) -> None:
        """A person can try again. A script cannot."""
        if not self._is_person:
            raise error
        self._say(error, style="yellow")

    def _ask(self, question: str) -> str:
        if self._is_person:
            self._say(question, end="")
        line = sys.stdin.readline()
        if not line and not self._is_person:
            raise InputError(
                "Standard input ended before the ratings did. "
                "Give a line such as '7 3' for each trial."
            )
        if not line or line.strip().lower() == _QUIT:
            raise _Quit
        return line.strip()
