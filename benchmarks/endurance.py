"""Eight hours of 32-channel signal through the demo model, at full speed."""

from collections.abc import Iterable

import numpy as np

from affectscope.models.bundled import demo_model
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE
from affectscope.recognition.recognizer import Recognizer, Update
from benchmarks.harness import agree, clock, installed, print_table, simulated

_HOURS = 8
_LOOP_SECONDS = 300


def _last(recognizer: Recognizer, signals: Iterable[Signal]) -> Update:
    for signal in signals:
        for update in recognizer.updates(signal):
            last = update
    if last.frame.clean_seconds < 0.99 * last.frame.time:
        raise AssertionError("Signal was cut out, or the sums were started anew.")
    return last


def main() -> None:
    """Print the memory in use, and how far the running sums end from a fresh start's."""
    if not installed("psutil"):
        return
    import psutil

    signal, loops_per_hour = simulated(_LOOP_SECONDS), 3600 // _LOOP_SECONDS
    recognizer, megabytes, start = Recognizer(demo_model(), DEAP_CHANNELS, RATE), [], clock()
    for _ in range(_HOURS):
        old = _last(recognizer, [signal] * loops_per_hour).frame
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
    seconds = clock() - start

    # Fifteen minutes let the 30 s memory of CSE's standardisation forget the different past.
    fresh = _last(Recognizer(demo_model(), DEAP_CHANNELS, RATE), [signal] * 3).frame
    differences = {}
    for name, values in fresh.measures.items():
        scale = np.nanmax(np.abs(values))
        agree(name, old.measures[name], values, 1e-4 * scale)
        differences[name] = np.nanmax(np.abs(old.measures[name] - values)) / scale
    print_table(
        ("quantity", "measured"),
        [
            ("processor time", f"{seconds:.0f} s"),
            ("memory after 1 hour", f"{megabytes[0]:.1f} MB"),
            (f"memory after {_HOURS} hours", f"{megabytes[-1]:.1f} MB"),
            (
                "largest relative difference of any measure from a fresh start",
                f"{max(differences.values()):.1g}",
            ),
        ],
    )
