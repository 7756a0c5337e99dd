"""Working the real window with mouse and keyboard."""

import re
import threading
import uuid

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QLineEdit
from pyqtgraph import TextItem

from affectscope.gui.app import application
from affectscope.gui.window import MainWindow
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import demo_recording

EIGHT = HEADSETS["openbci-8"].electrodes


def unique_name():
    return f"window-{uuid.uuid4().hex[:8]}"


def headset(name=None, channels=EIGHT, speed=8.0, **options):
    recording = demo_recording(channels)
    return FakeHeadset(recording, name or unique_name(), speed=speed, loop=True, **options)


class User:
    def __init__(self, qtbot, options, calibration=None):
        application()
        self.qtbot = qtbot
        self._threads_before = set(threading.enumerate())
        self.window = MainWindow(options, calibration=calibration)
        self.window.timer.setInterval(100)  # Spares the processor; no test depends on the pace.
        self.dashboard, self.controls = self.window.dashboard, self.window.controls
        self.start_page = self.window.start_page
        qtbot.addWidget(self.window)
        self.window.show()

    @property
    def state(self):
        shown = self.window.currentWidget() is self.dashboard
        return self.dashboard.snapshot.result["state"] if shown else None

    def new_threads(self):
        return set(threading.enumerate()) - self._threads_before

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def wait_for(self, state):
        self.wait(lambda: self.state == state or self.window.error)
        assert self.window.error is None

    def wait_for_signal(self, seconds):
        until = self.dashboard.snapshot.result["time"] + seconds
        self.wait(lambda: self.dashboard.snapshot.result["time"] >= until)

    def click(self, widget, at=None):
        self.wait(lambda: widget.isVisible() and widget.isEnabled())
        place = widget.rect().center() if at is None else at.toPoint()
        self.qtbot.mouseClick(widget, Qt.LeftButton, pos=place)

    def press(self, key, modifier=Qt.NoModifier):
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)
        self.qtbot.keyClick(self.window, key, modifier)
        self.dashboard.hold()

    def choose_file(self, path):
        (dialog,) = [d for d in self.window.findChildren(QFileDialog) if d.isVisible()]
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def select_source(self, title):
        sources = self.start_page.sources
        self.wait(lambda: title in [source.title for source in sources.sources])
        sources.setCurrentRow([source.title for source in sources.sources].index(title))


def numbers_in(text):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def texts_in(plot):
    """Return the texts that are drawn inside `plot`, from right to left."""
    items = [item for item in plot.view.allChildren() if isinstance(item, TextItem)]
    return [i.toPlainText() for i in sorted(items, key=lambda i: -i.pos().x()) if i.isVisible()]
