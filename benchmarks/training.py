"""Training on simulated data of DEAP's full size, on two cores."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from affectscope import Recognizer, load_model
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE
from affectscope.replay.simulator.dataset import write_dataset
from affectscope.replay.simulator.person import SimulatedPerson
from benchmarks.earlier import EARLIER, THIS_TREE, earlier_tree, inside
from benchmarks.harness import agree, print_table, times

_PEOPLE, _TRIALS, _TRIAL_SECONDS = 32, 40, 60


def main() -> None:
    """Time the whole `train` command here and in the earlier release, and compare the models."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_dataset(folder / "small", 2, 0, 4, 16)
        write_dataset(folder / "full", _PEOPLE, 0, _TRIALS, _TRIAL_SECONDS)
        for tree in (earlier_tree(), THIS_TREE):
            _train(tree, folder / "small", folder / "compiled")
        runs = {
            EARLIER: _train(earlier_tree(), folder / "full", folder / "earlier"),
            "this release": _train(THIS_TREE, folder / "full", folder / "this"),
            "the same, features cached": _train(THIS_TREE, folder / "full", folder / "this"),
        }
        print_table(
            ("`train --jobs 2`", "seconds", "times faster", "peak memory, all processes"),
            (
                (title, f"{seconds:.0f}", times(runs[EARLIER][0] / seconds), f"{peak / 1e9:.2f} GB")
                for title, (seconds, peak) in runs.items()
            ),
        )
        earlier, this = (_answers(folder / run / "trained.model") for run in ("earlier", "this"))
        agree("The probability for a new person", this, earlier, 0.02)
        print(f"On a new person, the probabilities differ by {np.abs(this - earlier).max():.4f}.\n")


def _train(tree: Path, data: Path, work: Path) -> tuple[float, int]:
    """Return the seconds and the peak memory in bytes."""
    work.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "affectscope", "train", str(data), "--jobs", "2"]
    command += ["--out", str(work / "trained.model")]
    place = inside(tree)
    place["env"]["AFFECTSCOPE_CACHE"] = str(work / "cache")
    start, peak = time.perf_counter(), 0
    with (work / "log").open("wb") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, **place)
        while process.poll() is None:
            peak = max(peak, _memory(process.pid))
            time.sleep(0.5)
    if process.returncode:
        sys.exit((work / "log").read_text(errors="replace"))
    return time.perf_counter() - start, peak


def _answers(model: Path) -> Array:
    person = SimulatedPerson(0, _PEOPLE + 1)
    signal = np.hstack([person.signal(v, a, 30) for v, a in ((3, 7), (7, 3), (5, 5))])
    results = Recognizer(load_model(model), DEAP_CHANNELS, RATE).push(signal)
    return np.array([(r.p_high_valence, r.p_high_arousal) for r in results if r.state == "ok"])


def _memory(pid: int) -> int:
    """Add up a process and its children. Where the system can tell, shared pages count once."""
    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            info = process.memory_full_info()
            total += getattr(info, "pss", info.rss)
    return total
