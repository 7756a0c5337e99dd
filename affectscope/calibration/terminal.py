"""A calibration in the terminal, for a person at the keyboard or for a script."""

from __future__ import annotations

import json
import re
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from affectscope.calibration.plan import Step
from affectscope.calibration.progress import Calibration
from affectscope.calibration.prompts import SCALES, WELCOME
from affectscope.calibration.stimuli import open_in_player
from affectscope.calibration.take import LEAD_SECONDS, StepTake, Take, trouble_in
from affectscope.realtime.core.errors import InputError

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun

_RATINGS = re.compile(r"([1-9](?:\.[0-9]+)?)[\s,;]+([1-9](?:\.[0-9]+)?)")
_AGAIN, _QUIT = "r", "q"
_POLL_SECONDS = 0.1
GIVE_UP_SECONDS = 60.0
"""How long a script waits for a silent stream. A person waits as long as they like."""


class Quit(Exception):
    """The person has had enough for now."""


class Terminal:
    """Talk on standard error and read standard input.

    A script is not asked to press Enter. It learns of each step from a JSON line on standard
    output.
    """

    def __init__(self, run: LiveRun) -> None:
        self._run = run
        self._is_person = sys.stdin.isatty()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)

    def _show(self, step: Step) -> None:
        self._console.print(f"\n{step.title}, {step.seconds:g} s", style="bold")
        self._console.print(step.prompt, style="bold cyan")
        for line in filter(None, (step.advice, step.stimulus)):
            self._console.print(str(line))

    def _present(self, step: Step, event: dict[str, object]) -> None:
        if not sys.stdout.isatty():
            stimulus = step.stimulus and str(step.stimulus)
            about = {"prompt": step.prompt, "quadrant": step.quadrant, "stimulus": stimulus}
            click.echo(json.dumps(event | about))
        if step.stimulus and self._is_person and not open_in_player(step.stimulus):
            self._console.print("No program opens that file. Open it yourself.", style="yellow")

    def _wait_for(self, take: Take, follow: Callable[[], None] = lambda: None) -> None:
        columns = (BarColumn(), TextColumn("{task.description}", "yellow", markup=False))
        is_hidden = not self._console.is_terminal
        with Progress(
            *columns, console=self._console, transient=True, disable=is_hidden,
            redirect_stdout=False,
        ) as bar:  # fmt: skip
            task = bar.add_task("", total=1.0)
            share, moved_at = 0.0, time.monotonic()
            while not take.ended.wait(_POLL_SECONDS):
                follow()
                if take.share_done > share:
                    share, moved_at = take.share_done, time.monotonic()
                elif not self._is_person and time.monotonic() - moved_at > GIVE_UP_SECONDS:
                    raise InputError(
                        f"{self._run.source.title} has sent nothing for {GIVE_UP_SECONDS:g} s. "
                        "Check the headset."
                    )
                bar.update(task, completed=share, description=trouble_in(self._run))
        follow()
        if take.problem:
            raise self._run.error or InputError(take.problem)
        self._console.bell()

    def _read(self, question: str) -> str:
        if self._is_person:
            self._console.print(question, end="")
        line = sys.stdin.readline()
        if not line and not self._is_person:
            raise InputError(
                "Standard input ended before the ratings did. "
                "Give a line such as '7 3' for each trial."
            )
        if not line or line.strip().lower() == _QUIT:
            raise Quit
        return line.strip()

    def _ask(self, question: str) -> str:
        return self._read(question).lower()


class TerminalGuide(Terminal):
    """Rated trials. A script gives one line of ratings for each."""

    def __init__(self, calibration: Calibration, run: LiveRun) -> None:
        super().__init__(run)
        self._calibration = calibration

    def record(self) -> bool:
        """Go through the steps that are left, and return whether all were done."""
        self._console.print(WELCOME)
        if done := self._calibration.trials_done:
            self._console.print(f"Resuming after {done} saved trial(s).")
        try:
            while steps := self._calibration.steps_left():
                self._do(steps[0])
        except Quit:
            return False
        finally:
            if self._calibration.steps_left():
                self._console.print(f"\n{self._calibration.how_to_go_on()}")
        return True

    def _do(self, step: Step) -> None:
        self._show(step)
        if self._is_person:
            self._ask("Press Enter when you are ready (q stops): ")
        take = self._calibration.begin(step, self._run)
        try:
            event = {"event": "rest" if step.is_rest else "trial", "trial": step.number}
            self._present(step, {**event, "seconds": LEAD_SECONDS + step.seconds})
            self._wait_for(take)
            ratings = self._judge(take)
        except BaseException:
            take.discard()
            raise
        finally:
            self._run.remove_output(take)
        if ratings is None:
            take.discard()
        else:
            self._keep(take, ratings)

    def _keep(self, take: StepTake, ratings: tuple[float, ...]) -> None:
        while True:
            try:
                return self._calibration.keep(take, *ratings)
            except InputError as error:
                if not self._is_person:
                    raise
                self._console.print(str(error), style="yellow")
                self._ask("If another program has it open, close it. Enter tries again: ")

    def _judge(self, take: StepTake) -> tuple[float, ...] | None:
        """Return the ratings, of which the rest has none, or None to record the step again."""
        if take.warning:
            self._console.print(take.warning, style="yellow")
        if take.step.is_rest:
            doubtful = take.warning and self._is_person
            again = doubtful and self._ask("Enter keeps it, r records it again: ") == _AGAIN
            return None if again else ()
        if self._is_person:
            self._console.print("How did you really feel, whatever you were asked to feel?")
            for axis, (low, high) in SCALES.items():
                self._console.print(f"  {axis}: 1 = {low}, 9 = {high}")
        while (line := self._ask("Valence and arousal, such as 7 3 (r repeats): ")) != _AGAIN:
            match = _RATINGS.fullmatch(line)
            if match and max(ratings := tuple(map(float, match.groups()))) <= 9:
                return ratings
            problem = (
                f"{line[:40]!r} is not two ratings. Give two numbers from 1 to 9, such as 7 3."
            )
            if line and not self._is_person:
                raise InputError(problem)
            if line:
                self._console.print(problem, style="yellow")
        return None
