"""The `calibrate` command."""

from __future__ import annotations

import json
import logging
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from affectscope.calibration.options import REST_SECONDS, TRIAL_SECONDS, TRIALS, CalibrationOptions
from affectscope.commands.options import PATH, POSITIVE, board_options, hint_options
from affectscope.live.options import RunOptions
from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints

if TYPE_CHECKING:
    from affectscope.calibration.personal import Outcome
    from affectscope.calibration.progress import Calibration
    from affectscope.calibration.quick.options import QuickOptions
    from affectscope.live.run import LiveRun

logger = logging.getLogger("affectscope")


@click.command()
@click.option(
    "--quick", is_flag=True, help="Three minutes of rest and arithmetic, for an arousal model."
)
@click.option(
    "--check", is_flag=True, help="One minute that tests the person's model, and is added to it."
)
@click.option(
    "--quadrant", is_flag=True, help="Seven minutes of four feelings, for valence and arousal."
)
@click.option("--refit", is_flag=True, help="Record nothing, and fit on the saved rounds.")
@click.option("--subject", metavar="NAME", help="Who wears the headset: a name or a code.")
@click.option(
    "--out",
    "folder",
    type=PATH,
    metavar="FOLDER",
    help="Where the recordings and the model go. Default with --quick: the person's own folder.",
)
@click.option("--stream", metavar="NAME", help="The EEG stream. Default: the only one there is.")
@click.option(
    "--stimuli", type=PATH, metavar="FOLDER", help="Pictures and clips, in place of recall prompts."
)
@click.option("--start-from", type=PATH, metavar="FILE", help="A general model to start from.")
@click.option("--no-gui", is_flag=True, help="Use the terminal.")
@click.option(
    "--seconds", type=POSITIVE, metavar="S", help="After a round, run the model for S seconds."
)
@click.option(
    "--trials",
    type=int,
    metavar="N",
    help=f"Rated trials. Default: {TRIALS}, or one for each picture and clip.",
)
@click.option("--trial-seconds", type=float, metavar="S", help=f"Default: {TRIAL_SECONDS:g}.")
@click.option("--rest-seconds", type=float, metavar="S", help=f"Default: {REST_SECONDS:g}.")
@hint_options
@board_options
def calibrate(
    quick: bool,
    check: bool,
    quadrant: bool,
    refit: bool,
    stream: str | None,
    no_gui: bool,
    seconds: float | None,
    hints: Hints,
    board: BoardOptions | None,
    **choices: Any,
) -> None:
    """Make a model of one person. Start with --quick, which takes three minutes.

    Without --quick, it records about 20 minutes of rated trials into --out.
    """
    source = RunOptions(stream=stream, hints=hints, seconds=seconds, board=board)
    if quick or check or quadrant or refit:
        options = _quick_options(check, quadrant, refit, choices)
        return _refit(options) if refit else _record_round(options, source, no_gui)
    if choices["folder"] is None:
        raise InputError("Add --quick for three minutes, or --out FOLDER for rated trials.")
    if seconds is not None:
        raise InputError("--seconds goes with --quick. For rated trials, use --trial-seconds.")
    return _record_trials(CalibrationOptions(**choices), source, no_gui)


def _quick_options(
    check: bool, quadrant: bool, refit: bool, choices: dict[str, Any]
) -> QuickOptions:
    from affectscope.calibration.quick.options import QuickOptions
    from affectscope.calibration.quick.protocol import CHECK, QUADRANT

    for name in ("trials", "trial_seconds", "rest_seconds"):
        if choices.pop(name) is not None:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} is for rated trials. A quick round has a fixed length.")
    if check + quadrant + refit > 1:
        raise InputError("Choose only one of --check, --quadrant and --refit.")
    if choices["stimuli"] and not quadrant:
        raise InputError("Pictures and clips are for the four feelings. Add --quadrant.")
    return QuickOptions(CHECK if check else QUADRANT if quadrant else None, **choices)


def _refit(options: QuickOptions) -> None:
    from affectscope.calibration.quick.fit import fit_rounds

    person = options.person()
    _report(fit_rounds(person))
    person.save()


def _record_round(options: QuickOptions, source: RunOptions, no_gui: bool) -> None:
    options.refuse_early()
    if not no_gui and _has_window():
        from affectscope.gui.app import run_window

        return run_window(source, calibration=options)

    from affectscope.calibration.quick.fit import fit_rounds
    from affectscope.calibration.quick.terminal import RoundGuide
    from affectscope.commands.live import launch
    from affectscope.live.run import LiveRun

    with LiveRun(replace(source, seconds=None, use_starter=False)) as run:
        recorded = RoundGuide(run).record(options)
    if recorded:
        outcome = fit_rounds(*recorded)
        _report(outcome)
        if source.seconds or sys.stdin.isatty():  # A script would wait for ever.
            logger.info("\nYour model is running. Ctrl-C ends it.")
            launch(replace(source, model=outcome.path), no_gui=True)
    return None


def _record_trials(options: CalibrationOptions, source: RunOptions, no_gui: bool) -> None:
    from affectscope.calibration.personal import train_personal
    from affectscope.calibration.progress import Calibration
    from affectscope.calibration.terminal import TerminalGuide
    from affectscope.live.run import LiveRun

    calibration = Calibration(options)
    if calibration.steps_left():
        in_window = not no_gui and _has_window()
        with LiveRun(replace(source, use_starter=False)) as run:
            calibration.check_source(run)
            if in_window:
                return _guide_in_window(calibration, run)
            if not TerminalGuide(calibration, run).record():
                return None
    logger.info("\nTraining on the %d trials in '%s'.", calibration.trials_done, options.folder)
    return _report(train_personal(calibration))


def _has_window() -> bool:
    from affectscope.gui.availability import why_no_window

    if reason := why_no_window():
        logger.info("%s\nCalibrating in the terminal.", reason)
    return reason is None


def _guide_in_window(calibration: Calibration, run: LiveRun) -> None:
    from affectscope.gui.app import application, run_until_closed
    from affectscope.gui.calibration.trials import CalibrationWindow

    application()
    window = CalibrationWindow(run, calibration)
    run_until_closed(window)
    if window.outcome:
        _report(window.outcome)
    else:
        logger.info("%s", window.calibration.how_to_go_on())


def _report(outcome: Outcome) -> None:
    is_piped = not sys.stdout.isatty()
    warnings = [f"Warning: {warning}" for warning in outcome.warnings.values()]
    curves = [
        f"{axis.capitalize()} by minutes recorded: "
        + ", ".join(f"{point.score:.0%} at {point.minutes:.0f}" for point in points)
        for axis, points in outcome.curves.items()
        if len(points) > 1
    ]
    *found, how_to_use = outcome.paragraphs
    parts = [outcome.headline, *warnings, *found, "\n".join(curves), how_to_use]
    click.echo("\n" + "\n\n".join(filter(None, parts)), err=is_piped)
    if is_piped:
        fields = {
            "event": "model",
            "file": str(outcome.path),
            "scores": outcome.scores,
            "warnings": outcome.warnings,
            "curves": {a: [p._asdict() for p in points] for a, points in outcome.curves.items()},
            "check": outcome.check,
        }
        click.echo(json.dumps(fields, allow_nan=False))
