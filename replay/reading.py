"""Any recording as named electrodes, in microvolts, on an even clock."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.errors import InputError, Option, naming_arguments
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.realtime.source.intake import Intake
from affectscope.replay.markers import is_bad_span
from affectscope.replay.readers.fif import from_mne
from affectscope.replay.readers.registry import format_of
from affectscope.replay.readers.source import COPY_AGAIN, FileSource, check_file
from affectscope.replay.recording import Marker, Recording
from affectscope.replay.timing import settle_time

_PIECE_SECONDS = 10
_PIECE_VALUES = 2_000_000


class OpenRecording:
    """A recording whose signal is read on demand. Times are seconds from its first sample."""

    def __init__(self, source: FileSource, hints: Hints = NO_HINTS, drop_bad: bool = True) -> None:
        hints = source.hints or hints
        if not source.n_samples:
            raise InputError(f"{source.info.title} holds no samples. {COPY_AGAIN}")
        rate, self._placement, time_notes = settle_time(source, hints)
        self._source, self._unit_is_judged = source, False
        self._intake = Intake(replace(source.info, rate=rate), hints)
        wiring = self._intake.wiring
        for column in wiring.columns:
            if column in source.unreadable:
                raise InputError(source.unreadable[column])

        self.format = source.format
        self.channel_names = list(wiring.sites)
        self.rate = float(wiring.rate)
        self.made_with = source.made_with
        self.has_delta = source.has_delta
        self.n_trials = source.n_trials
        self._length = self._placement.length
        self.seconds = self._length / self.rate
        markers = (
            Marker(self._placement.place_of(sample) / self.rate, text, duration)
            for sample, text, duration in source.events
        )
        self.markers = tuple(sorted(markers, key=lambda marker: marker.time))
        self.notes = (*source.notes, *wiring.notes, *time_notes)
        self._bad_columns: list[int] = []
        self._bad_spans = np.empty((0, 2), np.int64)
        spans = [(m.time, m.time + m.duration) for m in self.markers if is_bad_span(m)]
        if drop_bad:
            self.mark_bad(source.bads, spans)
        elif source.bads or spans:
            self.notes += ("It marks some signal as bad. With `drop_bad=True`, that is NaN.",)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was logged about the amplitude, once the start has been read."""
        return tuple(self._intake.scale_check.warnings)

    def check_scale(self) -> None:
        """Warn now, and not when the signal is first read, if its amplitude is not a scalp's."""
        if not self._unit_is_judged:
            next(self.pieces(), None)

    def mark_bad(self, labels: Collection[str], spans: Sequence[tuple[float, float]] = ()) -> None:
        """Read as NaN the channels with the file's own `labels`, and the (start, stop) seconds."""
        wiring, stated = self._intake.wiring, self._source.info.labels
        found = {
            column: site
            for column, site in zip(wiring.columns, wiring.sites, strict=True)
            if stated[column] in labels and column not in self._bad_columns
        }
        self._bad_columns += found
        if found:
            self.notes += (f"Marked as bad, and so not used: {', '.join(found.values())}.",)
        if spans:
            samples = np.round(np.clip(spans, 0, self.seconds) * self.rate).astype(np.int64)
            self._bad_spans = np.vstack([self._bad_spans, samples])
            self.notes += (f"{len(spans)} stretch(es) are marked as bad, and count as gaps.",)

    def pieces(self, start: float = 0.0, stop: float | None = None) -> Iterator[Signal]:
        """Yield the signal from `start` to `stop`, some seconds at a time, with NaN in gaps."""
        first, last = self._span(start, stop)
        second = int(self.rate)
        seconds = _PIECE_VALUES // (second * len(self._source.info.labels))
        size = second * min(max(seconds, 1), _PIECE_SECONDS)
        # The unit is judged on the file's start, so that a stretch reads as it does in the whole.
        if first or last < min(size, self._length):
            self.check_scale()
        for at in range(first, last, size):
            yield self._convert(at, min(at + size, last))

    def read(self, start: float = 0.0, stop: float | None = None) -> Recording:
        """Return the signal from `start` to `stop`, and its markers, timed from `start`."""
        first, last = self._span(start, stop)
        data = np.empty((len(self.channel_names), last - first))
        done = 0
        for piece in self.pieces(start, stop):
            data[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
        begin, end = first / self.rate, last / self.rate
        markers = [replace(m, time=m.time - begin) for m in self.markers if begin <= m.time < end]
        notes = (*self.notes, *self.warnings)
        return Recording(data, list(self.channel_names), self.rate, tuple(markers), notes)

    def _span(self, start: float, stop: float | None) -> tuple[int, int]:
        if not 0 <= start <= (math.inf if stop is None else stop):
            raise InputError(f"Cannot read from {start} s to {stop} s. Give 0 <= start <= stop.")
        end = self.seconds if stop is None else min(stop, self.seconds)
        return round(min(start, end) * self.rate), round(end * self.rate)

    def _convert(self, first: int, last: int) -> Signal:
        self._unit_is_judged = True
        width = len(self._source.info.labels)
        columns = self._placement.read(self._source.read, width, first, last)
        columns[self._bad_columns] = np.nan
        spans = np.clip(self._bad_spans, first, last) - first
        for start, stop in spans[spans[:, 0] < spans[:, 1]]:
            columns[:, start:stop] = np.nan
        signal = np.hstack([self._intake.push(columns), self._intake.flush()])
        signal[np.isinf(signal)] = np.nan
        return signal


def open_recording(
    path: str | Path, hints: Hints = NO_HINTS, trial: int | None = None, drop_bad: bool = True
) -> OpenRecording:
    """Open a recording, or one `trial` of a DEAP file, counted from 1."""
    path = Path(path)
    check_file(path)
    source = format_of(path).open(path, hints)
    if hints.stream and not source.has_streams:
        note = f"It holds only one signal, so the choice of {hints.stream!r} has no effect."
        source = replace(source, notes=(*source.notes, note))
    if trial is not None:
        if source.cut_to_trial is None:
            raise InputError(
                f"'{path.name}' is not a DEAP file, so it has no trials. Omit ",
                Option("trial"),
                ".",
            )
        if source.n_trials and not 1 <= trial <= source.n_trials:
            raise InputError(
                f"'{path.name}' has no trial {trial}. Choose one from 1 to {source.n_trials}."
            )
        source = source.cut_to_trial(trial)
    return OpenRecording(source, hints, drop_bad)


def open_raw(raw: Any, hints: Hints = NO_HINTS) -> OpenRecording:
    """Open an `mne.io.Raw`, in memory or on disk, as if it were saved as FIF. It is not changed."""
    return OpenRecording(from_mne(raw, "Raw", "MNE Raw"), hints)


@naming_arguments()
def read_recording(
    path: str | Path,
    *,
    trial: int | None = None,
    headset: str | None = None,
    channels: Sequence[str] | None = None,
    units: str | None = None,
    rate: float | None = None,
    stream: str | None = None,
    drop_bad: bool = False,
) -> Recording:
    """Read the EEG and the markers in a file.

    Parameters
    ----------
    path : str or Path
        EDF, BDF, BrainVision, EEGLAB, FIF, XDF, a table of samples, a Cyton's SD-card file or
        one of DEAP's files. It may lie inside a zip or gzip file.
    trial : int, optional
        One trial of a DEAP file, counted from 1.
    headset : str, optional
        For channels without names: the headset whose default wiring they have, such as
        ``"openbci-8"``.
    channels : sequence of str, optional
        The electrode of each channel, in order, with ``"-"`` for one to leave out. If the file
        names its electrodes, this can also pick some of them.
    units : str, optional
        The unit of the stored values, where the file gives none or a wrong one: ``"V"``,
        ``"mV"``, ``"uV"``, ``"nV"``, or any voltage such as ``"0.5uV"``.
    rate : float, optional
        The sampling rate in Hz, where the file gives none or a wrong one.
    stream : str, optional
        Which stream of an XDF file to read, by its name or number, or which recording in a zip.
    drop_bad : bool
        Whether the channels and stretches that the file marks as bad become NaN, as they do for
        `analyze` and training.

    Returns
    -------
    Recording
        Its `data` has the shape (n_channels, n_samples). It is in microvolts, with NaN in gaps.
        Its `notes` say what was assumed, repaired or left out.

    Raises
    ------
    InputError
        If the file is missing or damaged, or needs one of the arguments above.
    """
    names = channels.split(",") if isinstance(channels, str) else channels
    chosen = None if stream is None else str(stream)
    hints = Hints(headset, None if names is None else tuple(names), units, rate, chosen)
    return open_recording(path, hints, trial, drop_bad).read()
