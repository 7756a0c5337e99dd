"""The first page of rated trials that are opened from the main window."""

import os
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtWidgets import QFileDialog, QFormLayout, QLineEdit, QWidget

from affectscope.calibration.options import TRIAL_SECONDS, TRIALS, CalibrationOptions
from affectscope.calibration.prompts import WELCOME
from affectscope.gui.widgets import GAP, Card, button, column, label, row
from affectscope.realtime.core.errors import InputError


class SetupPage(QWidget):
    """Only the folder is needed. An empty field takes the default that it shows."""

    def __init__(self, begin: Callable[[], object]) -> None:
        super().__init__()
        self._form = QFormLayout()
        self._form.setSpacing(GAP)
        self._form.setFieldGrowthPolicy(QFormLayout.AllNonFixedFieldsGrow)
        self.folder = self._field("Folder", "a new one, or one to resume", self._pick_folder)
        self.trials = self._field("Trials", f"{TRIALS}, or one for each picture and clip")
        self.seconds = self._field("Seconds in a trial", f"{TRIAL_SECONDS:g}")
        self.stimuli = self._field("Pictures and clips", "none: recall memories", self._pick_folder)
        self.general = self._field("General model", "none: start from nothing", self._pick_file)
        self.begin = button("Begin", begin, key="Return", role="primary")
        about = (
            "You rest for a minute. Then you recall a feeling in each trial, and rate it. "
            "This takes about 20 minutes, and ends in a model of your own."
        )
        words = (label(about, wrap=True), label(WELCOME, "muted", wrap=True))
        heading = label("Record rated trials", "headline")
        parts = (None, heading, *words, Card(self._form), None, row(None, self.begin, None))
        self.setLayout(column(*parts, gap=2 * GAP))

    def options(self) -> CalibrationOptions:
        """Return what the fields say."""
        folder = typed_path(self.folder)
        if folder is None:
            raise InputError("Choose a folder for the recordings first.")
        trials, seconds = self.trials.text().strip(), self.seconds.text().strip()
        try:
            count = int(trials) if trials else None
            length = float(seconds.replace(",", ".")) if seconds else None
        except ValueError as error:
            raise InputError(
                "The trials must be a whole number, and the seconds a number. Or leave them empty."
            ) from error
        return CalibrationOptions(
            folder,
            trials=count,
            trial_seconds=length,
            stimuli=typed_path(self.stimuli),
            start_from=typed_path(self.general),
        )

    def _field(
        self, name: str, default: str, pick: Callable[[str], str] | None = None
    ) -> QLineEdit:
        field = QLineEdit()
        field.setPlaceholderText(default)
        line = row((field, 1))
        if pick:
            line.addWidget(button("Browse…", lambda: field.setText(pick(name) or field.text())))
        self._form.addRow(label(name), line)
        return field

    def _pick_folder(self, title: str) -> str:
        return QFileDialog.getExistingDirectory(self, title)

    def _pick_file(self, title: str) -> str:
        return QFileDialog.getOpenFileName(self, title)[0]


def typed_path(field: QLineEdit) -> Path | None:
    """Return the path in `field`, or None if it is empty."""
    text = field.text().strip()
    return Path(os.path.expanduser(text)) if text else None  # noqa: PTH111 - it never raises
