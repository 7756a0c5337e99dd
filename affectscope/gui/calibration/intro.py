"""The page before a round: who wears the headset, and which round they record."""

from dataclasses import replace

from PyQt5.QtWidgets import QButtonGroup, QComboBox, QFileDialog, QFormLayout, QLineEdit, QWidget

from affectscope.calibration.prompts import CONSENT
from affectscope.calibration.quick.options import QuickOptions
from affectscope.calibration.quick.person import DEFAULT_NAME, LONGEST_NAME, remembered_people
from affectscope.calibration.quick.protocol import CHECK, KINDS, QUADRANT, QUICK
from affectscope.gui import theme
from affectscope.gui.calibration.pages import Action, centred
from affectscope.gui.calibration.setup import typed_path
from affectscope.gui.widgets import GAP, Card, Paragraph, button, column, label, row
from affectscope.realtime.core.errors import InputError


class IntroPage(QWidget):
    """A wearer who has a model is offered the check first."""

    def __init__(self, start: Action, rated_trials: Action, back: Action) -> None:
        super().__init__()
        self._asked = QuickOptions()
        self.name = QComboBox(editable=True, insertPolicy=QComboBox.NoInsert)
        self.name.setCompleter(None)  # Typing "Al" must not pick "Alex".
        self.name.lineEdit().setMaxLength(LONGEST_NAME)
        self.name.editTextChanged.connect(lambda: self._offer(self._asked.kind))
        self.kinds = {kind: button(form.title, self._explain) for kind, form in KINDS.items()}
        self._group = QButtonGroup(self)
        for choice in self.kinds.values():
            choice.setCheckable(True)
            self._group.addButton(choice)
        self.about, self.known = Paragraph(role="", lines=3), Paragraph()
        self.stimuli = QLineEdit(placeholderText="None: you recall memories")
        self.stimuli.setToolTip("A folder with four folders in it: excited, tense, calm and sad")
        self._browse = button("Browse…", self._pick_stimuli)
        self.signal = centred()
        self.start = button("Start (Enter)", start, key="Return", role="primary")
        self.name.lineEdit().returnPressed.connect(self.start.click)
        self.back = button("Back (Esc)", back, "Leave without recording", "Escape")
        tip = "About 20 minutes of memories, each of which you rate"
        self.rated_trials = button("Rated trials…", rated_trials, tip)

        form = QFormLayout()
        form.setSpacing(2 * GAP)
        form.setFieldGrowthPolicy(QFormLayout.AllNonFixedFieldsGrow)
        form.addRow(label("Your name"), column(self.name, self.known, gap=GAP // 2))
        form.addRow(label("Round"), column(row(*self.kinds.values()), self.about))
        form.addRow(label("Pictures or clips"), row((self.stimuli, 1), self._browse))
        heading = centred("Make a model of your own", "headline")
        buttons = row(self.rated_trials, None, self.back, self.start)
        parts = (None, heading, centred(CONSENT, "muted"), Card(form), self.signal, None, buttons)
        self.setLayout(column(*parts, gap=2 * GAP))

    @property
    def kind(self) -> str:
        """The chosen round."""
        return next((kind for kind, choice in self.kinds.items() if choice.isChecked()), QUICK)

    def ask(self, options: QuickOptions) -> None:
        """Fill in `options`. A folder among them settles who it is."""
        self._asked = options
        self.name.clear()
        if options.folder:
            self.name.addItem(options.person().name)
        else:
            self.name.addItems([person.name for person in remembered_people()])
            self.name.setEditText(options.subject or self.name.itemText(0) or DEFAULT_NAME)
        self.name.setEnabled(options.folder is None)
        self.name.lineEdit().selectAll()
        self.stimuli.setText(str(options.stimuli or ""))
        self._offer(options.kind)

    def options(self) -> QuickOptions:
        """Return what the fields say."""
        stimuli = typed_path(self.stimuli) if self.kind == QUADRANT else None
        name = self.name.currentText() if self.name.isEnabled() else self._asked.subject
        return replace(self._asked, kind=self.kind, subject=name, stimuli=stimuli)

    def show_signal(self, trouble: str) -> None:
        """Say what is wrong with the signal, or that nothing is."""
        self.signal.setText(trouble or "The signal is good.")
        self.signal.setStyleSheet(f"color: {theme.ORANGE if trouble else theme.MUTED}")

    def _offer(self, wanted: str | None) -> None:
        try:
            person = self.options().person()
            count, has_model = len(person.round_files()), person.model_path.is_file()
            known = f"{count} round{'s' * (count != 1)} so far" if count else "New. It will be kept"
            self.known.setText(f"{known} in {person.folder}")
        except InputError as error:
            has_model = False
            self.known.setText(str(error))
        self.kinds[CHECK].setEnabled(has_model)
        kind = QUADRANT if self.kind == QUADRANT and self.isVisible() else wanted or CHECK
        self.kinds[kind if self.kinds[kind].isEnabled() else QUICK].setChecked(True)
        self._explain()

    def _explain(self) -> None:
        self.about.setText(KINDS[self.kind].about)
        for widget in (self.stimuli, self._browse):
            widget.setEnabled(self.kind == QUADRANT)

    def _pick_stimuli(self) -> None:
        chosen = QFileDialog.getExistingDirectory(self, "Pictures or clips")
        self.stimuli.setText(chosen or self.stimuli.text())
