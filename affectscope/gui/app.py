"""The Qt application, and running a window until it is closed or the user presses Ctrl-C."""

import os
import signal
import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import QEventLoop, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QWidget

from affectscope.gui import theme
from affectscope.gui.widgets import Window
from affectscope.live.options import RunOptions
from affectscope.outputs.base import Output

if TYPE_CHECKING:
    from affectscope.calibration.outcome import Outcome
    from affectscope.calibration.protocol import CalibrationOptions

_HEARTBEAT_MILLISECONDS = 100
"""Python handles a signal only while Python code runs."""


@cache
def application() -> QApplication:
    """Return the process's one application, in our colours."""
    os.environ["PYQTGRAPH_QT_LIB"] = "PyQt5"
    app = QApplication.instance()
    if app is None:
        QApplication.setAttribute(Qt.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.AA_UseHighDpiPixmaps)
        policy = Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
        QApplication.setHighDpiScaleFactorRoundingPolicy(policy)
        app = QApplication(["affectscope"])
    app.setStyle("Fusion")
    app.setPalette(theme.palette())
    return app


def serve(is_done: Callable[[], object]) -> None:
    """Handle the application's events until `is_done`, which is asked ten times a second."""
    loop, heartbeat = QEventLoop(), QTimer(interval=_HEARTBEAT_MILLISECONDS)
    heartbeat.timeout.connect(lambda: is_done() and loop.quit())
    heartbeat.start()
    loop.exec_()
    heartbeat.stop()


def run_until_closed(window: QWidget) -> None:
    """Show `window` and serve it. Ctrl-C closes it; so does a fault of ours, which is raised."""
    application()
    interrupts: list[int] = []
    faults: list[BaseException] = []

    def interrupt(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # A second Ctrl-C does not wait.
        interrupts.append(number)

    # The command line hands SIGTERM and SIGHUP to this handler too.
    handler = signal.signal(signal.SIGINT, interrupt)
    # Without a hook PyQt aborts the process, and a recording would not be closed.
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: faults.append(error)
    try:
        window.show()
        serve(lambda: interrupts or faults or not window.isVisible())
    finally:
        window.close()
        sys.excepthook = hook
        signal.signal(signal.SIGINT, handler)
    if faults:
        raise faults[0]


def run_window(
    options: RunOptions | None,
    outputs: Sequence[Output] = (),
    calibration: "CalibrationOptions | None" = None,
) -> "Outcome | None":
    """Show a live run, or the start page if `options` is None. Raises what ended the run.

    With `calibration`, the run opens on its first page. Returns the last calibration's outcome.
    """
    application()
    from affectscope.gui.window import MainWindow

    window = MainWindow(options, outputs, calibration)
    _fill_screen_and_run(window)
    return window.calibration.outcome


def run_browser(path: Path, **options: Any) -> None:
    """Show a recording in a `BrowserWindow` with these `options`. Raises why it cannot be."""
    application()
    from affectscope.gui.browser.window import BrowserWindow

    _fill_screen_and_run(BrowserWindow(path, **options))


def _fill_screen_and_run(window: Window) -> None:
    room = application().primaryScreen().availableSize()
    window.resize(window.size().expandedTo(room * 0.8).boundedTo(room))
    run_until_closed(window)
    if window.error:
        raise window.error
