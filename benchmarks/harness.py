"""What the benchmarks share: the signal, fair timing, and Markdown tables."""

import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from llvmlite import binding
from numpy.typing import ArrayLike

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS, positions
from affectscope.realtime.core.settings import HOP_SAMPLES, RATE, Settings
from affectscope.realtime.stream import FeatureStream
from affectscope.replay.simulator.person import SimulatedPerson

RECORDINGS = Path(os.environ.get("AFFECTSCOPE_DATA", Path(__file__).parents[2] / "shared" / "data"))
RATIO_COLUMNS = ("affectscope", "baseline", "times faster")

# Windows counts a thread's time in steps of 16 ms.
clock = time.perf_counter if sys.platform == "win32" else time.thread_time

_TURN_SECONDS = 0.05


def simulated(seconds: float, channel_names: Sequence[str] = DEAP_CHANNELS) -> Signal:
    """Return simulated EEG at 128 Hz, in microvolts."""
    return SimulatedPerson(1, 1, channel_names).signal(7, 7, seconds).astype(np.float64)


def cap(n_channels: int) -> list[str]:
    """Return so many electrodes of the 10-05 system, spread over the head."""
    from mne.channels import make_standard_montage

    sites = make_standard_montage("spherical_1005").ch_names
    upper = np.array(sites)[positions(sites)[:, 2] > 0.1]
    return upper[np.linspace(0, len(upper) - 1, n_channels).astype(int)].tolist()


def cleaned(seconds: float) -> Signal:
    """Return `simulated` as it leaves the front end."""
    settings = Settings(artefacts=False)
    stream = FeatureStream(DEAP_CHANNELS, RATE, settings, history_seconds=seconds, measure=False)
    stream.push(simulated(seconds + 2))
    return stream.history()


def in_hops(signal: Signal) -> Array:
    """Cut (n_channels, n_samples) into (n_hops, HOP_SAMPLES, n_channels)."""
    return np.ascontiguousarray(signal.T).reshape(-1, HOP_SAMPLES, len(signal))


@dataclass(frozen=True)
class Staged:
    """Work whose input is made, off the clock, before each call."""

    prepare: Callable[[], object]
    work: Callable[[], object]


def race(*sides: Callable[[], object] | Staged, rounds: int = 9) -> list[float]:
    """Return each side's median seconds per call, in processor time of this thread.

    The sides take turns, so that a change of clock speed or of load meets them all. In each
    turn a side is called for 50 ms, and at least once. The caller has warmed them up.
    """
    seen = [[_turn(side) for side in sides] for _ in range(rounds)]
    return np.median(seen, axis=0).tolist()


def _turn(side: Callable[[], object] | Staged) -> float:
    staged = side if isinstance(side, Staged) else Staged(lambda: None, side)
    calls, spent = 0, 0.0
    while spent < _TURN_SECONDS:
        staged.prepare()
        start = clock()
        staged.work()
        calls, spent = calls + 1, spent + clock() - start
    return spent / calls


def agree(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 0.0) -> None:
    """Stop the benchmark if two sides differ by more than `tolerance` anywhere."""
    found, expected = np.asarray(ours), np.asarray(theirs)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=f"{what} differs")


def duration(seconds: float) -> str:
    """Format a time in milliseconds, with three digits or more."""
    return f"{seconds * 1e3:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"


def times(ratio: float) -> str:
    """Format a ratio, with three digits or more."""
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.1f}"


def ratio_cells(ours: float, theirs: float) -> tuple[str, ...]:
    """Return the cells under `RATIO_COLUMNS`."""
    return duration(ours), duration(theirs), times(theirs / ours)


def installed(package: str) -> bool:
    """Return whether a package of the `bench` extra is there, and say so if it is not."""
    if find_spec(package) is None:
        print(f"{package} is left out. To include it: pip install -e '.[bench]'\n")
        return False
    return True


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def processor() -> str:
    """Name the processor, its design as LLVM knows it, and its widest vectors."""
    name, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            name = line.partition(":")[2].strip()
    features = binding.get_host_cpu_features()
    known = {"avx512f": "AVX-512", "avx2": "AVX2", "neon": "NEON"}
    vectors = next((words for key, words in known.items() if features.get(key)), "narrow vectors")
    return f"{name} ({binding.get_host_cpu_name()}, {vectors})"
