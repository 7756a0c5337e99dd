"""The parts of the start page that choose a source, and say how it would be read.

A source is a stream that is there now, a BrainFlow board, a file or the demo.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from affectscope.gui.background import in_plain_words, with_field_names
from affectscope.gui.choices import Choices
from affectscope.gui.widgets import GAP, button, fill_box, label, plain_tip, row, select
from affectscope.realtime.boards.catalog import Board, BoardOptions, describe
from affectscope.realtime.core.channels import DEAP_CHANNELS, flat_positions
from affectscope.realtime.core.errors import MAX_RATE, InputError, Message
from affectscope.realtime.lsl.discovery import FoundStream
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.recognition.describe import summary_lines
from affectscope.recognition.recognizer import NO_MODEL, model_for

_BOARD_FIELDS = {
    "port": ("Port", "Such as COM3 or /dev/ttyUSB0"),
    "mac": ("Bluetooth address", "Only if several headsets are near"),
    "serial_number": ("Serial number", "Only if several headsets are near"),
    "ip": ("IP address", "Only for a Wi-Fi board"),
    "ip_port": ("IP port", "Only for a Wi-Fi board"),
}
_BOARD_ADVICE = "Switch the headset on, and close any other program that uses it."
_UNITS = {"uV": "microvolts", "mV": "millivolts", "V": "volts", "nV": "nanovolts"}
_UNSAID = "As the source says"


@dataclass(frozen=True)
class Source:
    """A stream if it has `info`, else a `board` or a `file`, else the demo."""

    key: str
    """What the source is remembered by."""
    title: str
    detail: str
    info: SourceInfo | None = None
    address: str | None = None
    """The name or source ID that tells this stream from the others."""
    file: Path | None = None
    board: BoardOptions | None = None


DEMO = Source("demo", "Demo", "A simulated person visits the four quadrants")


def file_source(path: Path) -> Source:
    """Return the entry for a recording."""
    return Source(f"file {path}", path.name, f"A recording in {path.parent}", file=path)


def board_source(board: BoardOptions) -> Source:
    """Return the entry for connecting to a board."""
    where = board.port or board.mac or board.serial_number or board.ip
    detail = f"Connect directly, at {where}" if where else "Connect directly"
    return Source(f"board {board.name}", board.name, detail, board=board)


def stream_sources(streams: list[FoundStream]) -> list[Source]:
    """Return an entry for each EEG stream."""
    eeg = [stream for stream in streams if stream.is_eeg]
    names = [stream.info.name for stream in eeg]
    sources = []
    for stream in eeg:
        info = stream.info
        address = info.name if names.count(info.name) == 1 else info.source_id or info.name
        detail = f"Live: {len(info.labels)} channels at {info.rate:g} Hz, from {stream.host}"
        title = info.name if address == info.name else f"{info.name} ({address})"
        sources.append(Source(f"stream {address}", title, detail, info, address))
    return sources


def last_board(choices: Choices) -> BoardOptions | None:
    """Return the board that was chosen last, if any."""
    port, mac, serial_number, ip, ip_port = (
        choices.get(f"board {key}") or None for key in _BOARD_FIELDS
    )
    number = int(ip_port) if ip_port and ip_port.isdecimal() and len(ip_port) <= 5 else None
    name = choices.get("board")
    return BoardOptions(name, port, mac, serial_number, ip, number) if name else None


class SourceList(QListWidget):
    """The selection goes to the `wanted` source whenever that is there."""

    changed = pyqtSignal()

    def __init__(self, wanted: str) -> None:
        super().__init__(accessibleName="Source", horizontalScrollBarPolicy=Qt.ScrollBarAlwaysOff)
        self.wanted = wanted
        self.sources: list[Source] = []
        self.currentRowChanged.connect(self._picked)

    @property
    def source(self) -> Source:
        """The selected source."""
        return self.sources[max(self.currentRow(), 0)]

    def offer(self, sources: list[Source]) -> None:
        """List `sources`, of which there is at least one."""
        keys = [source.key for source in sources]
        row = keys.index(self.wanted) if self.wanted in keys else 0
        if sources == self.sources and row == self.currentRow():
            return
        before = self.source if self.sources else None
        self.sources = sources
        self.blockSignals(True)
        self.clear()
        for source in sources:
            item = QListWidgetItem(f"{source.title}\n{source.detail}", self)
            item.setToolTip(plain_tip(item.text()))
        self.setCurrentRow(row)
        self.blockSignals(False)
        if self.source != before:
            self.changed.emit()

    def _picked(self) -> None:
        self.wanted = self.source.key
        self.changed.emit()


class BoardDialog(QDialog):
    """The flag --board and its options, as fields. Accepting it notes them in `choices`."""

    def __init__(self, parent: QWidget, choices: Choices, boards: Mapping[str, Board]) -> None:
        super().__init__(parent, windowTitle="Connect a headset")
        self.setAttribute(Qt.WA_DeleteOnClose)
        self._choices = choices
        self.board = QComboBox()
        for name, board in boards.items():
            self.board.addItem(f"{name} ({len(board.electrodes)} electrodes)", name)
        select(self.board, choices.get("board") or "muse-2")
        self.fields = {key: QLineEdit(choices.get(f"board {key}")) for key in _BOARD_FIELDS}
        self.choose = button("Choose", self._choose, role="primary")
        self.choose.setDefault(True)
        form = QFormLayout(self)
        form.setSpacing(GAP)
        form.addRow(label(_BOARD_ADVICE, "muted"))
        form.addRow(label("Headset"), self.board)
        for key, (title, hint) in _BOARD_FIELDS.items():
            self.fields[key].setPlaceholderText(hint)
            form.addRow(label(title), self.fields[key])
        form.addRow(row(None, button("Cancel", self.close), self.choose))
        # Another board's port or address would only make this one fail.
        self.board.activated.connect(lambda: [field.clear() for field in self.fields.values()])

    def _choose(self) -> None:
        self._choices.set("board", self.board.currentData())
        for key, field in self.fields.items():
            self._choices.set(f"board {key}", field.text().strip() or None)
        self.accept()


class WiringForm(QWidget):
    """The flags --headset, --channels, --units and --rate, and --stream for a file, as fields."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.headset, self.units = QComboBox(), QComboBox()
        headsets = {key: f"{key}: {headset.title}" for key, headset in HEADSETS.items()}
        for box, titles in ((self.headset, headsets), (self.units, _UNITS)):
            fill_box(box, {None: _UNSAID, **titles})
            box.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
            box.currentIndexChanged.connect(self.changed)
        self.units.setEditable(True)
        self.units.setInsertPolicy(QComboBox.NoInsert)
        self.units.setToolTip("Or type what a value of 1 stands for, such as 0.5uV")
        self.units.editTextChanged.connect(self.changed)
        self.heart = QLineEdit(placeholderText="The ECG or PPG, if it is not found; or off")
        self.heart.textChanged.connect(self.changed)
        self.stream = QLineEdit(placeholderText="If the file holds several")
        self.stream.textChanged.connect(self.changed)
        self.channels = QLineEdit(placeholderText="In order: Fp1 Fp2 - Cz (- skips one)")
        self.channels.textChanged.connect(self.changed)
        self.rate = QDoubleSpinBox(maximum=MAX_RATE, suffix=" Hz")
        self.rate.setSpecialValueText(_UNSAID)
        self.rate.valueChanged.connect(self.changed)
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setFieldGrowthPolicy(QFormLayout.AllNonFixedFieldsGrow)
        form.addRow("Headset", self.headset)
        form.addRow("Electrodes", self.channels)
        form.addRow("Units", self.units)
        form.addRow("Rate", self.rate)
        form.addRow("Stream", self.stream)
        form.addRow("Heart", self.heart)

    def hints(self) -> Hints:
        """Return what the fields say."""
        names = tuple(re.findall(r"[^\s,;]+", self.channels.text())) or None
        typed = self.units.currentText().strip()
        listed = self.units.findText(typed)
        units = self.units.itemData(listed) if listed >= 0 else typed or None
        stream, heart = (field.text().strip() or None for field in (self.stream, self.heart))
        return Hints(
            self.headset.currentData(), names, units, self.rate.value() or None, stream, heart
        )

    def set_hints(self, hints: Hints) -> None:
        """Fill in the fields, without a signal."""
        self.blockSignals(True)
        select(self.headset, hints.headset)
        self.channels.setText(" ".join(hints.channels or ()))
        self.units.setEditText(_UNITS.get(hints.units or "", hints.units or _UNSAID))
        self.stream.setText(hints.stream or "")
        self.heart.setText(hints.heart or "")
        self.rate.setValue(hints.rate or 0)
        self.blockSignals(False)


@dataclass(frozen=True)
class Preview:
    """Where there are no `sites`, `reading` says why."""

    sites: tuple[str, ...] = ()
    reading: str = ""
    model: str = ""
    model_fits: bool = True


def preview(source: Source, hints: Hints, model_path: Path | None) -> Preview:
    """Read what is needed of the source and the model. This can take seconds."""
    try:
        sites, rate, notes = _electrodes(source, hints)
    except InputError as error:
        return Preview(reading=in_plain_words(error), model="The electrodes must be known first.")
    flat_positions(sites)  # The first call loads the montage, which the window must not wait for.
    reading = with_field_names(
        Message(" ").join([f"{len(sites)} electrodes at {rate:g} Hz.", *notes])
    )
    try:
        model = model_for(model_path, sites)
        lines = summary_lines(model, model.layout_for(sites)) if model else [NO_MODEL]
    except InputError as error:
        return Preview(sites, reading, in_plain_words(error), model_fits=False)
    return Preview(sites, reading, "\n\n".join(lines))


def _electrodes(source: Source, hints: Hints) -> tuple[tuple[str, ...], float, tuple[str, ...]]:
    if info := describe(source.board) if source.board else source.info:
        wiring = resolve_wiring(info, hints)
        return wiring.sites, wiring.rate, wiring.notes
    if source.file:
        from affectscope.replay.reading import open_recording

        recording = open_recording(source.file, hints)
        return tuple(recording.channel_names), recording.rate, recording.notes
    return DEAP_CHANNELS, 128.0, ("The signal is simulated.",)
