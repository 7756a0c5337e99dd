"""`analyze` on an EDF file of one hour and of eight: 32 channels at 256 Hz, the starter model."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE, hops
from benchmarks.harness import installed, print_table, simulated

_FILE_RATE, _LOOP_SECONDS = 256, 300
_STEPS_PER_MICROVOLT = 10


def write_edf(path: Path, seconds: int) -> None:
    """Write five minutes of simulated EEG again and again."""
    signal = resample_poly(simulated(_LOOP_SECONDS), _FILE_RATE, RATE, axis=1)
    records = signal.reshape(len(signal), _LOOP_SECONDS, _FILE_RATE).swapaxes(0, 1)
    loop = np.round(records * _STEPS_PER_MICROVOLT).astype("<i2").tobytes()
    n = len(DEAP_CHANNELS)
    whole = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("22.00.00", 8)]
    whole += [(256 * (n + 1), 8), ("", 44), (seconds, 8), (1, 8), (n, 4)]
    top = 30_000 // _STEPS_PER_MICROVOLT
    each = [("", 80), ("uV", 8), (-top, 8), (top, 8), (-30_000, 8), (30_000, 8), ("", 80)]
    each += [(_FILE_RATE, 8), ("", 32)]
    fields = [
        *whole,
        *((name, 16) for name in DEAP_CHANNELS),
        *(it for it in each for _ in range(n)),
    ]
    with path.open("wb") as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        file.writelines([loop] * (seconds // _LOOP_SECONDS))


def _row(folder: Path, seconds: int) -> tuple[str, ...]:
    import psutil

    recording, results = folder / "night.edf", folder / "results.jsonl"
    write_edf(recording, seconds)
    command = [sys.executable, "-m", "affectscope", "analyze", str(recording)]
    peak = used = 0.0
    with results.open("wb") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak, used = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.02)
    answers = results.read_bytes().count(b'"state": "ok"')
    if process.returncode or answers < 0.9 * hops(seconds):
        raise AssertionError(f"analyze ended with {process.returncode} after {answers} answers.")
    size = recording.stat().st_size
    return f"{seconds / 3600:g} h", f"{size / 1e6:.0f} MB", f"{used:.0f} s", f"{peak / 1e6:.0f} MB"


def main() -> None:
    """Print the whole command's processor time and peak memory."""
    if not installed("psutil"):
        return
    with tempfile.TemporaryDirectory() as folder:
        _row(Path(folder), _LOOP_SECONDS)  # So that no later run has to compile.
        rows = (_row(Path(folder), hours * 3600) for hours in (1, 8))
        print_table(("length", "file", "processor time", "peak memory"), rows)
