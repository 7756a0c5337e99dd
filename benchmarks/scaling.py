"""One update's features, with all 28 modes, by channels and by the source's rate."""

from collections.abc import Callable
from itertools import cycle

import numpy as np
from scipy.signal import resample

from affectscope.models.recipe import FeatureRun, Recipe
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.settings import HOP_SECONDS, hops
from benchmarks.harness import cap, duration, print_table, race, simulated, times

_CHANNELS = (4, 14, 32, 64, 128)
_RATES = (128, 500, 2048)
_SECONDS = 16


def _warm_update(names: list[str], x: Signal, rate: int) -> Callable[[], None]:
    run = FeatureRun(Recipe("fusion"), names, rate)
    chunks = np.split(resample(x, _SECONDS * rate, axis=1), hops(_SECONDS), axis=1)
    for chunk in chunks:
        run.stream.push(chunk)
    supply = cycle(chunks)

    def update() -> None:
        (frame,) = run.stream.push(next(supply))
        if not (frame.is_fresh and run.is_ready(frame)):
            raise AssertionError("An update was skipped, which would flatter the time.")
        run.vector(frame)

    update()
    return update


def _row(n_channels: int) -> tuple[object, ...]:
    names, pairs = cap(n_channels), n_channels * (n_channels - 1) // 2
    x = simulated(_SECONDS, names)
    seconds = race(*(_warm_update(names, x, rate) for rate in _RATES))
    per_pair = f"{seconds[0] / pairs * 1e6:.2f} us"
    return n_channels, pairs, *map(duration, seconds), per_pair, times(HOP_SECONDS / max(seconds))


def main() -> None:
    """Print the time from samples to the model's input."""
    rates = (f"{rate} Hz" for rate in _RATES)
    header = ("channels", "pairs", *rates, "per pair at 128 Hz", "times real time, slowest rate")
    print_table(header, map(_row, _CHANNELS))
