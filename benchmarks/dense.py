"""A `FeatureStream` of a dense cap, fed hop by hop."""

import os

import numpy as np

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.settings import HOP_SECONDS, RATE, hops
from benchmarks.earlier import THIS_TREE, probe
from benchmarks.harness import cap, duration, print_table, simulated, times

WARM_UP_SECONDS, _TURNS = 12, 15


def seconds_of_hops(names: list[str]) -> list[list[Signal]]:
    """Return a signal as a list of hops for each second."""
    x = simulated(WARM_UP_SECONDS + _TURNS, names)
    return [np.split(second, hops(1), axis=1) for second in np.split(x, x.shape[1] // RATE, axis=1)]


def _row(n_channels: int) -> tuple[object, ...]:
    names = cap(n_channels)
    with probe(THIS_TREE) as side:
        side.call("open_stream", names, RATE)
        turns = [side.call("measure", second) for second in seconds_of_hops(names)]
        peak = f"{side.call('peak_megabytes'):.0f} MB"
    seconds, cores = np.median(turns[WARM_UP_SECONDS:], axis=0)
    return n_channels, duration(seconds), times(HOP_SECONDS / seconds), peak, f"{cores:.2f}"


def main() -> None:
    """Print the time of an update, the whole process's memory, and the cores that it takes."""
    _row(4)  # Compiling takes memory too, so it gets a process of its own.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.pop(name, None)
    header = "channels", "an update", "times real time", "peak memory", "busy cores"
    print_table(header, map(_row, (32, 64, 128, 256)))
