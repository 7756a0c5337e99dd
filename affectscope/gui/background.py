"""Slow work on threads of its own, with the outcome handed back to the window's thread."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt5.QtCore import QObject, Qt, pyqtSignal

from affectscope.outputs.shell import as_flag
from affectscope.realtime.core.errors import InputError, Option, spell

logger = logging.getLogger("affectscope")

# The options that are fields of the start page.
_FIELDS = {
    "channels": "Electrodes",
    "headset": "Headset",
    "units": "Units",
    "rate": "Rate",
    "stream": "Stream",
    "heart": "Heart",
    "port": "Port",
    "ip_port": "IP port",
}


def with_field_names(message: object) -> str:
    """Return a message that names the start page's fields in place of options."""
    return spell(message, _as_field)


def _as_field(option: Option) -> str:
    if option.name not in _FIELDS:
        return as_flag(option)
    field = f"“{_FIELDS[option.name]}”"
    return field if option.value is None else f"{field} {option.value}"


def in_plain_words(error: BaseException) -> str:
    """Return what went wrong, for the window."""
    if isinstance(error, InputError):
        return with_field_names(str(error))
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."


class Background(QObject):
    """After `close`, no outcome is delivered."""

    _finished = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads: list[threading.Thread] = []
        self._is_closed = False
        self._finished.connect(self._deliver, Qt.QueuedConnection)

    def run(
        self,
        job: Callable[[], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object],
    ) -> None:
        """Start `job`. Its result goes to `done`, or what it raises to `failed`."""

        def work() -> None:
            try:
                outcome = partial(done, job())
            except Exception as error:
                if not isinstance(error, InputError):
                    logger.exception("A job of the window failed.")
                outcome = partial(failed, error)
            self._finished.emit(outcome)

        thread = threading.Thread(target=work, name="affectscope-window-job", daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def close(self) -> None:
        """Wait for every job to end."""
        self._is_closed = True
        for thread in self._threads:
            thread.join()

    def check_open(self, *progress: object) -> None:
        """Raise if the window has closed. As its progress callback, this ends a long job."""
        if self._is_closed:
            raise InputError("The window was closed before its work was done.")

    def _deliver(self, outcome: Callable[[], object]) -> None:
        if not self._is_closed:
            outcome()
