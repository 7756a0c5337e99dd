"""A `FeatureStream` of a dense cap, fed hop by hop, against release 228146d."""

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.settings import RATE, hops
from benchmarks.earlier import EARLIER, THIS_TREE, earlier_tree, probe
from benchmarks.harness import agree, cap, duration, print_table, simulated, times

_WARM_UP_SECONDS, _TURNS = 12, 15


def _seconds_of_hops(names: list[str]) -> list[list[Signal]]:
    x = simulated(_WARM_UP_SECONDS + _TURNS, names)
    return [np.split(second, hops(1), axis=1) for second in np.split(x, x.shape[1] // RATE, axis=1)]


def _row(n_channels: int, trees: tuple[Path, Path]) -> tuple[object, ...]:
    names = cap(n_channels)
    seconds = _seconds_of_hops(names)
    with ExitStack() as stack:
        sides = [stack.enter_context(probe(tree)) for tree in trees]
        for side in sides:
            side.call("open_stream", names, RATE)
        turns = [[side.call("measure", second)[0] for side in sides] for second in seconds]
        peaks = [f"{side.call('peak_megabytes'):.0f} MB" for side in sides]
        found, expected = (side.call("measures") for side in sides)
    for name, values in expected.items():
        agree(name, found[name], values, 1e-5 * np.nanmax(np.abs(values)))
    ours, theirs = np.median(turns[_WARM_UP_SECONDS:], axis=0)
    return n_channels, duration(ours), duration(theirs), times(theirs / ours), *peaks


def _cores(tree: Path) -> float:
    names = cap(256)
    with probe(tree) as side:
        side.call("open_stream", names, RATE)
        return np.median([side.call("measure", it)[1] for it in _seconds_of_hops(names)[:8]])


def main() -> None:
    """Print the time of an update, the whole process's memory, and the cores that BLAS takes."""
    trees = THIS_TREE, earlier_tree()
    for tree in trees:  # Compiling takes memory too, so it gets a process of its own.
        with probe(tree) as side:
            side.call("open_stream", cap(4), RATE)
            side.call("measure", _seconds_of_hops(cap(4))[0])
    header = "channels", "now", EARLIER, "times faster", "peak memory now", f"and with {EARLIER}"
    print_table(header, (_row(n_channels, trees) for n_channels in (32, 64, 128, 256)))
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.pop(name, None)
    ours, theirs = map(_cores, trees)
    print(
        f"With BLAS free to use more threads, 256 channels take {ours:.2f} times the processor "
        f"time of the calling thread, and {theirs:.2f} times with {EARLIER}.\n"
    )
