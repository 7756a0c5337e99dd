"""The terminal's view of a calibration, for a person at the keyboard or for a script."""

from __future__ import annotations

import json
import re
import sys
import time
from contextlib import closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from affectscope.calibration.blocks import WORDS, Block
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
from affectscope.calibration.rounds import likely_wearer, open_person, remembered_people
from affectscope.outputs.shell import for_terminal
from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.calibration.experiment import Experiment
    from affectscope.live.run import LiveRun

GIVE_UP_SECONDS = 60.0
"""How long a script waits for a silent stream. A person waits as long as they like."""
_POLL_SECONDS = 0.05
_RATING = re.compile(r"[1-8](\.[0-9]+)?|9(\.0+)?")
_AGAIN, _SKIP, _QUIT = "r", "s", "q"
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
        self._words, self._is_experiment = WORDS, False

    def record(self, options: CalibrationOptions) -> Protocol | None:
        """Record what is left. Return the protocol, ready to fit, unless the wearer stopped."""
        with suppress(_Quit, KeyboardInterrupt):
            calibration = self._ask_who(options)
            try:
                self._go_through(calibration)
            finally:
                if saved := calibration.close():
                    self._say("\n" + saved)
            return calibration.protocol
        return None

    def run_experiment(self, experiment: Experiment) -> None:
        """Record what is left. Nothing is presented: a script is told of every step instead."""
        self._words, self._is_experiment = experiment.words, True
        calibration = Calibration(experiment, self._run)
        with suppress(_Quit, KeyboardInterrupt), closing(calibration):
            self._say(f"\n{self._words['instructions']}")
            self._tell_step("instructions", 0, self._words["instructions"])
            self._go_through(calibration)
            self._tell_step("end", 0, self._words["end"])

    def _go_through(self, calibration: Calibration) -> None:
        while calibration.stage is not Stage.DONE:
            if calibration.stage is Stage.READY:
                self._start(calibration)
            self._follow(calibration)
            self._rate(calibration)

    def _ask_who(self, options: CalibrationOptions) -> Calibration:
        if options.subject or options.folder or not self._is_person:
            return self._open(options)
        if names := [person.name for person in remembered_people()]:
            self._say(f"\nRemembered: {', '.join(names)}")
        usual = likely_wearer(self._run.wiring.sites)
        while True:
            offer = f"Enter: {usual}" if usual else "a new name for these electrodes"
            name = self._ask(f"Who is wearing the headset? ({offer}) ") or usual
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
            self._say(trouble_in(self._run), style="yellow")
            self._ask("Press Enter when you are ready (q leaves; later, Ctrl-C stops): ")
        calibration.start()

    def _show(self, block: Block) -> None:
        self._say(f"\n{block.title}, {block.seconds:g} s", style="bold")
        self._say(block.prompt, style="bold cyan")
        for line in filter(None, (block.advice, block.stimulus)):
            self._say(line)

    def _present(self, calibration: Calibration, block: Block) -> None:
        if block is not calibration.blocks[0]:  # That was shown before the start.
            self._console.bell()
            self._show(block)
        file = block.stimulus and str(block.stimulus)
        step = {"seconds": block.seconds, "prompt": block.prompt, "quadrant": block.quadrant}
        _tell(calibration.protocol.event(block) | step | {"stimulus": file})
        if file and self._is_person and not self._is_experiment and click.launch(file) != 0:
            self._say("No program opens that file. Open it yourself, or skip it.", style="yellow")

    def _tell_step(self, event: str, trial: int, prompt: str, **more: object) -> None:
        """These steps of an experiment take no signal. A calibration's script is not told them."""
        if self._is_experiment:
            step = {"event": event, "trial": trial, "seconds": 0.0, "prompt": prompt}
            _tell(step | {"quadrant": None, "stimulus": None} | more)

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
                        f"{self._run.source.title} has sent nothing, or only zeros, for "
                        f"{GIVE_UP_SECONDS:g} s. Check the headset."
                    )
                bar.update(task, completed=share, description=for_terminal(trouble_in(self._run)))
                time.sleep(_POLL_SECONDS)

    def _rate(self, calibration: Calibration) -> None:
        scales, ratings = calibration.block.scales, dict[str, float]()
        if warning := calibration.recorder.warning:
            self._say(warning, style="yellow")
        if scales:
            more = {"scales": scales, "warning": warning and for_terminal(warning)}
            self._tell_step("rating", calibration.block.number, self._words["question"], **more)
        if scales and self._is_person:
            self._say(self._words["question"])
            for scale in scales:
                self._say("  {}: 1 ={}, 9 ={}".format(*re.split(r" *\|", self._words[scale])))
        elif warning and self._is_person and self._ask(_KEEP_IT).lower() == _AGAIN:
            return calibration.repeat()
        example = " ".join("7356"[: len(scales)])
        while scales and not ratings:
            line = self._ask(f"{', '.join(scales)}, such as {example} (r repeats, s skips): ")
            if line.lower() in (_AGAIN, _SKIP):
                return calibration.repeat() if line.lower() == _AGAIN else calibration.skip()
            words = re.split(r"[\s,;]+", line)
            if len(words) == len(scales) and all(map(_RATING.fullmatch, words)):
                ratings = dict(zip(scales, map(float, words), strict=True))
            elif line:
                wanted = f"Give {len(scales)} numbers from 1 to 9, such as {example}."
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


def _tell(event: dict[str, object]) -> None:
    if not sys.stdout.isatty():
        click.echo(json.dumps(event))
