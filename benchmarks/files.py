"""A 20-minute recording through `Recognizer`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from affectscope.models.bundled import DEMO_PATH, STARTER_PATH
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE
from benchmarks.earlier import THIS_TREE, Probe, probe
from benchmarks.harness import print_table, simulated, times

_MINUTES = 20
CASES = (
    (("TP9", "AF7", "AF8", "TP10"), 256, STARTER_PATH),
    (DEAP_CHANNELS, 128, STARTER_PATH),
    (DEAP_CHANNELS, 128, DEMO_PATH),
)


def minutes_of(names: Sequence[str], rate: int) -> list[Signal]:
    """Return the recording, minute by minute."""
    signal = resample_poly(simulated(60 * _MINUTES, names), rate, RATE, axis=1)
    return np.split(signal, _MINUTES, axis=1)


def start(side: Probe, model: Path, names: Sequence[str], rate: int, warm_up: Signal) -> int:
    """Give `side` a new recogniser with warm kernels, and return how many channels it uses."""
    side.call("open_recognizer", model, names, rate)
    side.call("recognise", warm_up)
    return side.call("open_recognizer", model, names, rate)


def _row(short: Probe, long: Probe, names: Sequence[str], rate: int, model: Path) -> list[str]:
    """Both recordings move on by the same share in each turn, so they meet the same load."""
    minutes, seconds, states = minutes_of(names, rate), np.zeros(2), []
    used, _ = (start(side, model, names, rate, minutes[0]) for side in (short, long))
    for k, minute in enumerate(minutes):
        tenfold = np.hstack([minutes[(10 * k + step) % _MINUTES] for step in range(10)])
        spent, found, _ = short.call("recognise", minute)
        seconds += spent, long.call("recognise", tenfold)[0]
        states += found
    if states.count("ok") < 0.95 * len(states):
        raise AssertionError("Many updates had no answer, which would flatter the time.")
    ratios = times(60 * _MINUTES / seconds[0]), times(seconds[1] / seconds[0])
    return [f"{len(names)} at {rate} Hz, {used} used", model.stem, f"{seconds[0]:.2f} s", *ratios]


def main() -> None:
    """Print the time, and how it grows with the length."""
    header = "channels", "model", "time", "times real time", "ten times the length, times as long"
    with probe(THIS_TREE) as short, probe(THIS_TREE) as long:
        print_table(header, (_row(short, long, *case) for case in CASES))
