"""The first page of a calibration: who wears the headset, and which protocol they record."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QComboBox, QFileDialog, QFormLayout, QLineEdit, QWidget

from affectscope.calibration.protocol import (
    CHECK,
    CONSENT,
    INTRODUCTIONS,
    QUADRANT,
    QUICK,
    RATED,
    TRIAL_SECONDS,
    TRIALS,
    CalibrationOptions,
)
from affectscope.calibration.rounds import (
    LONGEST_NAME,
    likely_wearer,
    open_person,
    remembered_people,
)
from affectscope.gui import widgets
from affectscope.gui.background import in_plain_words
from affectscope.gui.widgets import (
    GAP,
    Action,
    Card,
    Paragraph,
    button,
    centred,
    column,
    label,
    row,
)
from affectscope.realtime.core.errors import InputError


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 - it never raises


def _number(text: str) -> float:
    return float(text.replace(",", "."))


_ROUNDS: tuple[str, ...] = (QUICK, CHECK, QUADRANT)
_FIELDS: dict[str, tuple[str, str, Callable[[str], Any], tuple[str, ...]]] = {
    "folder": ("Folder", "A new one, or one to resume", _path, (RATED,)),
    "trials": ("Trials", f"{TRIALS}, or one for each picture and clip", int, (RATED,)),
    "trial_seconds": ("Seconds in a trial", f"{TRIAL_SECONDS:g}", _number, (RATED,)),
    "stimuli": ("Pictures or clips", "None: you recall memories", _path, (QUADRANT, RATED)),
    "start_from": ("General model", "None: start from nothing", _path, (RATED,)),
}
"""For each option: its label, what an empty field means, how it is read, and its protocols."""


class IntroPage(QWidget):
    """A wearer who has a model is offered the check first."""

    def __init__(self, start: Action, back: Action) -> None:
        super().__init__()
        self._round = self._trials = CalibrationOptions()
        self.electrodes: Sequence[str] = ()
        self.kinds = {kind: button(t, self._explain) for kind, (t, _) in INTRODUCTIONS.items()}
        widgets.one_of(self, self.kinds.values())
        self.name = QComboBox(editable=True, insertPolicy=QComboBox.NoInsert)
        self.name.lineEdit().setPlaceholderText("A name or a code")
        self.name.setCompleter(None)  # Typing "Al" must not pick "Alex".
        self.name.lineEdit().setMaxLength(LONGEST_NAME)
        self.name.editTextChanged.connect(lambda: self._offer(self._round.protocol))
        self.about, self.known, self.signal = label(wrap=True), Paragraph(), label(wrap=True)
        self.start = button("Start (Enter)", start, key="Return", role="primary")
        self.name.lineEdit().returnPressed.connect(self.start.click)

        self.fields = {name: QLineEdit(placeholderText=about[1]) for name, about in _FIELDS.items()}
        lines = [("Your name", column(self.name, self.known, gap=GAP // 2), _ROUNDS)]
        for name, (title, _, read, kinds) in _FIELDS.items():
            browse = [button("Browse…", partial(self._browse, name))] if read is _path else []
            lines.append((title, row((self.fields[name], 1), *browse), kinds))
        form, self._lines = QFormLayout(), list[tuple[QWidget, tuple[str, ...]]]()
        form.setFieldGrowthPolicy(QFormLayout.AllNonFixedFieldsGrow)
        for title, layout, kinds in lines:
            form.addRow(caption := label(title), line := widgets.panel(layout))
            self._lines += [(caption, kinds), (line, kinds)]
        card = Card(row(*self.kinds.values()), self.about, form, gap=GAP)
        heading = centred("Make a model of your own", "headline"), centred(CONSENT, "muted")
        buttons = row((self.signal, 1), button("Back (Esc)", back, key="Escape"), self.start)
        self.setLayout(column(*heading, card, None, buttons))

    @property
    def kind(self) -> str:
        """The chosen protocol."""
        return next((kind for kind, choice in self.kinds.items() if choice.isChecked()), QUICK)

    def ask(self, options: CalibrationOptions, electrodes: Sequence[str]) -> None:
        """Fill in `options`. Rounds and rated trials each keep what was last asked for them.

        Nobody is offered whose rounds have other `electrodes`.
        """
        self.electrodes = electrodes
        if options.protocol == RATED:
            self._trials = options
        else:
            self._round, self._trials = options, CalibrationOptions()
            people = [open_person(options)] if options.folder else remembered_people()
            self.name.clear()
            self.name.addItems([person.name for person in people])
            name = options.subject or self.name.itemText(0)
            self.name.setEditText(name if options.folder else likely_wearer(electrodes, name))
            self.name.setEnabled(options.folder is None)  # A folder settles who it is.
            self.name.lineEdit().selectAll()
            self.name.setFocus()
        for name, field in self.fields.items():
            is_wanted = options.protocol in _FIELDS[name][3]
            field.setText(str(getattr(options, name) or "") if is_wanted else "")
        self._offer(options.protocol)

    def options(self) -> CalibrationOptions:
        """Return what the fields say. What has no field stays as it was asked."""
        typed: dict[str, Any] = {"protocol": self.kind, "stimuli": None}
        for name, (title, _, read, kinds) in _FIELDS.items():
            if self.kind in kinds:
                text = self.fields[name].text().strip()
                try:
                    typed[name] = read(text) if text else None
                except ValueError as error:
                    raise InputError(f"“{title}” needs a number. Or leave it empty.") from error
        return replace(self._trials if self.kind == RATED else self._named(), **typed)

    def _named(self) -> CalibrationOptions:
        name = self._round.subject if self._round.folder else self.name.currentText()
        return replace(self._round, subject=name)

    def _offer(self, wanted: str | None) -> None:
        try:
            person = open_person(self._named())
            count, has_model = len(person.round_files()), person.model_path.is_file()
            known = f"{count} round(s) so far" if count else "New. It will be kept"
            self.known.setText(f"{known} in {person.folder}")
            if self.electrodes and not person.can_wear(self.electrodes):
                has_model = False
                self.known.setText("This name has rounds with other electrodes. Use a new name.")
        except InputError as error:
            has_model = False
            self.known.setText(in_plain_words(error))
        self.kinds[CHECK].setEnabled(has_model)
        kind = QUADRANT if self.kind == QUADRANT and self.isVisible() else wanted or CHECK
        self.kinds[kind if self.kinds[kind].isEnabled() else QUICK].setChecked(True)
        self._explain()

    def _explain(self) -> None:
        self.about.setText(INTRODUCTIONS[self.kind][1])
        for widget, kinds in self._lines:
            widget.setVisible(self.kind in kinds)

    def _browse(self, name: str) -> None:
        title, field = _FIELDS[name][0], self.fields[name]
        if name == "start_from":
            field.setText(QFileDialog.getOpenFileName(self, title)[0] or field.text())
        else:
            field.setText(QFileDialog.getExistingDirectory(self, title) or field.text())
