"""Make docs/window.png from real EEG: `python -m benchmarks.screenshot`. It needs no display."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from affectscope.live.options import RunOptions
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.lsl.config import use_loopback
from affectscope.replay.recording import Marker, Recording
from benchmarks.harness import RECORDINGS

if TYPE_CHECKING:
    from affectscope.gui.window import MainWindow

PICTURE = Path(__file__).parents[1] / "docs" / "window.png"
_MOMENT_SECONDS = 100.0
"""The window of the tests then lies well within the minute with closed eyes."""


@contextmanager
def window_on(recording: Recording, name: str, options: RunOptions) -> Iterator["MainWindow"]:
    """Yield the window on a recording, which plays over loopback LSL as the stream `name`."""
    use_loopback(session=uuid.uuid4().hex)
    from affectscope.gui.app import application
    from affectscope.gui.window import MainWindow
    from affectscope.replay.player.headset import FakeHeadset

    os.environ.setdefault("QT_FONT_DPI", "96")  # Sizes are then in real pixels.
    application()
    with (
        tempfile.TemporaryDirectory() as folder,
        FakeHeadset(recording, name, loop=True, wait_seconds=600) as headset,
    ):
        os.environ["AFFECTSCOPE_CONFIG"] = folder
        window = MainWindow(replace(options, stream=headset.name))
        window.show()
        try:
            yield window
        finally:
            window.close()


def serve_until(window: "MainWindow", condition: Callable[[], object]) -> None:
    """Let the window run until `condition` holds."""
    from affectscope.gui.app import serve

    serve(lambda: condition() or not window.isVisible())
    if not window.isVisible():
        raise window.error or SystemExit("The window was closed.")


def signal_seconds(window: "MainWindow") -> float:
    """Return the time of the update on show."""
    snapshot = window.dashboard.snapshot
    return snapshot.result["time"] if snapshot else 0.0


def main() -> None:
    """Write the picture: a minute with open eyes as the rest, and then closed eyes.

    The starter model has seen neither this person nor this lab.
    """
    from affectscope.replay.reading import read_recording

    if not (RECORDINGS / "eyes").is_dir():
        raise SystemExit("Set AFFECTSCOPE_DATA to the folder that holds eyes/.")
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    opened, closed = (read_recording(RECORDINGS / "eyes" / f"S002R0{k}.edf") for k in (1, 2))
    rows = [opened.channel_names.index(name) for name in DEAP_CHANNELS]
    data = np.hstack([opened.data, closed.data])[rows]
    markers = Marker(0.0, "eyes open"), Marker(opened.seconds, "eyes closed")
    recording = Recording(data, list(DEAP_CHANNELS), opened.rate, markers)
    with window_on(recording, "PhysioNet S002", RunOptions(baseline_seconds=60)) as window:
        window.resize(1920, 1080)
        serve_until(window, lambda: signal_seconds(window) >= _MOMENT_SECONDS)
        if not window.grab().save(str(PICTURE)):
            raise SystemExit(f"Cannot write {PICTURE}.")
    print(PICTURE)


if __name__ == "__main__":
    main()
