"""The window: frames a second with 32 channels, and samples lost meanwhile."""

import os
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from affectscope.gui.availability import why_no_window
from affectscope.live.options import RunOptions
from affectscope.models.bundled import DEMO_PATH
from affectscope.replay.simulator.dataset import demo_recording
from benchmarks.harness import duration, print_table
from benchmarks.screenshot import serve_until, signal_seconds, window_on

if TYPE_CHECKING:
    from affectscope.gui.window import MainWindow

_SIZES = ((1280, 720), (1920, 1080))
_SECONDS = 4.0
_LEAD_IN_SECONDS = 40.0
"""The graphs' window has filled by then."""


def draw_flat_out(window: "MainWindow") -> tuple[float, float]:
    """Repaint the whole window again and again. Return frames a second, and CPU time each."""
    from affectscope.gui.app import application

    frames, start, cpu_start = 0, time.perf_counter(), time.thread_time()
    while (spent := time.perf_counter() - start) < _SECONDS:
        snapshot = window.run.latest() if window.run else None
        if snapshot is None:
            raise SystemExit(f"The run has ended: {window.error}")
        # A copy counts as a new update, so only outlines, scales and electrodes are reused.
        window.dashboard.advance(replace(snapshot))
        window.update()
        # The first pass may only schedule the plots' repainting.
        for _ in range(2):
            application().processEvents()
        frames += 1
    return frames / spent, (time.thread_time() - cpu_start) / frames


def rows(window: "MainWindow") -> Iterator[tuple[object, ...]]:
    """Measure each page at each size, while the stream plays in real time."""
    from affectscope.gui.dashboard import PAGES

    dashboard = window.dashboard
    for size in _SIZES:
        window.resize(*size)
        for page in PAGES:
            window.dashboard.open_page(page)
            before, start = signal_seconds(window), time.perf_counter()
            rate, cost = draw_flat_out(window)
            snapshot = window.dashboard.snapshot
            assert snapshot
            drawings = {"Overview": dashboard.graphs.coupled.head}
            drawings["Connectivity"] = dashboard.connectivity.circle
            yield (
                f"{window.width()} x {window.height()}",
                page,
                len(drawings[page].edges) if page in drawings else "",
                f"{rate:.0f}",
                duration(cost),
                f"{signal_seconds(window) - before:.2f} s in {time.perf_counter() - start:.2f} s",
                snapshot.lost_samples,
            )


def main() -> None:
    """Print the table."""
    if why_no_window():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if reason := why_no_window():
        print(f"Not measured. {reason}\n")
        return
    with window_on(demo_recording(), "Simulated headset", RunOptions(model=DEMO_PATH)) as window:
        from affectscope.gui.app import application

        serve_until(window, lambda: signal_seconds(window) >= _LEAD_IN_SECONDS)
        window.timer.stop()
        platform = application().platformName()
        print(f"Simulated EEG in real time over LSL; Qt's {platform} platform, no GPU.\n")
        header = (
            "window",
            "page",
            "edges",
            "frames a second, all redrawn",
            "processor time per frame",
            "signal processed",
            "samples lost",
        )
        print_table(header, rows(window))


if __name__ == "__main__":
    main()
