"""Any recording as named electrodes, in microvolts, on an even clock."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.heart import Heart, Leads, is_off, leads_of_stream, not_found
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.realtime.source.intake import Intake
from affectscope.realtime.timing.aligner import aligned
from affectscope.realtime.timing.files import Placement, settle_time
from affectscope.realtime.timing.timeline import BREAK_SECONDS
from affectscope.replay.bids import with_sidecars
from affectscope.replay.markers import is_bad_span, is_program_event, is_seam
from affectscope.replay.readers.mne_formats import from_mne
from affectscope.replay.readers.registry import format_of
from affectscope.replay.readers.source import (
    COPY_AGAIN,
    FileSource,
    StoredMarker,
    check_file,
    in_memory,
    with_triggers,
)
from affectscope.replay.recording import Marker, Recording

_PIECE_SECONDS = 10
_PIECE_VALUES = 2_000_000
_LONGEST_PAUSE_SECONDS = 600.0
"""Filling a longer pause would only cost time and memory."""
_MAX_PAUSE_VALUES = 50_000_000
"""What the pauses of a small file may stand for. A long one may pause for as long as it lasts."""
_LATE_MARKER_SECONDS = 1.0
"""A marker this far past the end, such as 'Recording ends', still belongs to the last sample."""


class OpenRecording:
    """A recording whose signal is read on demand. Times are seconds from its first sample."""

    def __init__(self, source: FileSource, hints: Hints = NO_HINTS, drop_bad: bool = True) -> None:
        hints = source.hints or hints
        if not source.n_samples:
            raise InputError(f"{source.info.title} holds no samples. {COPY_AGAIN}")
        source = with_triggers(source)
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
        self.n_trials = len(source.trials) or None
        self.notes = (*source.notes, *wiring.notes, *time_notes)
        self._leads = wiring.heart or self._sibling_leads(hints.heart)
        self.heart_name = self._leads.name if self._leads else None
        """The channel or the stream that has the heart signal, if any."""

        own = self._within_signal([self._placed(event) for event in source.events])
        listed = self._within_signal(source.sidecar_markers)
        # Timestamps show every pause, so among them 'boundary' is just a word.
        seams = [] if source.stamps is not None else list(filter(is_seam, [*own, *listed]))
        self._pauses = self._open_pauses(seams)
        self._length = self._pauses.length
        self.seconds = self._length / self.rate
        own, listed = (
            [self._moved(m) for m in one if not (seams and is_seam(m))] for one in (own, listed)
        )
        self.markers = tuple(sorted(listed or own, key=lambda marker: marker.time))
        if count := sum(map(is_program_event, self.markers)):
            self.notes += (
                f"{count} marker(s) are the recording program's own, and name no condition.",
            )

        self.bad_channels: list[str] = []
        """The electrodes that are read as NaN, as the file marks them as bad."""
        self._bad_columns: list[int] = []
        self._bad_spans = np.empty((0, 2), np.int64)
        # A sidecar often repeats the file's own marks.
        spans = sorted({(m.time, m.time + m.duration) for m in [*own, *listed] if is_bad_span(m)})
        if drop_bad:
            self._mark_bad(source.bads, spans)
        elif source.bads or spans:
            self.notes += (
                Message(
                    "It marks some signal as bad. With ", Option("drop_bad", True), ", that is NaN."
                ),
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was logged about the amplitude, once the start has been read."""
        return tuple(self._intake.scale_check.warnings)

    @property
    def pauses(self) -> list[tuple[float, float]]:
        """The start and stop of each pause and seam that the file states, earliest first."""
        own = self._placement.gaps(self.rate) if self._source.stretches else []
        return sorted([*self._pauses.gaps(self.rate), *(self.span_with_pauses(*x) for x in own)])

    def check_scale(self) -> None:
        """Warn now, and not when the signal is first read, if its amplitude is not a scalp's."""
        if not self._unit_is_judged:
            next(self.pieces(), None)

    def span_with_pauses(self, start: float, stop: float) -> tuple[float, float]:
        """Move a stretch from the file's own time, in which its pauses and seams take none."""
        places, firsts = self._pauses.places, self._pauses.firsts
        first, last = round(start * self.rate), round(stop * self.rate) - 1
        runs = np.searchsorted(firsts[1:], [first, max(first, last)], side="right")
        before_start, before_stop = ((places - firsts)[runs] / self.rate).tolist()
        return start + before_start, stop + before_stop

    def pieces(
        self, start: float = 0.0, stop: float | None = None, most_seconds: int = _PIECE_SECONDS
    ) -> Iterator[tuple[Signal, Heart | None]]:
        """Yield the EEG and the heart from `start` to `stop`, some seconds at a time."""
        first, last = self._span(start, stop)
        second = int(self.rate)
        seconds = _PIECE_VALUES // (second * len(self._source.info.labels))
        size = second * min(max(seconds, 1), most_seconds)
        # The unit is judged on the file's start, so that a stretch reads as it does in the whole.
        if first or last < min(size, self._length):
            self.check_scale()
        for at in range(first, last, size):
            yield self._convert(at, min(at + size, last))

    def read(self, start: float = 0.0, stop: float | None = None) -> Recording:
        """Return the signal from `start` to `stop`, and its markers, timed from `start`."""
        first, last = self._span(start, stop)
        data = np.empty((len(self.channel_names), last - first))
        beats = np.empty((len(self._leads.columns) if self._leads else 0, last - first))
        done = 0
        for piece, heart in self.pieces(start, stop):
            data[:, done : done + piece.shape[1]] = piece
            if heart:
                beats[:, done : done + piece.shape[1]] = heart.data
            done += piece.shape[1]
        begin, end = first / self.rate, last / self.rate
        markers = [replace(m, time=m.time - begin) for m in self.markers if begin <= m.time < end]
        notes = (*self.notes, *self.warnings)
        heart = self._leads.heart(beats) if self._leads else None
        return Recording(data, list(self.channel_names), self.rate, tuple(markers), notes, heart)

    def _sibling_leads(self, wanted: str | None) -> Leads | None:
        source = self._source
        if source.sibling and (leads := leads_of_stream(source.sibling[0].info, wanted)):
            self.notes += (leads.note,)
            return leads
        if wanted is not None and not is_off(wanted):
            raise not_found(wanted, source.info, source.other_streams)
        return None

    @cached_property
    def _aligned_sibling(self) -> Signal:
        source = self._source
        assert source.sibling and source.stamps is not None and self._leads
        samples, known = source.sibling
        read = in_memory(np.array([source.stamps, known]))
        stamps, known = self._placement.read(read, 2, 0, self._length)
        return aligned(self.rate, stamps, known, samples, self._leads.columns)

    def _placed(self, event: StoredMarker) -> Marker:
        beyond = max(event.sample - (self._source.n_samples - 1), 0)
        place = self._placement.place_of(event.sample) + beyond
        return Marker(place / self.rate, event.text, event.duration)

    def _within_signal(self, markers: Sequence[Marker]) -> list[Marker]:
        """Leave out the markers past the end, and say so."""
        end = (self._placement.length - 1) / self.rate
        kept = [m for m in markers if m.time <= end + _LATE_MARKER_SECONDS]
        if len(kept) < len(markers):
            self.notes += (
                f"{len(markers) - len(kept)} of {len(markers)} events lie past the recording's end "
                f"at {end:.0f} s, and are left out. Check the unit of their onsets: they may be "
                "samples or milliseconds, and must be seconds.",
            )
        return [replace(marker, time=min(marker.time, end)) for marker in kept]

    def _open_pauses(self, seams: Sequence[Marker]) -> Placement:
        """Make a gap at each seam, as long as the pause was where the file tells that."""
        length, place_of = self._placement.length, self._placement.place_of
        known = {
            place_of(sample): seconds
            for sample, seconds in self._source.pauses.items()
            if 1 / self.rate <= seconds <= _LONGEST_PAUSE_SECONDS
        }
        # A counter, or the times of an EDF's records, may have shown the same gap already.
        shown = set(self._placement.places[1:].tolist())
        firsts: list[int] = []
        for place in sorted({round(marker.time * self.rate) for marker in seams} - shown):
            # Two marks of one seam can be a sample apart.
            if (firsts[-1] if firsts else 0) + 1 < place < length - 1:
                firsts.append(place)
        room = max(_MAX_PAUSE_VALUES // len(self.channel_names), length)
        if sum(known.values()) * self.rate > room:
            known = {}
        gaps = [round(known.get(place, BREAK_SECONDS) * self.rate) for place in firsts]
        if sum(gaps) > 2 * room:
            raise InputError(
                f"{self._source.info.title} was cut or paused {len(gaps)} times, too often to "
                "leave a stretch to analyse. Use the continuous recording that it came from."
            )
        if gaps:
            guessed = f" Where its length is unknown or very long, a gap lasts {BREAK_SECONDS:g} s."
            self.notes += (
                f"It was paused, cut or joined {len(gaps)} time(s). Each counts as a gap, which "
                f"moves later times by {sum(gaps) / self.rate:g} s in all."
                + (guessed if set(firsts) - known.keys() else ""),
            )
        starts = np.array([0, *firsts])
        return Placement(length, starts, starts + np.cumsum([0, *gaps]))

    def _moved(self, marker: Marker) -> Marker:
        if len(self._pauses.firsts) == 1:
            return marker
        end = min(marker.time + marker.duration, self._placement.length / self.rate)
        start, stop = self.span_with_pauses(marker.time, end)
        return Marker(start, marker.text, stop - start)

    def _mark_bad(self, labels: Collection[str], spans: Sequence[tuple[float, float]]) -> None:
        """Read as NaN the channels with the file's own `labels`, and the (start, stop) seconds."""
        wiring, stated = self._intake.wiring, self._source.info.labels
        electrodes = zip(wiring.columns, wiring.sites, strict=True)
        hearts = (
            [(column, stated[column]) for column in wiring.heart.columns] if wiring.heart else []
        )
        if found := {k: name for k, name in (*electrodes, *hearts) if stated[k] in labels}:
            self._bad_columns, self.bad_channels = list(found), list(found.values())
            self.notes += (f"Marked as bad, and so not used: {', '.join(found.values())}.",)
        if spans:
            self._bad_spans = np.round(np.clip(spans, 0, self.seconds) * self.rate).astype(np.int64)
            self.notes += (f"{len(spans)} stretch(es) are marked as bad, and count as gaps.",)

    def _span(self, start: float, stop: float | None) -> tuple[int, int]:
        if not 0 <= start <= (math.inf if stop is None else stop):
            raise InputError(f"Cannot read from {start} s to {stop} s. Give 0 <= start <= stop.")
        end = self.seconds if stop is None else min(stop, self.seconds)
        return round(min(start, end) * self.rate), round(end * self.rate)

    def _convert(self, first: int, last: int) -> tuple[Signal, Heart | None]:
        self._unit_is_judged = True
        width = len(self._source.info.labels)
        read = partial(self._placement.read, self._source.read, width)
        columns = self._pauses.read(read, width, first, last)
        columns[self._bad_columns] = np.nan
        spans = np.clip(self._bad_spans, first, last) - first
        for start, stop in spans[spans[:, 0] < spans[:, 1]]:
            columns[:, start:stop] = np.nan
        signal = np.hstack([self._intake.push(columns), self._intake.flush()])
        signal[np.isinf(signal)] = np.nan
        if own := self._intake.wiring.heart:
            return signal, own.heart(columns.take(own.columns, 0))
        return signal, self._leads.heart(
            self._aligned_sibling[:, first:last]
        ) if self._leads else None


def open_recording(
    path: str | Path,
    hints: Hints = NO_HINTS,
    trial: int | None = None,
    drop_bad: bool = True,
    bids_events: bool = False,
) -> OpenRecording:
    """Open a recording, or one `trial` of a DEAP file, counted from 1.

    A file of a BIDS data set gets its channels.tsv, and with `bids_events` its events.tsv too.
    """
    path = Path(path)
    check_file(path)
    source = with_sidecars(format_of(path).open(path, hints), path, bids_events)
    if hints.stream and not source.has_streams:
        note = f"It holds only one signal, so the choice of {hints.stream!r} has no effect."
        source = replace(source, notes=(*source.notes, note))
    if trial is not None:
        if not source.trials:
            raise source.trials_error or InputError(
                f"'{path.name}' is not a DEAP file, so it has no trials. Omit ",
                Option("trial"),
                ".",
            )
        if not 1 <= trial <= len(source.trials):
            raise InputError(
                f"'{path.name}' has no trial {trial}. Choose one from 1 to {len(source.trials)}."
            )
        source = source.cut(*source.trials[trial - 1])
    return OpenRecording(source, hints, drop_bad)


def open_raw(raw: Any, hints: Hints = NO_HINTS) -> OpenRecording:
    """Open an `mne.io.Raw`, in memory or on disk, as if it were saved as FIF. It is not changed."""
    return OpenRecording(from_mne(raw, "Raw", "MNE Raw"), hints)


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
    heart: str | None = None,
) -> Recording:
    """Read the EEG, the heart signal and the markers in a file.

    Parameters
    ----------
    path : str or Path
        EDF, BDF, BrainVision, EEGLAB, FIF, XDF, a table of samples, a Cyton's SD-card file or
        one of DEAP's files, and some formats that MNE reads. It may lie in a zip or gzip file.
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
    heart : str, optional
        The channel or the stream that has the ECG or PPG, or "off". By default it is looked for.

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
    hints = Hints(headset, None if names is None else tuple(names), units, rate, chosen, heart)
    return open_recording(path, hints, trial, drop_bad).read()
