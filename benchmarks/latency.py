"""From the last sample pushed to the result received, over LSL.

A 32-channel stream feeds `live --outlet` in one child process, and a bare relay in another. They
take turns, so that both meet the same load, and each gets a hop every 50 ms.
"""

import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import HOP_SAMPLES, HOP_SECONDS, RATE
from affectscope.realtime.lsl.config import use_loopback
from benchmarks.harness import print_table, simulated

TIMEOUT_SECONDS = 300.0
LIVE = ("-m", "affectscope", "live", "--no-gui", "--model", str(DEMO_PATH))

_UPDATES = 1000
_WARM_UP_UPDATES = 60
_TURN_SECONDS = 0.025
_RELAY = f"""
import sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[2], "relay", 1, 4, "double64", "relay"))
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1])[0])
count = 0
while True:
    _, stamps = inlet.pull_chunk(1.0, {HOP_SAMPLES} - count, min_samples=1, as_numpy=True)
    count = (count + len(stamps)) % {HOP_SAMPLES}
    if len(stamps) and not count:
        outlet.push_sample([0.0], stamps[-1])
"""


def eeg_outlet(name: str) -> Any:
    """Return an outlet with DEAP's electrodes. `use_loopback` must have been called."""
    from affectscope.realtime.lsl.library import pylsl

    info = pylsl.StreamInfo(name, "EEG", len(DEAP_CHANNELS), RATE, "float32", name)
    info.set_channel_labels(list(DEAP_CHANNELS))
    return pylsl.StreamOutlet(info)


@contextmanager
def python(arguments: Sequence[str], stdout: int = subprocess.DEVNULL) -> Iterator[Any]:
    """Run a child process for as long as the block lasts."""
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=stdout, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


class _Side:
    """A stream to a child process, and the results that come back."""

    def __init__(self, name: str) -> None:
        self.name, self.results_name = name, f"{name}-results"
        self._outlet = eeg_outlet(name)
        self.latest: list[float] = []

    def connect(self) -> None:
        from affectscope.realtime.lsl.library import pylsl

        found = pylsl.resolve_byprop("name", self.results_name, timeout=TIMEOUT_SECONDS)
        if not found or not self._outlet.wait_for_consumers(TIMEOUT_SECONDS):
            raise RuntimeError(f"The {self.name} process did not start.")
        self._inlet = pylsl.StreamInlet(found[0])
        self._inlet.open_stream(TIMEOUT_SECONDS)

    def round_trip(self, signal: Signal, update: int) -> float:
        """Send one hop, and return the seconds until its result is here."""
        index = update * HOP_SAMPLES + np.arange(HOP_SAMPLES)
        samples = np.array(signal[:, index].T, np.float32, order="C")
        stamps = (1e6 + index / RATE).tolist()
        start = time.perf_counter()
        self._outlet.push_chunk(samples, stamps)
        stamp = 0.0
        while abs(stamp - stamps[-1]) > 1e-6:  # A `stalled` result may come first.
            self.latest, stamp = self._inlet.pull_sample(TIMEOUT_SECONDS)
            if stamp is None or time.perf_counter() > start + TIMEOUT_SECONDS:
                raise RuntimeError(f"The {self.name} process gave no result.")
        return time.perf_counter() - start


def main() -> None:
    """Print the latencies of both, and their difference."""
    use_loopback(session=uuid.uuid4().hex)
    total = _WARM_UP_UPDATES + _UPDATES
    signal = simulated(total * HOP_SECONDS)
    live, relay = sides = _Side("live"), _Side("relay")
    seconds, answers = np.empty((total, 2)), 0
    with ExitStack() as stack:
        # Without --units, the first second is held back until its amplitude has shown the unit.
        flags = ["--stream", live.name, "--outlet", live.results_name, "--units", "uV"]
        stack.enter_context(python([*LIVE, *flags]))
        stack.enter_context(python(["-c", _RELAY, relay.name, relay.results_name]))
        for side in sides:
            side.connect()
        for update in range(total):
            for column, side in enumerate(sides):
                time.sleep(_TURN_SECONDS)
                seconds[update, column] = side.round_trip(signal, update)
            answers += update >= _WARM_UP_UPDATES and not np.isnan(live.latest[0])
    ours, bare = np.percentile(seconds[_WARM_UP_UPDATES:] * 1e3, [50, 99], axis=0).T
    rows = [
        ("`live --outlet`", ours, f"{answers} of {_UPDATES} updates held an estimate"),
        ("a bare LSL relay", bare, ""),
        ("difference", ours - bare, ""),
    ]
    print_table(
        ["path", "median", "99th percentile", "remark"],
        [[name, f"{median:.2f} ms", f"{high:.2f} ms", note] for name, (median, high), note in rows],
    )


if __name__ == "__main__":
    main()
