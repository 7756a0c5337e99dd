"""A 20-minute recording through `Recognizer`, against release 228146d."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from affectscope.models.bundled import STARTER_PATH
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE
from benchmarks.earlier import EARLIER, THIS_TREE, Probe, earlier_tree, probe
from benchmarks.harness import agree, print_table, simulated, times

_MINUTES = 20
_SOURCES = ((("TP9", "AF7", "AF8", "TP10"), 256), (DEAP_CHANNELS, 128))


def _minutes(names: Sequence[str], rate: int) -> list[Signal]:
    signal = resample_poly(simulated(60 * _MINUTES, names), rate, RATE, axis=1)
    return np.split(signal, _MINUTES, axis=1)


def _start(side: Probe, model: Path, names: Sequence[str], rate: int, warm_up: Signal) -> int:
    side.call("open_recognizer", model, names, rate)
    side.call("recognise", warm_up)
    return side.call("open_recognizer", model, names, rate)


def _row(
    sides: Sequence[Probe], models: Sequence[Path], names: Sequence[str], rate: int
) -> tuple[object, ...]:
    minutes = _minutes(names, rate)
    used = [_start(*pair, names, rate, minutes[0]) for pair in zip(sides, models, strict=True)]
    found = [[side.call("recognise", minute) for side in sides] for minute in minutes]
    ours, theirs = np.sum([[seconds for seconds, _, _ in turn] for turn in found], axis=0)
    states, highs = (np.hstack([[it[k] for it in turn] for turn in found]) for k in (1, 2))
    if np.mean(states == "ok") < 0.95:
        raise AssertionError("Many updates had no answer, which would flatter the time.")
    model, difference = "each release's own starter", ""
    if models[0] == models[1]:
        np.testing.assert_array_equal(*states)
        agree("The probability of high arousal", highs[0], highs[1], 2e-3)
        model = f"{EARLIER}'s {models[0].stem}"
        difference = f"{np.nanmax(np.abs(highs[0] - highs[1])):.4f}"
    channels = f"{len(names)} at {rate} Hz, {used[0]} used"
    return channels, model, f"{ours:.2f} s", f"{theirs:.2f} s", times(theirs / ours), difference


def _growth(short: Probe, long: Probe, names: Sequence[str], rate: int) -> tuple[str, ...]:
    """Both recordings move on by the same share in each turn, so they meet the same load."""
    minutes, seconds = _minutes(names, rate), np.zeros(2)
    for side in (short, long):
        _start(side, STARTER_PATH, names, rate, minutes[0])
    for k, minute in enumerate(minutes):
        tenfold = np.hstack([minutes[(10 * k + step) % _MINUTES] for step in range(10)])
        seconds += short.call("recognise", minute)[0], long.call("recognise", tenfold)[0]
    return str(len(names)), *(f"{it:.2f} s" for it in seconds), times(seconds[1] / seconds[0])


def main() -> None:
    """Print the time with that release's models, with today's starter, and for ten times more."""
    bundled = earlier_tree() / "models" / "bundled"
    starter, demo = bundled / "starter.model", bundled / "demo.model"
    cases = [
        *(((starter, starter), source) for source in _SOURCES),
        ((demo, demo), _SOURCES[1]),
        *(((STARTER_PATH, starter), source) for source in _SOURCES),
    ]
    with probe(THIS_TREE) as ours, probe(earlier_tree()) as theirs:
        print_table(
            ("channels", "model", "now", EARLIER, "times faster", "largest change of probability"),
            (_row((ours, theirs), models, *source) for models, source in cases),
        )
    with probe(THIS_TREE) as short, probe(THIS_TREE) as long:
        header = "channels", f"{_MINUTES} minutes", f"{10 * _MINUTES} minutes", "times as long"
        print_table(header, (_growth(short, long, *source) for source in _SOURCES))
