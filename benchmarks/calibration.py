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

from affectscope.calibration.quick.person import Person, open_person
from affectscope.calibration.quick.protocol import QUICK
from affectscope.calibration.quick.rounds import RoundTake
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
    person, wearer = Person(folder, "simulated", tuple(sites)), SimulatedPerson(1, 1, sites)
    person.save()
    plan = person.plan(QUICK)
    parts = [
        wearer.signal(5, 8 if c.arousal == "high" else 2, c.seconds, c.number) for c in plan.cues
    ]
    signal = resample_poly(np.hstack(parts), rate, RATE, axis=1).astype(np.float32)
    take = RoundTake(plan, folder / "round-01-quick.xdf", rate)
    take.open(SourceInfo("simulated", rate, tuple(sites)), NO_HINTS, None)
    for chunk in np.array_split(
        np.arange(signal.shape[1]), int(plan.starts[-1]) * _CHUNKS_PER_SECOND
    ):
        take.samples(signal[:, chunk], chunk / rate)


def _fit_here(folder: str) -> None:
    from affectscope.calibration.quick.fit import fit_rounds
    from affectscope.live.pipeline import warm_kernels

    person = open_person(folder=Path(folder))
    person.plan(QUICK)
    warm_kernels(person.electrodes, RATE)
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
