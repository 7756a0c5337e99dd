"""BIDS data sets. mne-bids finds the files that belong together, and our readers open them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.markers import is_bad_span
from affectscope.replay.readers.tables.records import read_records, table_bytes
from affectscope.replay.readers.tables.text import MISSING, encoding_of, is_unicode, parse_number
from affectscope.replay.reading import OpenRecording, open_recording
from affectscope.replay.recording import Marker

ENTITIES = ("subject", "session", "task", "run")
_ENDINGS = (".edf", ".bdf", ".vhdr", ".set", ".fif")
_NAME_COLUMNS = ("trial_type", "value")
_DESCRIPTION = "dataset_description.json"


@dataclass(frozen=True)
class BidsEvent:
    """A row of an events.tsv. Its marker's text is the trial_type, or else the value."""

    marker: Marker
    cells: dict[str, str]
    line: int


@dataclass(frozen=True)
class BidsRecording:
    """One EEG file of a data set, and its sidecars. An entity that it lacks is empty."""

    path: Path
    events_path: Path | None
    channels_path: Path | None
    subject: str
    session: str
    task: str
    run: str

    def events(self) -> list[BidsEvent]:
        """Return the rows of its events.tsv that have an onset, earliest first."""
        if self.events_path is None:
            return []
        events = []
        for line, cells in read_table(self.events_path, ("onset", "duration"), _NAME_COLUMNS):
            place = f"'{self.events_path.name}', row {line}"
            onset, seconds = (_seconds(cells, column, place) for column in ("onset", "duration"))
            if seconds is not None and seconds < 0:
                raise InputError(f"{place}: the duration is negative. Give 0 or more, or n/a.")
            if onset is not None:
                names = (cells.get(column, "") for column in _NAME_COLUMNS)
                text = next((name for name in names if name.lower() not in ("", "n/a")), "")
                # An event may begin before the recording does.
                seconds = max((seconds or 0.0) + min(onset, 0.0), 0.0)
                if onset >= 0 or seconds:
                    events.append(BidsEvent(Marker(max(onset, 0.0), text, seconds), cells, line))
        if not all(event.marker.text.isascii() for event in events):
            _check_unicode(self.events_path)
        return sorted(events, key=lambda event: event.marker.time)

    def open(self, hints: Hints) -> OpenRecording:
        """Open the file, with the sidecars' bad channels, and their events for its markers."""
        channels = (
            read_table(self.channels_path, ["name"], ["status"]) if self.channels_path else []
        )
        bads = [cells["name"] for _, cells in channels if cells.get("status", "").lower() == "bad"]
        markers = tuple(event.marker for event in self.events())
        recording = open_recording(self.path, hints)
        spans = [(one.time, one.time + one.duration) for one in filter(is_bad_span, markers)]
        recording.mark_bad(bads, spans)
        recording.markers = markers or recording.markers
        return recording


def bids_root(folder: Path) -> Path | None:
    """Return the data set that `folder` is, or is one person's part of."""
    folder = folder.absolute()
    for root in (folder, *folder.parents[:3]):
        is_within = root == folder or folder.relative_to(root).parts[0].startswith("sub-")
        if is_within and (root / _DESCRIPTION).is_file():
            return root
    return None


def bids_recordings(folder: Path) -> list[BidsRecording]:
    """Return the EEG files in a data set's `folder`, by subject, session, run and task."""
    try:
        from mne_bids import find_matching_paths
    except ImportError:
        raise InputError(
            f"'{folder}' is a BIDS data set, which needs mne-bids. "
            "Install affectscope with its [bids] extra."
        ) from None
    root, found = bids_root(folder), []
    assert root
    for file in find_matching_paths(
        root, datatypes="eeg", suffixes="eeg", extensions=list(_ENDINGS), ignore_nosub=True
    ):
        if file.fpath.is_relative_to(folder.absolute()) and file.split in (None, "01"):
            events, channels = (
                file.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
                for suffix in ("events", "channels")
            )
            entities = {name: file.entities[name] or "" for name in ENTITIES}
            found.append(BidsRecording(file.fpath, events, channels, **entities))
    if not found:
        raise InputError(
            f"The BIDS data set '{folder}' holds no EEG. "
            "Its files must be named like sub-01/eeg/sub-01_task-rest_eeg.edf."
        )
    return sorted(found, key=_order)


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> list[tuple[int, dict[str, str]]]:
    """Return the number and the cells of each row of a sidecar, with all its columns."""
    rows = read_records(table_bytes(path), path.name, required, optional, others=True)
    # Systems differ in how they store an accent.
    return [
        (line, {k: normalize("NFC", cell) for k, cell in cells.items()}) for line, cells in rows
    ]


def _check_unicode(path: Path) -> None:
    with path.open("rb") as file:
        if not is_unicode(path, encoding_of(file.read(2000), path.name)):
            raise InputError(f"'{path.name}' has names in an unknown code page. Save it as UTF-8.")


def _order(file: BidsRecording) -> list[str]:
    names = (file.subject, file.session, file.run, file.path.name)
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(9), name) for name in names]


def _seconds(cells: dict[str, str], column: str, place: str) -> float | None:
    text = cells[column]
    if text.lower() in MISSING:
        return None
    # 1,250 could be either of two numbers.
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) or not math.isfinite(value := parse_number(text)):
        raise InputError(f"{place}: the {column} is {text!r}. Give seconds, such as 12.5, or n/a.")
    return value
