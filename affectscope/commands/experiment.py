"""The `experiment` command."""

import logging
from typing import Any

import click

from affectscope.calibration.protocol import (
    PICTURE_SECONDS,
    REST_SECONDS,
    CalibrationOptions,
)
from affectscope.commands.options import PATH, board_options, hint_options
from affectscope.live.options import RunOptions
from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints

logger = logging.getLogger("affectscope")


@click.command()
@click.argument("stimuli", type=PATH)
@click.option(
    "--out", "folder", type=PATH, required=True, metavar="STUDY", help="The folder of the study."
)
@click.option("--subject", required=True, metavar="ID", help="Who wears the headset.")
@click.option(
    "--order",
    type=click.Choice(["shuffled", "fixed"]),
    default="shuffled",
    show_default=True,
    help="Shuffle the stimuli for each person, within each block, or keep their order.",
)
@click.option(
    "--trial-seconds",
    type=float,
    metavar="S",
    help=f"How long a stimulus lasts, 4 or more. Default: {PICTURE_SECONDS:g} for a picture, "
    "and all of a sound or clip.",
)
@click.option(
    "--rest-seconds",
    type=float,
    metavar="S",
    help=f"The length of the rest. Default: {REST_SECONDS:g}.",
)
@click.option("--dominance", is_flag=True, help="Also rate dominance.")
@click.option("--liking", is_flag=True, help="Also rate liking.")
@click.option("--instructions", type=PATH, metavar="FILE", help="Your own, in any language.")
@click.option("--monitor", is_flag=True, help="Show the signal on a second screen.")
@click.option("--no-gui", is_flag=True, help="Print each step, for another program to present.")
@click.option("--stream", metavar="NAME", help="The EEG stream. Default: the only one there is.")
@hint_options
@board_options
def experiment(
    monitor: bool,
    no_gui: bool,
    stream: str | None,
    hints: Hints,
    board: BoardOptions | None,
    **choices: Any,
) -> None:
    """Record a person who sees or hears stimuli and rates them.

    STIMULI is a folder of pictures, sounds and clips, or a table with the column `file` and
    perhaps `seconds`, `condition` and `block`. The same command resumes.
    """
    from affectscope.calibration.experiment import Experiment
    from affectscope.calibration.media import check_playable
    from affectscope.calibration.terminal import TerminalView
    from affectscope.gui.availability import why_no_window
    from affectscope.live.run import LiveRun

    if monitor and no_gui:
        raise InputError("--monitor is a window. Omit it, or --no-gui.")
    scales = tuple(scale for scale in ("dominance", "liking") if choices.pop(scale))
    protocol = Experiment(CalibrationOptions(scales=scales, **choices))
    if not (blocks := protocol.next_blocks()):
        return logger.info("Nothing is left to record. %s", protocol.what_is_saved())
    if not no_gui:
        if reason := why_no_window():
            raise InputError(f"{reason}\nWith --no-gui, another program can present the stimuli.")
        check_playable(blocks)
    with LiveRun(RunOptions(stream, hints=hints, board=board, use_starter=False)) as run:
        try:
            if no_gui:
                TerminalView(run).run_experiment(protocol)
            else:
                from affectscope.gui.calibration.experiment import run_experiment

                run_experiment(protocol, run, monitor)
        finally:
            logger.info("%s", protocol.what_is_saved())
    return None
