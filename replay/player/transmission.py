"""What a fake headset sends, packet by packet. Nothing here touches LSL or a clock."""

import math
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import nearest_sites
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.headsets import Headset, Sibling
from affectscope.realtime.source.heart import AHEAD_ID, Heart
from affectscope.realtime.source.info import SourceInfo
from affectscope.realtime.timing.aligner import AHEAD_SECONDS
from affectscope.replay.reading import OpenRecording
from affectscope.replay.recording import Marker, Recording

_BLOCK_SECONDS = 2.0
_MARGIN_SECONDS = 0.25

PLAIN = Headset("A recording", dtype="float64", keeps_gaps=True)

_BUNCHED_STEP_SECONDS = 2e-5
_OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


@dataclass(frozen=True, eq=False)
class Packet:
    """(n_columns, n_samples), to be sent `due` seconds into the signal. It may be empty."""

    due: float
    columns: Array
    stamps: Array
    heart: Signal | None = None
    """The heart's samples since the last packet, at the EEG's rate. A sibling carries them."""


class Transmission:
    """A recording in the `form` in which a headset's program sends it.

    Packets are lost during `dropouts`, (start, seconds) pairs, and a share `loss` at random.
    """

    def __init__(
        self,
        recording: Recording | OpenRecording,
        form: Headset,
        *,
        loop: bool = False,
        dropouts: Sequence[tuple[float, float]] = (),
        loss: float = 0.0,
    ) -> None:
        _check_faults(dropouts, loss)
        self._form, self._loop, self._dropouts, self._loss = form, loop, dropouts, loss
        self._markers = sorted(recording.markers, key=lambda marker: marker.time)
        self._rate = form.rate or recording.rate
        self._reader = BlockReader(recording, self._rate)
        if not self._reader.n_samples:
            raise InputError("The recording holds no samples. Replay another one.")
        names = recording.channel_names
        self._n_electrodes = len(names)
        own = form.electrodes or form.example_electrodes
        self.sites = own or tuple(names)
        taken = nearest_sites(own, names) if own else names
        self._rows = [names.index(name) for name in taken]
        self.stand_ins = {
            site: by for site, by in zip(self.sites, taken, strict=True) if by != site
        }
        """The electrodes that the recording lacks, each with the one sent in its place."""
        self.siblings = form.siblings
        self._heart_sibling: Sibling | None = None
        self.lead_seconds = 0.0
        """How long before the EEG the siblings are sent."""
        opening = recording if isinstance(recording, Recording) else recording.read(0, 0)
        if opening.heart:
            self._find_room_for(opening.heart)
        self.info = self._describe()

    def _find_room_for(self, heart: Heart) -> None:
        """It is never among the EEG's columns, which listeners take for electrodes."""
        kind, n_leads = heart.kind or "Heart", len(heart.data)
        labels = (kind,) if n_leads == 1 else tuple(f"{kind}{k + 1}" for k in range(n_leads))
        if self._form.keeps_gaps:  # A plain replay, for which `live` must give what `analyze` does.
            self.lead_seconds = 2 * AHEAD_SECONDS
        own = next((one for one in self.siblings if one.stream_type == kind), None)
        self._heart_sibling = own or Sibling(
            f"{self._form.name} {kind}", kind, self._rate, labels, 0.0
        )
        self.siblings += () if own else (self._heart_sibling,)

    def sibling_info(self, sibling: Sibling) -> SourceInfo:
        """Return how `sibling` describes its stream."""
        eeg, kind = self.info, sibling.stream_type
        source_id = f"{eeg.source_id}-{kind}" if sibling.name else eeg.source_id
        return SourceInfo(
            sibling.name or eeg.name,
            float(sibling.rate),
            sibling.labels,
            stream_type=kind,
            source_id=AHEAD_ID.format(eeg.name) if self.lead_seconds else source_id,
        )

    def sibling_samples(
        self, sibling: Sibling, since: float, packet: Packet
    ) -> tuple[Array, Array]:
        """Return what `sibling` sends from `since` until `packet` is due, and the times of that."""
        times = np.arange(*(round(t * sibling.rate) for t in (since, packet.due))) / sibling.rate
        if sibling is not self._heart_sibling or packet.heart is None:
            return np.full((len(sibling.labels), len(times)), sibling.value), times
        leads = packet.heart.take(range(len(sibling.labels)), 0, mode="wrap")
        return leads.take(np.round((times - since) * self._rate).astype(int), 1, mode="clip"), times

    def packets(self, origin: float) -> Iterator[Packet]:
        """Yield every packet. The first sample is taken at `origin` on the source's clock."""
        form, random = self._form, np.random.default_rng(0)
        first, late = 0, None
        for rows in self._signals():
            signal, heart = rows[: len(self._rows)], rows[len(self._rows) :]
            numbers = np.arange(first, first + signal.shape[1])
            first += len(numbers)
            due = first / self._rate
            stamps = origin + self._stamps(numbers)
            columns = self._columns(signal, numbers, stamps)
            lost = np.isnan(signal).all(axis=0) & (not form.keeps_gaps)
            lost |= random.random() < self._loss or self._drops(numbers[0] / self._rate, due)
            placeholder = Packet(due, np.full_like(columns[:, lost], np.nan), stamps[lost])
            if form.lost == "zeros":
                yield Packet(due, np.where(lost, 0.0, columns), stamps, heart)
            else:
                yield Packet(due, columns[:, ~lost], stamps[~lost], heart)
            if late:
                yield Packet(due, late.columns, late.stamps)
            late = placeholder if form.lost == "late NaN" and lost.any() else None
        if late:
            yield late

    def markers(self) -> Iterator[Marker]:
        """Yield the recording's markers in order, and again for every loop."""
        seconds = self._reader.n_samples / self._rate
        for lap in self._laps() if self._markers else ():
            yield from (Marker(lap * seconds + m.time, m.text) for m in self._markers)

    def _laps(self) -> Iterator[int]:
        return count() if self._loop else iter([0])

    def _signals(self) -> Iterator[Signal]:
        """Yield the electrodes' values as they are sent, and the heart, one packet at a time."""
        form = self._form
        size = max(round(form.packet_seconds * self._rate), 1)
        shift = np.full((len(self._rows), 1), np.nan if form.offsets else 0.0)
        held = np.empty((0, 0))
        for _ in self._laps():
            for block in self._reader.blocks():
                signal = block[self._rows]
                if form.offsets and np.isnan(shift).any():
                    wanted = np.linspace(*form.offsets, len(signal))[:, None]
                    shift = np.where(np.isnan(shift), wanted - _level(signal), shift)
                signal = np.clip(signal + shift, -form.rail, form.rail) * form.per_microvolt
                signal = np.vstack([signal, block[self._n_electrodes :]])
                held = np.hstack([held, signal]) if held.size else signal
                while held.shape[1] >= size:
                    yield held[:, :size]
                    held = held[:, size:]
        if held.size:
            yield held

    def _stamps(self, numbers: Array) -> Array:
        if self._form.stamps == "even":
            return numbers / self._rate
        step = _BUNCHED_STEP_SECONDS if self._form.stamps == "bunched" else 1 / self.info.rate
        return numbers[-1] / self._rate - (numbers[-1] - numbers) * step

    def _columns(self, signal: Signal, numbers: Array, stamps: Array) -> Array:
        before, after = (
            [np.broadcast_to(extra.values(numbers, stamps), numbers.shape) for extra in extras]
            for extras in (self._form.before, self._form.after)
        )
        return np.vstack([*before, signal, *after])

    def _drops(self, start: float, stop: float) -> bool:
        return any(start < at + seconds and at < stop for at, seconds in self._dropouts)

    def _describe(self) -> SourceInfo:
        form = self._form
        electrodes = [
            (_label(form.labels, column, site), form.kind, form.declared_unit)
            for column, site in enumerate(self.sites)
        ]
        before, after = ([(e.label, e.kind, "") for e in row] for row in (form.before, form.after))
        labels, kinds, units = zip(*before, *electrodes, *after, strict=True)
        if not electrodes[0][0]:
            labels, kinds, units = ("",) * len(labels), (), ()
        source_id = uuid.uuid4().hex if form.new_id_each_start else f"replay:{form.name}"
        rate = float(form.declared_rate or self._rate)
        return SourceInfo(form.name, rate, labels, kinds, units, form.stream_type, source_id)


def _label(style: str, column: int, site: str) -> str:
    return {
        "sites": site,
        "old sites": _OLD_NAMES.get(site, site),
        "sockets": f"{chr(ord('A') + column // 32)}{column % 32 + 1}",
        "numbers": f"Ch{column}",
        "none": "",
    }[style]


def _level(signal: Signal) -> Array:
    """Return each channel's median, or NaN for one without a sample."""
    return np.ma.median(np.ma.masked_invalid(signal), axis=1, keepdims=True).filled(np.nan)


def _check_faults(dropouts: Sequence[tuple[float, float]], loss: float) -> None:
    if not 0 <= loss < 1:
        raise InputError(f"The share of lost packets is {loss:g}. Use 0 or more, and less than 1.")
    for start, seconds in dropouts:
        if not (0 <= start < math.inf and seconds > 0):
            raise InputError(
                f"A dropout of {seconds:g} s at {start:g} s is not possible. "
                "Give a start of 0 or more, and a length above 0."
            )


class BlockReader:
    """Read `recording` in blocks at `rate`. Resampling has no delay, so markers keep their time."""

    def __init__(self, recording: Recording | OpenRecording, rate: float) -> None:
        self._recording = recording
        ratio = Fraction(rate / recording.rate).limit_denominator(1000)
        self._up, self._down = ratio.numerator, ratio.denominator
        self._length = round(recording.seconds * recording.rate)
        self.n_samples = self._converted(self._length)

    def blocks(self) -> Iterator[Signal]:
        """Yield the whole recording once."""
        size = self._whole_periods(_BLOCK_SECONDS)
        for first in range(0, self._length, size):
            last = min(first + size, self._length)
            yield self._read(first, last) if self._up == self._down else self._resample(first, last)

    def _resample(self, first: int, last: int) -> Signal:
        from scipy.signal import resample_poly

        margin = self._whole_periods(_MARGIN_SECONDS)
        start = max(first - margin, 0)
        signal = self._read(start, min(last + margin, self._length))
        gaps = ~np.isfinite(signal)
        bridged = _bridge(signal, gaps)
        # The filter's ripple would turn a large DC level into a tone.
        level = bridged.mean(axis=1, keepdims=True)
        result = level + resample_poly(
            bridged - level, self._up, self._down, axis=1, window=("kaiser", 7.0), padtype="edge"
        )
        result[gaps[:, np.arange(result.shape[1]) * self._down // self._up]] = np.nan
        return result[:, self._converted(first - start) : self._converted(last - start)]

    def _read(self, first: int, last: int) -> Signal:
        """Return the electrodes, and then the heart's leads."""
        whole, cut = self._recording, slice(first, last)
        if not isinstance(whole, Recording):
            whole, cut = whole.read(first / whole.rate, last / whole.rate), slice(None)
        signal = whole.data[:, cut]
        return np.vstack([signal, whole.heart[cut].data]) if whole.heart else signal

    def _whole_periods(self, seconds: float) -> int:
        """Return a count of samples after which both rates have a sample at the same moment."""
        return self._down * int(np.ceil(seconds * self._recording.rate / self._down))

    def _converted(self, count: int) -> int:
        return -(-count * self._up // self._down)


def _bridge(signal: Signal, gaps: Signal) -> Signal:
    bridged = np.where(gaps, 0.0, signal)
    for row, gap in zip(bridged, gaps, strict=True):
        if gap.any() and not gap.all():
            row[gap] = np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), row[~gap])
    return bridged
