"""Training on simulated data of DEAP's full size, on two cores."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from affectscope.replay.simulator.dataset import write_dataset
from benchmarks.earlier import THIS_TREE, inside
from benchmarks.harness import print_table, times

_PEOPLE, _TRIALS, _TRIAL_SECONDS = 32, 40, 60
_RIEMANN = """
from pyriemann import estimation, tangentspace
from sklearn import linear_model, pipeline
steps = estimation.Covariances("oas"), tangentspace.TangentSpace()
model = pipeline.make_pipeline(*steps, linear_model.LogisticRegression())
"""


def main() -> None:
    """Time the whole `train` command, with no cached features, with all, and on the signal."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_dataset(folder / "small", 2, 0, 4, 16)
        write_dataset(folder / "full", _PEOPLE, 0, _TRIALS, _TRIAL_SECONDS)
        train(THIS_TREE, folder / "small", folder / "compiled")
        rows = []
        (file := folder / "riemann.py").write_text(_RIEMANN)
        own = "--estimator", f"{file}:model", "--inputs", "signal"
        runs = {"the first run": (), "with its features cached": (), "pyRiemann on the signal": own}
        for title, flags in runs.items():
            seconds, peak = train(THIS_TREE, folder / "full", folder / "work", *flags)
            speed = times(_PEOPLE * _TRIALS * _TRIAL_SECONDS / seconds)
            rows.append((title, f"{seconds:.0f} s", speed, f"{peak / 1e9:.2f} GB"))
    print_table(("`train --jobs 2`", "time", "times real time", "memory of all processes"), rows)


def train(tree: Path, data: Path, work: Path, *flags: str) -> tuple[float, int]:
    """Return the seconds and the peak memory in bytes."""
    work.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "affectscope", "train", str(data), "--jobs", "2"]
    command += ["--out", str(work / "trained.model"), *flags]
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


def _memory(pid: int) -> int:
    """Add up a process and its children. Where the system can tell, shared pages count once."""
    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            info = process.memory_full_info()
            total += getattr(info, "pss", info.rss)
    return total
