"""Start-up with a warm cache.

Each figure is a median over fresh processes, from the launch on. The stream is already there.
"""

import re
import subprocess
import sys
import time
import uuid

import numpy as np

from affectscope.realtime.core.settings import RATE
from affectscope.realtime.lsl.config import use_loopback
from benchmarks.harness import duration, print_table, simulated
from benchmarks.latency import LIVE, TIMEOUT_SECONDS, eeg_outlet, python

_ROUNDS = 5
_LIBRARIES = "click, mne.channels, numba, numpy, pylsl, scipy.signal, sklearn.base"
_HEAVY = ("numba", "mne", "PyQt5")
_HELP = ("-m", "affectscope", "--help")


def _seconds_to_exit(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def _seconds_to_read_and_answer() -> tuple[float, float]:
    name = uuid.uuid4().hex
    outlet = eeg_outlet(name)
    samples = np.array(simulated(2).T, np.float32, order="C")
    start = time.perf_counter()
    with python([*LIVE, "--stream", name], subprocess.PIPE) as live:
        if not outlet.wait_for_consumers(TIMEOUT_SECONDS):
            raise RuntimeError("`live` did not open the stream.")
        reading = time.perf_counter() - start
        outlet.push_chunk(samples, (1 + np.arange(len(samples)) / RATE).tolist())
        if not any(b'"warming_up"' in line for line in live.stdout):
            raise RuntimeError("`live` gave no result.")
        return reading, time.perf_counter() - start


def _heavy_imports_of_help() -> list[str]:
    command = [sys.executable, "-X", "importtime", *_HELP]
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    imported = set(re.findall(r"\| +(\w+)", log))
    return [name for name in _HEAVY if name in imported]


def main() -> None:
    """Print how long `--help` and `live` take, beside the import of the libraries."""
    use_loopback(session=uuid.uuid4().hex)
    rounds = [
        (
            _seconds_to_exit(*_HELP),
            # Leaving at once keeps the interpreter's shutdown out of the figure.
            _seconds_to_exit("-c", f"import os, {_LIBRARIES}; os._exit(0)"),
            *_seconds_to_read_and_answer(),
        )
        for _ in range(1 + _ROUNDS)
    ]
    helping, importing, reading, answering = np.median(rounds[1:], axis=0)
    heavy = _heavy_imports_of_help()
    light = f"imports {', '.join(heavy)}" if heavy else "imports no numba, MNE or Qt"
    print_table(
        ["step", "time", "of the imports", "remark"],
        [
            [step, duration(seconds), f"{seconds / importing:.2f}", remark]
            for step, seconds, remark in (
                ("`--help`", helping, light),
                ("importing the libraries of `live`", importing, _LIBRARIES),
                ("`live` is reading the stream", reading, ""),
                ("`live` prints its first update", answering, ""),
            )
        ],
    )


if __name__ == "__main__":
    main()
