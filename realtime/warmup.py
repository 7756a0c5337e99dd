"""Load or compile the kernels before a run, so that no update has to.

Compiling takes many seconds, and numba uses one core for it. So a second process works through the
same steps from the other end. Each of the two finds the other's kernels in the cache on disk.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack

import numpy as np

from affectscope.realtime.core.settings import RATE, hops
from affectscope.realtime.heart import HeartMeter
from affectscope.realtime.kernels.beats import WINDOW_SECONDS
from affectscope.realtime.kernels.jit import on_first_compilation
from affectscope.realtime.measures.meters import measured
from affectscope.realtime.source.heart import ECG, Heart
from affectscope.realtime.stream import FeatureStream
from affectscope.realtime.timing.timeline import Timeline

_ELECTRODES = ("F3", "F4")
_STAMPS = np.arange(2 * RATE) / RATE
_NOISE = np.random.default_rng(0).normal(0, 10, (len(_ELECTRODES), len(_STAMPS)))


def _find_beats() -> None:
    meter, n_samples = HeartMeter(RATE), round(WINDOW_SECONDS * RATE)
    meter.push(Heart(np.zeros((1, n_samples)), ECG), n_samples)
    meter.read(hops(WINDOW_SECONDS))


# The short steps stand in the middle, where the two processes meet and may both take the same one.
_STEPS: tuple[Callable[[], object], ...] = (
    lambda: list(measured(_NOISE, ["flexibility"])),
    lambda: Timeline(RATE).push(_NOISE, _STAMPS),
    lambda: FeatureStream(_ELECTRODES, 2 * RATE, measures=[]).push(_NOISE),
    _find_beats,
    lambda: list(measured(_NOISE, ["plv", "coherence", "band_power"])),
    lambda: list(measured(_NOISE, ["mean_cse"])),
)


def warm_kernels() -> None:
    """Prepare the kernels of the timing rules, the front end, the heart and the usual measures."""
    with on_first_compilation(_start_second_process):
        _take(_STEPS)


def warm_counter() -> None:
    """Prepare the kernel that follows a counter. Most sources have none, and need not wait."""
    Timeline(RATE).push(_NOISE, _STAMPS, _STAMPS)


def _take(steps: Iterable[Callable[[], object]]) -> None:
    """The compiler makes so many objects that collecting them takes an eighth of its time."""
    with ExitStack() as afterwards:
        if gc.isenabled():
            gc.disable()
            afterwards.callback(gc.enable)
        # Otherwise the next collections, and the last one at exit, would go through them all.
        with on_first_compilation(lambda _: afterwards.callback(gc.freeze)):
            for step in steps:
                step()


def _start_second_process(is_cached: bool) -> None:
    """Nobody waits for it. If it fails, this process compiles all the kernels."""
    if is_cached and (os.cpu_count() or 1) > 1 and sys.executable:
        command = [sys.executable, "-P", "-m", __name__]
        silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        threading.Thread(target=subprocess.run, args=[command], kwargs=silent, daemon=True).start()


if __name__ == "__main__":
    _take(reversed(_STEPS))
