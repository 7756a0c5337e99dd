"""`view` on an EDF file of one hour: 32 channels at 256 Hz, with a baseline."""

import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from affectscope.gui.availability import why_no_qt
from benchmarks.harness import duration, installed, print_table

_SECONDS, _JUMPS = 3600, 40


def _row(recording: Path, model: str) -> tuple[str, ...]:
    """Browse in this process, which is new, so that its memory is the window's alone."""
    import psutil

    from affectscope.gui.app import application
    from affectscope.gui.browser.window import BrowserWindow

    app, process, peak = application(), psutil.Process(), 0

    def until(condition: Callable[[], object]) -> None:
        nonlocal peak
        while not condition():
            app.processEvents()
            peak = max(peak, process.memory_info().rss)
            if window.error:
                raise window.error
            time.sleep(0.004)
        window.repaint()

    def is_at(seconds: float) -> bool:
        return bool((shown := window.dashboard.snapshot) and shown.result.time == seconds)

    start = time.perf_counter()
    window = BrowserWindow(recording, Path(model), baseline=60)
    window.show()
    stages = []
    for stage in (window.isVisible, lambda: is_at(0.25), window.progress.isHidden):
        until(stage)
        stages.append(f"{time.perf_counter() - start:.1f} s")
    jumps, spent = [], time.process_time()
    for seconds in np.random.default_rng(0).permutation(np.arange(1, _SECONDS, 0.25))[:_JUMPS]:
        start = time.perf_counter()
        window.go_to(seconds)
        until(lambda: is_at(seconds))  # noqa: B023
        jumps.append(time.perf_counter() - start)
    spent = time.process_time() - spent
    on_disk = process.io_counters().write_chars if psutil.LINUX else float("nan")
    window.close()
    times = map(duration, (float(np.median(jumps)), max(jumps), spent / _JUMPS))
    return model, *stages, *times, f"{peak / 1e6:.0f} MB", f"{on_disk / 1e6:.0f} MB"


def main() -> None:
    """Print the times by the wall clock, until the overview is drawn, and the peak memory."""
    from benchmarks.overnight import write_edf

    if reason := why_no_qt():
        print(f"Not measured. {reason}\n")
    if reason or not installed("psutil"):
        return
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        write_edf(recording := Path(folder, "hour.edf"), _SECONDS)
        header = ["model", "window", "first page", "filled", "median jump"]
        header += f"slowest of {_JUMPS}", "processor time per jump", "peak memory", "on disk"
        print_table(header, fresh.map(_row, [recording] * 2, ["starter", "demo"]))
