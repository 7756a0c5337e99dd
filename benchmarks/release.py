"""This tree beside the last release, to show that a change has made nothing slower.

The sides take turns, get the same input and models, and must give the same answers.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE
from affectscope.replay.simulator.dataset import write_dataset
from benchmarks import dense, files
from benchmarks.earlier import EARLIER, THIS_TREE, Probe, earlier_tree, inside, probe
from benchmarks.harness import agree, cap, duration, print_table
from benchmarks.training import train

Timed = tuple[str, Iterable[float]]
"""What was timed, and the seconds of this tree and of the release."""

_ROUNDS = 3
_DEMO = ("demo", "--no-gui", "--seconds", "1")


def _seconds_if_alike(turns: Sequence[Sequence[Any]]) -> Any:
    """Return each turn's times. A turn has each side's time, states and probabilities."""
    states, highs = (np.hstack([[side[k] for side in turn] for turn in turns]) for k in (1, 2))
    if np.mean(states == "ok") < 0.95:
        raise AssertionError("Many updates had no answer, which would flatter the time.")
    np.testing.assert_array_equal(*states)
    agree("The probability of high arousal", highs[0], highs[1], 2e-3)
    return [[side[0] for side in turn] for turn in turns]


def _recordings(sides: Sequence[Probe], folder: Path) -> Iterator[Timed]:
    for names, rate, bundled in files.CASES:
        model = earlier_tree() / "models" / "bundled" / bundled.name
        minutes = files.minutes_of(names, rate)
        case = f"20 minutes of {len(names)} channels, {model.stem} model"
        for side in sides:
            files.start(side, model, names, rate, minutes[0])
        turns = [[side.call("recognise", minute) for side in sides] for minute in minutes]
        yield f"`Recognizer`, {case}", np.sum(_seconds_if_alike(turns), axis=0)

        path, info = folder / "long_raw.fif", mne.create_info(list(names), rate, "eeg")
        raw = mne.io.RawArray(np.hstack(minutes) * 1e-6, info, verbose="error")
        raw.save(path, overwrite=True, verbose="error")
        turns = [[side.call("analyze", path, model) for side in sides] for _ in range(1 + _ROUNDS)]
        yield f"`affectscope.analyze`, {case}", np.median(_seconds_if_alike(turns)[1:], axis=0)


def _updates(sides: Sequence[Probe]) -> Iterator[Timed]:
    for names in (cap(4), list(DEAP_CHANNELS), cap(128)):
        for side in sides:
            side.call("open_stream", names, RATE)
        seconds = dense.seconds_of_hops(names)
        turns = [[side.call("measure", second)[0] for side in sides] for second in seconds]
        found, expected = (side.call("measures") for side in sides)
        for name, values in expected.items():
            agree(name, found[name], values, 1e-5 * np.nanmax(np.abs(values)))
        title = f"`FeatureStream`, an update of {len(names)} channels"
        yield title, np.median(turns[dense.WARM_UP_SECONDS :], axis=0)


def _command_seconds(tree: Path, arguments: Sequence[str], kernels: Path) -> float:
    place = inside(tree)
    place["env"]["NUMBA_CACHE_DIR"] = str(kernels)
    command = [sys.executable, "-m", "affectscope", *arguments]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, **place)
    return time.perf_counter() - start


def _commands(trees: Sequence[Path], folder: Path) -> Iterator[Timed]:
    demo = f"`{' '.join(_DEMO)}`"
    for title, arguments in (
        (f"the first {demo}, with nothing compiled", _DEMO),
        (f"the next {demo}", _DEMO),
        ("`--help`", ("--help",)),
    ):
        turns = [
            [_command_seconds(tree, arguments, folder / f"kernels{turn}") for tree in trees]
            for turn in range(_ROUNDS)
        ]
        yield title, np.median(turns, axis=0)

    write_dataset(folder / "small", 2, 0, 4, 16)
    write_dataset(folder / "data", 8, 0, 16, 60)
    for k, tree in enumerate(trees):
        train(tree, folder / "small", folder / f"compiled{k}")
    seconds = [train(tree, folder / "data", folder / f"work{k}")[0] for k, tree in enumerate(trees)]
    yield "`train --jobs 2`, 128 simulated trials of a minute", seconds


def _all(folder: Path) -> Iterator[Timed]:
    with probe(THIS_TREE) as ours, probe(earlier_tree()) as theirs:
        yield from _recordings((ours, theirs), folder)
        yield from _updates((ours, theirs))
    yield from _commands((THIS_TREE, earlier_tree()), folder)


def main() -> None:
    """Print both times. Commands are timed by the clock, and the rest by the processor."""
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ("", "this tree", EARLIER, "times faster"),
            (
                (title, duration(ours), duration(theirs), f"{theirs / ours:.2f}")
                for title, (ours, theirs) in _all(Path(folder))
            ),
        )
