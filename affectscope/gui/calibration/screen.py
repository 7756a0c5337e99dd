"""The screen that shows a cross or a stimulus and nothing else, and times the stimulus's onset."""

import time

from PyQt5.QtCore import QPoint, QRect, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QColor, QImage, QPainter
from PyQt5.QtWidgets import QWidget

from affectscope.calibration.blocks import FIXATION, Block
from affectscope.calibration.media import GREY, Playback
from affectscope.gui.canvas import pen, sized
from affectscope.gui.widgets import Action, bind
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError

_TICK_MILLISECONDS = 3
_CROSS_SHARE = 0.025
"""The length of an arm, as a share of the screen's height."""


class Screen(QWidget):
    """Each stimulus that it presents ends in `began` or `failed`, and may still fail afterwards."""

    began = pyqtSignal(float)
    """When the first frame went to the display or else the sound began, by `time.perf_counter`."""
    failed = pyqtSignal(InputError)

    def __init__(self, skip: Action, stop: Action) -> None:
        super().__init__(cursor=Qt.BlankCursor)
        self.setAttribute(Qt.WA_OpaquePaintEvent)
        self._block: Block | None = None
        self._image, self._is_painted = QImage(), False
        self._ahead: dict[Block, Playback] = {}
        self._playing: Playback | None = None
        self._started_at: float | None = None
        self._has_begun = False
        self._timer = QTimer(self, interval=_TICK_MILLISECONDS, timerType=Qt.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        bind(self, {"S": skip, "Escape": stop})

    def present(self, block: Block | None, following: Block | None = None) -> None:
        """Show `block`, or nothing, and decode the stimulus of the `following` one meanwhile."""
        self._timer.stop()
        over, ahead = self._playing, self._ahead
        self._block, self._image, self._started_at, self._has_begun = block, QImage(), None, False
        self._playing = ahead.pop(block, None) or self._decode(block) if block else None
        self.repaint()
        for playback in filter(None, (over, *ahead.values())):
            playback.close()
        self._ahead = {following: one} if following and (one := self._decode(following)) else {}
        if self._playing:
            self._timer.start()

    def paintEvent(self, event: object) -> None:
        block, middle = self._block, self.rect().center()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(*GREY))
            painter.setPen(pen("black", self.height() / 200))
            if not self._image.isNull():
                place = QRect(QPoint(), self._image.size().scaled(self.size(), Qt.KeepAspectRatio))
                place.moveCenter(middle)
                painter.drawImage(place, self._image)
            elif block and block.kind == FIXATION:
                arm = round(_CROSS_SHARE * self.height())
                for half in (QPoint(arm, 0), QPoint(0, arm)):
                    painter.drawLine(middle - half, middle + half)
            elif block and not block.stimulus:
                painter.setFont(sized(self.font(), 1.4))
                painter.drawText(self.rect(), int(Qt.AlignCenter | Qt.TextWordWrap), block.prompt)
        self._is_painted = True

    def _decode(self, block: Block) -> Playback | None:
        size = self.window().screen().size() * self.devicePixelRatioF()
        file = block.stimulus
        return Playback(file, block.seconds, (size.width(), size.height())) if file else None

    def _tick(self) -> None:
        if (playing := self._playing) is None or not (self._started_at or playing.is_ready):
            return None
        try:
            if self._started_at is None:
                playing.open()
                self._is_painted = not playing.has_frames
                self._show(playing.frames(0.0))
                if not self._is_painted:
                    raise InputError("The window was hidden when a stimulus was due.")
                self._started_at = time.perf_counter()
                playing.start()
            else:
                self._show(playing.frames(time.perf_counter() - self._started_at))
        except InputError as error:
            self.present(None)
            return self.failed.emit(error)
        onset = self._started_at if playing.has_frames else playing.sound_began
        if onset and not self._has_begun:
            self._has_begun = True
            self.began.emit(onset)
        return None

    def _show(self, due: list[Array | None]) -> None:
        if due:
            self._image = QImage() if (pixels := due[-1]) is None else _as_image(pixels)
            self.repaint()  # Unlike `update`, it returns once the display has the frame.


def _as_image(pixels: Array) -> QImage:
    height, width, _ = pixels.shape
    return QImage(pixels.data, width, height, 3 * width, QImage.Format_RGB888)
