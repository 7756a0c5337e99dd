"""The wait for a model after `calibrate --quick`, beside the time that the program takes to start.

The fit runs from the round's file to the saved model, with its scores and warnings. It is timed
once in each of several fresh processes, which have loaded what a round loads before it starts.
The signal is simulated.
"""

import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from affectscope.calibration.engine import BlockRecorder
from affectscope.calibration.protocol import CalibrationOptions
from affectscope.calibration.rounds import Round
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE
from affectscope.realtime.lsl.config import use_loopback
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import NO_HINTS, SourceInfo
from affectscope.replay.simulator.person import SimulatedPerson
from benchmarks.harness import duration, print_table
from benchmarks.startup import _seconds_to_read_and_answer

_REPEATS = 3
_CHUNKS_PER_SECOND = 20
_CASES = (
    (HEADSETS["muse"].electrodes, 256),
    (HEADSETS["epoc"].electrodes, 128),
    (DEAP_CHANNELS, 128),
    (DEAP_CHANNELS, 512),
)


def _record(folder: Path, sites: Sequence[str], rate: int) -> None:
    protocol, wearer = Round(CalibrationOptions(folder=folder)), SimulatedPerson(1, 1, sites)
    blocks = protocol.next_blocks()
    parts = [wearer.signal(5, 8 if b.arousal == "high" else 2, b.seconds, b.number) for b in blocks]
    signal = resample_poly(np.hstack(parts), rate, RATE, axis=1).astype(np.float32)
    recorder = BlockRecorder(protocol, blocks, protocol.begin(blocks[0], tuple(sites)), rate)
    recorder.open(SourceInfo("simulated", rate, tuple(sites)), NO_HINTS, None)
    count = signal.shape[1]
    for chunk in np.array_split(np.arange(count), count // rate * _CHUNKS_PER_SECOND):
        recorder.samples(signal[:, chunk], chunk / rate)


def _fit_here(folder: str) -> None:
    from affectscope.calibration.outcome import fit_rounds
    from affectscope.realtime.warmup import warm_kernels

    person = Round(CalibrationOptions(folder=Path(folder))).person
    warm_kernels()
    start = time.perf_counter()
    fit_rounds(person)
    print(time.perf_counter() - start)


def _seconds_to_fit(folder: Path) -> float:
    code = f"from benchmarks.calibration import _fit_here; _fit_here({str(folder)!r})"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def _row(sites: Sequence[str], rate: int) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        _record(Path(name), sites, rate)
        turns = [
            (_seconds_to_fit(Path(name)), _seconds_to_read_and_answer()[0]) for _ in range(_REPEATS)
        ]
    fitting, starting = np.median(turns, axis=0)
    return [len(sites), rate, duration(fitting), duration(starting), f"{fitting / starting:.2f}"]


def main() -> None:
    """Print the fit's time on the clock, and its share of the time until `live` reads a stream."""
    use_loopback(session=uuid.uuid4().hex)
    header = ["electrodes", "Hz", "fitting", "starting", "fitting / starting"]
    print_table(header, (_row(*case) for case in _CASES))


if __name__ == "__main__":
    main()
