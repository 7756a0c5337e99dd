"""The commands that stand in for a headset or a study: `replay` and `simulate`."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from affectscope.commands.options import PATH, POSITIVE, Number, file_hint_options, trial_option
from affectscope.outputs.shell import wait_for
from affectscope.realtime.core.errors import InputError, quoted
from affectscope.realtime.source.info import NO_HINTS, Hints

if TYPE_CHECKING:
    from affectscope.replay.reading import OpenRecording
    from affectscope.replay.recording import Recording

logger = logging.getLogger("affectscope")


def _dropouts(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[float, float]]:
    try:
        return [(float(start), float(length)) for start, length in (t.split(":") for t in texts)]
    except ValueError:
        raise click.BadParameter("Write the start and the length in seconds, as in 20:3.") from None


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--name",
    metavar="NAME",
    help="The stream's name. Default: affectscope-replay, or as --as says.",
)
@trial_option
@click.option("--speed", type=POSITIVE, default=1.0, metavar="X", help="1 is real time.")
@click.option("--loop", is_flag=True, help="Start again at the end, until Ctrl-C.")
@click.option(
    "--as",
    "imitate",
    metavar="HEADSET",
    help="Stream as this headset's program does, quirks included. Takes the names of --headset.",
)
@click.option(
    "--dropout",
    "dropouts",
    multiple=True,
    callback=_dropouts,
    metavar="START:SECONDS",
    help="Lose the packets of this stretch. May be repeated.",
)
@click.option(
    "--loss",
    default=0.0,
    metavar="SHARE",
    help="Lose this share of packets at random, such as 0.01.",
)
@click.option(
    "--wait",
    "wait_seconds",
    type=Number(min=0),
    default=30.0,
    show_default=True,
    metavar="S",
    help="How long to wait for a listener before playing.",
)
@file_hint_options
def replay(file: Path, trial: int | None, hints: Hints, **sending: Any) -> None:
    """Stream a recording over LSL, as a fake headset.

    FILE can also be `demo`, for the demo's simulated person.
    --headset, --channels, --units, --rate, --stream and --heart say how to read FILE.
    --as says how to send it.
    """
    from affectscope.realtime.lsl.config import quieten

    recording = _recording(file, hints, trial)
    if hints.headset and not sending["imitate"]:
        logger.info("--headset only says how to read the file. To send it as a headset, use --as.")

    quieten()
    from affectscope.replay.player.headset import FakeHeadset

    headset = FakeHeadset(recording, **sending)
    with suppress(KeyboardInterrupt), headset:
        logger.info(
            "Stream %r has %d electrodes and %.0f s of signal. To listen:\n  %s",
            headset.name,
            len(headset.transmission.sites),
            recording.seconds,
            _live_command(headset.name, headset.hints),
        )
        if wait := sending["wait_seconds"]:
            logger.info("Waiting up to %g s for a listener.", wait)
        wait_for(lambda seconds: headset.playing.wait(seconds) or headset.wait(0))
        logger.info("Playing. Ctrl-C stops.")
        wait_for(headset.wait)
    logger.info("Sent %.1f s of signal.", headset.seconds_sent)


def _recording(file: Path, hints: Hints, trial: int | None) -> "OpenRecording | Recording":
    from affectscope.replay.reading import open_recording
    from affectscope.replay.simulator.dataset import demo_recording

    if file == Path("demo") and not file.is_file():
        if trial is not None or hints != NO_HINTS:
            raise InputError("The demo is no file, so omit the flags that say how to read one.")
        logger.info("This signal is SIMULATED. `--model demo` is the model that knows it.")
        return demo_recording()
    recording = open_recording(file, hints, trial)
    for note in recording.notes:
        logger.info("%s", note)
    return recording


def _live_command(name: str, hints: Hints) -> str:
    words = ["affectscope live --stream", quoted(name)]
    if hints.headset:
        words += ["--headset", hints.headset]
    if hints.channels:
        words += ["--channels", ",".join(hints.channels)]
    return " ".join(words)


@click.command()
@click.argument("folder", type=PATH)
@click.option("--subjects", default=6, show_default=True, metavar="N", help="How many people.")
@click.option("--seed", default=0, show_default=True, metavar="K", help="Picks the population.")
@click.option("--trials", default=40, show_default=True, metavar="N", help="Trials per person.")
@click.option(
    "--trial-seconds",
    default=60.0,
    show_default=True,
    metavar="S",
    help="The length of a trial, after its 3 s of rest.",
)
def simulate(folder: Path, subjects: int, seed: int, trials: int, trial_seconds: float) -> None:
    """Write a simulated data set in DEAP's layout."""
    from rich.console import Console
    from rich.progress import Progress

    from affectscope.replay.simulator.dataset import write_dataset

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Simulating", total=subjects)
        paths = write_dataset(
            folder, subjects, seed, trials, trial_seconds, lambda: progress.advance(task)
        )
    megabytes = sum(path.stat().st_size for path in paths) / 1e6
    logger.info(
        "Wrote %d simulated file(s), %.0f MB, to '%s'. Scores on them say nothing about real EEG.",
        len(paths),
        megabytes,
        folder,
    )
