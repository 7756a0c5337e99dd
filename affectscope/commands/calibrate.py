"""The `calibrate` command."""

from __future__ import annotations

import json
import logging
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from affectscope.calibration.blocks import stimuli_by_quadrant
from affectscope.calibration.protocol import (
    CHECK,
    QUADRANT,
    RATED,
    REST_SECONDS,
    TRIAL_SECONDS,
    TRIALS,
    CalibrationOptions,
    open_general,
    open_protocol,
)
from affectscope.commands.options import PATH, POSITIVE, board_options, hint_options, trust_option
from affectscope.live.options import RunOptions
from affectscope.outputs.shell import for_terminal, with_flags
from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.core.errors import InputError, quoted
from affectscope.realtime.source.info import Hints

if TYPE_CHECKING:
    from affectscope.calibration.outcome import Outcome

logger = logging.getLogger("affectscope")


@click.command()
@click.option(
    "--quick", is_flag=True, help="Three minutes of rest and arithmetic, for an arousal model."
)
@click.option(
    "--check",
    is_flag=True,
    help="One minute that tests the person's model, and joins it if it fits.",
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
@trust_option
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
@click.option(
    "--trial-seconds",
    type=float,
    metavar="S",
    help=f"The length of a rated trial. Default: {TRIAL_SECONDS:g}.",
)
@click.option(
    "--rest-seconds",
    type=float,
    metavar="S",
    help=f"The rest before rated trials. Default: {REST_SECONDS:g}.",
)
@hint_options
@board_options
def calibrate(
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
    options = _options(refit, seconds, **choices)
    if refit:
        from affectscope.calibration.rounds import Round

        _report((rounds := Round(options)).fit())
        return rounds.person.save()
    # What is wrong is said before anyone waits for a headset.
    if options.subject or options.folder:
        if not (protocol := open_protocol(options)).next_blocks():
            return _report(protocol.fit())
    else:
        if options.stimuli:
            stimuli_by_quadrant(options.stimuli)
        if options.start_from:
            open_general(options.start_from)
    return _record(options, RunOptions(stream, hints=hints, seconds=seconds, board=board), no_gui)


def _options(
    refit: bool, seconds: float | None, quick: bool, check: bool, quadrant: bool, **choices: Any
) -> CalibrationOptions:
    if not (quick or check or quadrant or refit):
        if choices["folder"] is None:
            raise InputError("Add --quick for three minutes, or --out FOLDER for rated trials.")
        if seconds is not None:
            raise InputError("--seconds goes with --quick. For rated trials, use --trial-seconds.")
        return CalibrationOptions(RATED, **choices)
    for name in ("trials", "trial_seconds", "rest_seconds"):
        if choices[name] is not None:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} is for rated trials. A quick round has a fixed length.")
    if check + quadrant + refit > 1:
        raise InputError("Choose only one of --check, --quadrant and --refit.")
    if choices["stimuli"] and not quadrant:
        raise InputError("Pictures and clips are for the four feelings. Add --quadrant.")
    return CalibrationOptions(CHECK if check else QUADRANT if quadrant else None, **choices)


def _record(options: CalibrationOptions, source: RunOptions, no_gui: bool) -> None:
    from affectscope.calibration.terminal import TerminalView
    from affectscope.commands.live import launch
    from affectscope.gui.availability import why_no_window
    from affectscope.live.run import LiveRun

    if not no_gui:
        if (reason := why_no_window()) is None:
            from affectscope.gui.app import run_window

            outcome = run_window(source, calibration=options)
            return _report(outcome) if outcome else None
        logger.info("%s\nCalibrating in the terminal.", reason)
    with LiveRun(replace(source, seconds=None, use_starter=False)) as run:
        protocol = TerminalView(run).record(options)
    if protocol:
        logger.info("\nFitting your model.")
        _report(outcome := protocol.fit())
        if outcome.add_check and sys.stdin.isatty():
            click.echo(
                "\nEnter keeps your earlier model; a adds the check anyway: ", nl=False, err=True
            )
            if sys.stdin.readline().strip().lower() == "a":
                _report(outcome := outcome.add_check())
        # A script that gave no length would wait for ever.
        if options.protocol != RATED and (source.seconds or sys.stdin.isatty()):
            logger.info("\nYour model is running. Ctrl-C ends it.")
            launch(replace(source, model=outcome.path), no_gui=True)
    return None


def _report(outcome: Outcome) -> None:
    is_piped = not sys.stdout.isatty()
    warnings = [f"Warning: {warning}" for warning in outcome.warnings.values()]
    curves = [
        f"{axis.capitalize()} by minutes recorded: "
        + ", ".join(f"{point.score:.0%} at {point.minutes:.0f}" for point in points)
        for axis, points in outcome.curves.items()
        if len(points) > 1
    ]
    state = "It is unchanged" if outcome.unused_check else "Saved"
    saved = f"{state}. Use it with: affectscope live --model {quoted(outcome.path)}"
    parts = [outcome.headline(), *warnings, *outcome.paragraphs(), *curves, saved]
    click.echo(for_terminal("\n" + "\n\n".join(parts)), err=is_piped)
    if is_piped:
        event = {"event": "model", "file": str(outcome.path), "scores": outcome.scores}
        points = {axis: [p._asdict() for p in curve] for axis, curve in outcome.curves.items()}
        found = {"warnings": outcome.warnings, "curves": points, "check": outcome.check}
        unused = {"unused_check": outcome.unused_check and str(outcome.unused_check)}
        click.echo(json.dumps(with_flags(event | found | unused), allow_nan=False))
