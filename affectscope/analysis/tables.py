"""The two tables of an analysis: a row for each update, and a row for each marked stretch.

They are written as CSV that R, pandas and spreadsheets all read. Rows go to disk as they come.
"""

import codecs
import csv
import math
import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.analysis.recording import AnalysisUpdate, MarkedStretch, RecordingAnalysis
from affectscope.models.decoder import AXES, QUADRANTS
from affectscope.models.model import Model
from affectscope.outputs.shell import with_flags
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import frontal_pair
from affectscope.realtime.core.files import FileKind, scratch_beside, whole_file, writing
from affectscope.realtime.core.settings import BANDS
from affectscope.realtime.heart import Variability
from affectscope.recognition.result import ESTIMATES, estimates

Row = dict[str, Any]
"""A column that is missing or None is an empty cell."""

_INPUTS = ("signals", "left_out", "warning")
TEXTS = (
    "state", "reason", "quadrant", "bad_channels", "label", "marker", "asymmetry_pair", *_INPUTS,
    "marker_name",
)  # fmt: skip
POWERS = tuple(f"power_{band}" for band in BANDS)
SIGNAL_MEASURES = (*POWERS, "alpha_asymmetry")
_WAITING_ROWS = 256
_DIGITS = 6
_FORMAT = f".{_DIGITS}g"
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_OUR_HEADER = re.compile(
    rb"(\xef\xbb\xbf)?(file,(\w+,)*|subject,condition,)?"
    rb"(time,state,reason|marker,start,stop|measure,band,channel),"
)


def label_classes(model: Model | None) -> tuple[str, ...]:
    """Return a model's own classes. Most models have none."""
    return model.layouts[0].labels if model else ()


def update_columns(model: Model | None) -> list[str]:
    """Return the header of the table of updates."""
    own = [f"p_{name}" for name in label_classes(model) if name not in QUADRANTS]
    return [
        *("time", "state", "reason", "quadrant", *ESTIMATES, "bad_channels"),
        *(["label", *own] if label_classes(model) else []),
        *("marker", "window_start", *SIGNAL_MEASURES, "asymmetry_pair", "heart_rate", *_INPUTS),
        "marker_name",
    ]


def stretch_columns(model: Model | None) -> list[str]:
    """Return the header of the table by marker."""
    own = [name for name in label_classes(model) if name not in QUADRANTS]
    sides = (*QUADRANTS, *(f"high_{axis}" for axis in AXES), *own)
    return [
        *("marker", "start", "stop", "updates", "answers", "share_answered", "separate_windows"),
        *(*ESTIMATES, *(f"p_{name}" for name in own), *(f"share_{side}" for side in sides)),
        *(*SIGNAL_MEASURES, "asymmetry_pair", "heart_rate", "rmssd", "marker_name"),
    ]


class RowSummary:
    """Means and shares over the updates that it is given. It adds up many rows at a time."""

    def __init__(self, classes: Sequence[str]) -> None:
        self._classes = classes
        self._waiting: list[Row] = []
        self._sums: dict[str, float] = defaultdict(float)
        self._counts = Counter[str]()
        self._last_window_end = -math.inf
        self._variability = Variability()

    def add(self, row: Row, beats: Array) -> None:
        """Count one row of the table of updates, and the `beats` of its frame."""
        self._variability.add(beats)
        if row["state"] == "ok" and row["window_start"] >= self._last_window_end:
            self._last_window_end = row["time"]
            self._counts["separate_windows"] += 1
        self._waiting.append(row)
        if len(self._waiting) == _WAITING_ROWS:
            self._add_waiting()

    def row(self) -> Row:
        """Return the columns of the table by marker that describe these updates."""
        self._add_waiting()
        counts = self._counts
        means = {key: _rounded(total / counts[key]) for key, total in self._sums.items()}
        if (rmssd := self._variability.rmssd) is not None:
            means["rmssd"] = _rounded(rmssd)
        return means | {
            "updates": counts["share_answered"],
            "answers": counts["answers"],
            "separate_windows": counts["separate_windows"],
        }

    def _add_waiting(self) -> None:
        rows, self._waiting = self._waiting, []
        keys = (
            *ESTIMATES,
            *SIGNAL_MEASURES,
            "heart_rate",
            *(f"p_{name}" for name in self._classes),
        )
        columns = {key: [x for row in rows if (x := row.get(key)) is not None] for key in keys}
        columns["share_answered"] = [row["state"] == "ok" for row in rows]
        for axis in AXES:
            columns[f"share_high_{axis}"] = [p > 0.5 for p in columns[f"p_high_{axis}"]]
        for choice, classes in (("quadrant", QUADRANTS), ("label", self._classes)):
            if chosen := [row[choice] for row in rows if row.get(choice)]:
                columns |= {f"share_{name}": [one == name for one in chosen] for name in classes}
        for key, values in columns.items():
            if values:
                self._sums[key] = sum(values, self._sums[key])
                self._counts[key] += len(values)
        self._counts["answers"] += sum(columns["share_answered"])


class Tables:
    """Turn each update into its row, and sum the rows up by stretch."""

    def __init__(self, analysis: RecordingAnalysis) -> None:
        names, bands = analysis.recording.channel_names, analysis.settings.band_names
        pair = frontal_pair(names)
        self.pair_name = "-".join(pair) if pair else None
        self._powers = [f"power_{band}" for band in bands]
        self._average = np.full(len(names), 1 / len(names))
        self._alpha_bands = bands.index("alpha1"), bands.index("alpha2")
        self._pair_rows = [names.index(site) for site in pair]
        classes = label_classes(analysis.model)
        self.summaries = {stretch: RowSummary(classes) for stretch in analysis.stretches}

    def add(self, update: AnalysisUpdate) -> Row:
        """Return the row of the next update."""
        result = update.result
        row: Row = estimates(result)
        for key in ("time", "state", "reason", "quadrant", "label", "heart_rate", "warning"):
            row[key] = result.get(key)
        for key in ("bad_channels", "signals", "left_out"):
            row[key] = " ".join(result[key]) or None
        if update.stretches:
            row |= _marker_cells(update.stretches[-1])
        row["window_start"] = update.window_start
        if update.has_power:
            row |= self._signal_measures(update.frame.measures["band_power"])
        for stretch in update.inside():
            self.summaries[stretch].add(row, update.frame.beats)
        return row

    def stretch_row(self, stretch: MarkedStretch) -> Row:
        """Return a stretch's row, once the analysis is over."""
        return self.summaries[stretch].row() | {
            **_marker_cells(stretch),
            "start": round(stretch.start, _DIGITS),
            "stop": round(stretch.stop, _DIGITS),
            "asymmetry_pair": self.pair_name,
        }

    def by_marker(self) -> list[Row]:
        """Return the rows of all stretches."""
        return [self.stretch_row(stretch) for stretch in self.summaries]

    def _signal_measures(self, power: Array) -> Row:
        means = (power @ self._average).tolist()
        row: Row = dict(zip(self._powers, map(_rounded, means), strict=True))
        if self._pair_rows:
            low, high = self._alpha_bands
            right, left = (power.item(low, k) + power.item(high, k) for k in self._pair_rows)
            if min(right, left) > 0:
                row["alpha_asymmetry"] = _rounded(math.log(right / left))
                row["asymmetry_pair"] = self.pair_name
        return row


def _marker_cells(stretch: MarkedStretch) -> Row:
    return {"marker": stretch.text or None, "marker_name": stretch.marker or None}


def _rounded(value: float) -> float:
    return float(format(value, _FORMAT))


@contextmanager
def rows_to(
    path: Path | None, part: Path, columns: Sequence[str]
) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Yield a function that appends a row to `part`, a piece of the table `path`, if any."""
    if path is None:
        yield lambda row: None
        return
    with writing(path), part.open("wb") as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file, "replace"))
        yield lambda row: writer.writerow([_cell(row.get(column)) for column in columns])


def join_parts(parts: Sequence[Path], columns: Sequence[str], kind: FileKind, path: Path) -> None:
    """Write the header and the `parts` to `path`, whole or not at all."""
    with whole_file(path, kind) as file:
        # Excel needs this mark to read other scripts. Plain text is spared it, for older R.
        if not all(map(_is_ascii, parts)):
            file.write(codecs.BOM_UTF8)
        csv.writer(codecs.getwriter("utf-8")(file)).writerow(columns)
        for part in parts:
            with part.open("rb") as rows:
                shutil.copyfileobj(rows, file)


def write_rows(rows: Iterable[Row], columns: Sequence[str], kind: FileKind, path: Path) -> None:
    """Write a whole table."""
    with scratch_beside(path) as folder:
        with rows_to(path, folder / "rows", columns) as write:
            for row in rows:
                write(row)
        join_parts([folder / "rows"], columns, kind, path)


def is_our_table(path: Path) -> bool:
    """Return whether the file began as a table of ours, even if the user has added to it."""
    try:
        with path.open("rb") as file:
            return bool(_OUR_HEADER.match(file.read(200)))
    except OSError:
        return False


def _cell(value: Any) -> Any:
    value = with_flags(value) if isinstance(value, str) else value
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def _is_ascii(part: Path) -> bool:
    with part.open("rb") as file:
        return all(block.isascii() for block in iter(lambda: file.read(2**20), b""))
