"""A file's rate, and where its stored samples fall on an even clock.

Unlike a stream, a file can be read ahead. That puts late samples back, and tells delayed samples
from lost ones. Only our own recordings are read exactly as they were live.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Protocol

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import MAX_RATE, MIN_RATE, InputError, Message, Option
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.realtime.source.wiring import Wiring, resolve_wiring
from affectscope.realtime.timing.counter import SHORTEST_LAP, lap_samples, whole_counts
from affectscope.realtime.timing.gaps import (
    CLOCK_RESET_SECONDS,
    JITTER_SECONDS,
    gaps_in_file,
    whole_periods,
)
from affectscope.realtime.timing.order import (
    as_samples,
    number_without_stamps,
    order_by_counter,
    order_by_stamps,
)
from affectscope.realtime.timing.rate import (
    SAME_RATE,
    USUAL_RATES,
    file_rate,
    is_possible,
    measure_rate,
    mended,
    rate_behind_packets,
)
from affectscope.realtime.timing.stamps import Redater
from affectscope.realtime.timing.timeline import BREAK_SECONDS, LIVE_LONGEST_GAP_SECONDS, Timeline

_LONGEST_GAP_SECONDS = 600.0  # A longer step is more likely a new clock than a pause.
_MOST_GAP_VALUES = 50_000_000  # That any file may stand for. A long one may miss as many as it has.
_LATEST_SECONDS = 5.0  # A single stamp that is further off is damaged, and not a late sample's.
_SHORTEST_PAUSE_SECONDS = 0.002  # The times of stretches are rounded to milliseconds.
_UNPLACED_SHARE = 0.02  # Fewer missing samples may be the clock's error.
_BACKWARDS = 3  # Steps back for each one ahead, in a file that was sorted the wrong way.
_TELLING_ELECTRODES = 4  # Enough to tell a repeated sample from a new one.
_BLOCK_VALUES = 1_000_000  # Read at once, so that a long file needs little memory.
_OVERLAP_SAMPLES = 1024  # Shared by two blocks, so that a late sample finds its place.

_RATE = Option("rate")


class StoredRows(Protocol):
    """What timing needs of a reader's `FileSource`, which explains each of these."""

    @property
    def info(self) -> SourceInfo: ...
    @property
    def n_samples(self) -> int: ...
    @property
    def read(self) -> Callable[[int, int], Array]: ...
    @property
    def stamps(self) -> Array | None: ...
    @property
    def stretches(self) -> tuple[Array, Array] | None: ...
    @property
    def unreadable(self) -> Mapping[int, str]: ...
    @property
    def as_live(self) -> bool: ...
    @property
    def low_rate_remedy(self) -> str | None: ...


@dataclass(frozen=True, eq=False)
class Placement:
    """Runs of stored samples: run k starts with sample `firsts[k]`, which falls at `places[k]`.

    A sample that is dropped is a run by itself, with the place -1.
    """

    n_samples: int
    firsts: Array
    places: Array

    @classmethod
    def whole(cls, n_samples: int) -> "Placement":
        """Return the placement of a file without gaps."""
        return cls(n_samples, np.zeros(1, np.int64), np.zeros(1, np.int64))

    @classmethod
    def of(cls, places: Array) -> "Placement":
        """Return the runs in `places`, which has a place for each stored sample."""
        firsts = np.r_[0, np.flatnonzero((np.diff(places) != 1) | (places[:-1] < 0)) + 1]
        return cls(len(places), firsts, places[firsts])

    @cached_property
    def ends(self) -> Array:
        """The place after each run's last."""
        ends = self.places + np.diff(self.firsts, append=self.n_samples)
        return np.where(self.places < 0, 0, ends)

    @property
    def length(self) -> int:
        """The number of samples on the even clock, gaps included."""
        return int(self.ends.max())

    def gaps(self, rate: float) -> list[tuple[float, float]]:
        """Return the seconds at which each gap starts and stops, if the runs are in order."""
        pairs = zip(self.ends[:-1].tolist(), self.places[1:].tolist(), strict=True)
        return [(end / rate, place / rate) for end, place in pairs if place > end > 0]

    def place_of(self, sample: int) -> int:
        """Return where a stored sample falls, or else the last one before it that has a place."""
        sample = min(max(sample, 0), self.n_samples - 1)
        run = int(np.searchsorted(self.firsts, sample, side="right")) - 1
        while run and self.places[run] < 0:
            sample, run = self.firsts[run] - 1, run - 1
        return max(int(self.places[run] + sample - self.firsts[run]), 0)

    def read(self, read: Callable[[int, int], Array], width: int, first: int, last: int) -> Array:
        """Return (width, last - first) of what `read` gives, with NaN in gaps."""
        even, ends = np.full((width, last - first), np.nan), self.ends
        for run in np.flatnonzero((self.places < last) & (ends > first)).tolist():
            start, stop = max(int(self.places[run]), first), min(int(ends[run]), last)
            shift = int(self.firsts[run] - self.places[run])
            with np.errstate(invalid="ignore"):
                even[:, start - first : stop - first] = read(start + shift, stop + shift)
        return even


def settle_time(source: StoredRows, hints: Hints) -> tuple[float, Placement, list[str]]:
    """Return the file's rate, where its samples fall at that rate, and notes for the user."""
    info, stamps, asked = source.info, source.stamps, hints.rate
    placement = Placement.whole(source.n_samples)
    if asked is not None and not (isinstance(asked, Real) and is_possible(asked)):
        return asked, placement, []  # The wiring refuses it.
    wiring = None
    with suppress(InputError):  # It is raised again later, after any fault in the rate.
        wiring = resolve_wiring(info, replace(hints, rate=MIN_RATE))
    is_live = source.as_live and wiring is not None and is_possible(asked or info.rate)
    measured = None if stamps is None or is_live else _measured_rate(stamps, info.title)
    rate = asked or (info.rate if info.rate > 0 else measured)
    if rate is None:
        raise InputError(
            f"'{info.name}' states no sampling rate, and has no timestamps that show it. Give it "
            "with ", _RATE, ", or in a manifest's rate column.",
        )  # fmt: skip

    placer = _Placer(source, wiring, asked, rate)
    if stamps is not None and is_live:
        placement = placer.as_live(stamps)
    elif stamps is not None and measured:
        placement = placer.by_stamps(stamps, measured)
    elif wiring and is_possible(rate) and source.stretches:
        placement = placer.by_stretches(*source.stretches)
    elif wiring and is_possible(rate) and wiring.counter is not None:
        placement = placer.by_counter()
    rate, notes = placer.rate, placer.notes

    if wiring and wiring.counter is not None and wiring.counter in source.unreadable:
        notes.append("Its counter may miss a loss. " + source.unreadable[wiring.counter])
    if rate < MIN_RATE and source.low_rate_remedy:
        raise InputError(
            f"'{info.name}' has {rate:g} rows a second, so it is not the raw EEG. ",
            source.low_rate_remedy,
        )
    shown = f"The timestamps show {rate:g} Hz"
    if asked and info.rate > 0 and not math.isclose(info.rate, rate, rel_tol=SAME_RATE):
        notes.append(f"Read at {rate:g} Hz as asked; the file has {info.rate:g} Hz.")
    elif not asked and info.rate > 0 and rate != info.rate:
        notes.append(Message(f"{shown}, not {info.rate:g} Hz; ", _RATE, " overrides that."))
    elif not asked and not info.rate > 0 and rate not in USUAL_RATES:
        cause = "which is unusual. Lost packets can cause that"
        notes.append(Message(f"{shown}, {cause}; ", _RATE, " overrides it."))
    return rate, placement, notes


def _measured_rate(stamps: Array, title: str) -> float | None:
    stamps = mended(stamps)
    steps = np.diff(stamps)
    if (steps < 0).sum() > _BACKWARDS * (steps > 0).sum() and stamps[-1] < stamps[0]:
        raise InputError(f"{title} runs backwards in time. Sort its rows, the earliest first.")
    return measure_rate(stamps)


@dataclass
class _Placer:
    """The ways to place a file's rows. Each may correct the `rate`, and adds to the `notes`."""

    source: StoredRows
    wiring: Wiring | None
    asked: float | None
    rate: float
    notes: list[str] = field(default_factory=list)

    def as_live(self, stamps: Array) -> Placement:
        """Give one of our own recordings exactly the rate and the gaps that its live run found."""
        signal, counts = self._read(0, len(stamps))
        timeline = Timeline(self.rate, self.source.info.rate)
        places = timeline.place(signal, stamps, counts)
        if not self.asked and timeline.other_rate:
            self.rate = timeline.other_rate
            if is_possible(self.rate):
                places = Timeline(self.rate, self.source.info.rate).place(signal, stamps, counts)
        self._check_size(places.max() - len(places))
        return Placement.of(places)

    def by_stamps(self, stamps: Array, measured: float) -> Placement:
        """Sort the rows, settle the rate, and find the gaps. A counter helps with each."""
        stamps, stated = mended(stamps, harmless=_LATEST_SECONDS), self.source.info.rate
        signal, counts = self._read(0, len(stamps), _TELLING_ELECTRODES)
        if other := rate_behind_packets(stamps, stated):
            stamps, stated, measured = Redater(stated, other).push(stamps), other, other
        guess = float(np.clip(measured, MIN_RATE, MAX_RATE))
        rows, late = order_by_stamps(signal, stamps, guess)
        numbers, lap = np.arange(len(rows)), 0
        if counts is not None and (counts := whole_counts(counts[rows])) is not None:
            stamps[rows], counts = as_samples(signal[:, rows], stamps[rows], counts, guess)
            lap = lap_samples(counts)
            if found := order_by_counter(signal[:, rows], stamps[rows], counts, guess):
                rows, late, numbers = rows[found[0]], late + found[1], found[2]
            self._check_size(numbers[-1] - len(rows))
        places, stamps = np.full(len(stamps), -1), mended(stamps[rows])

        declared = self.asked or (stated if stated > 0 else None)
        true_rate, pace = file_rate(stamps, numbers, declared, self._headset_rate())
        self.rate = self.asked or true_rate
        if not is_possible(self.rate):
            return Placement.whole(len(places))
        self._note_order(late, len(places) - len(rows))
        places[rows] = np.r_[0, np.cumsum(self._lost(stamps, numbers, lap, pace, true_rate) + 1)]
        return Placement.of(places)

    def by_stretches(self, firsts: Array, seconds: Array) -> Placement:
        """Place even stretches, given the first stored sample of each and its time."""
        stated = self.source.info.rate
        pauses = np.diff(seconds) - np.diff(firsts) / stated
        jumps = self._are_jumps(pauses)
        lost = np.where(jumps | (pauses < _SHORTEST_PAUSE_SECONDS), 0, np.round(pauses * stated))
        lost = self._settle(lost, jumps)
        starts, places = np.r_[True, lost > 0], firsts + np.r_[0, lost.cumsum()]
        return Placement(self.source.n_samples, firsts[starts], places[starts])

    def by_counter(self) -> Placement:
        """Follow the counter of a file without stamps, a block at a time so that it may be long."""
        n_samples, restart = self.source.n_samples, round(BREAK_SECONDS * self.rate)
        size = max(_BLOCK_VALUES // len(self.source.info.labels), 2 * _OVERLAP_SAMPLES)
        firsts, places, late, tail = [], [], 0, np.empty(0, np.int64)
        for at in range(0, n_samples, size):
            signal, counts = self._read(at - len(tail), at + size, _TELLING_ELECTRODES)
            numbers = None
            if counts is not None and (counts := whole_counts(counts)) is not None:
                numbers = number_without_stamps(signal, counts, self.rate, restart)
            numbers = np.arange(signal.shape[1]) if numbers is None else numbers
            if at:
                numbers = numbers + int(np.median(tail - numbers[: len(tail)]))
            is_first = np.zeros(len(numbers), bool)
            is_first[np.unique(numbers, return_index=True)[1]] = True
            late += int((is_first & (numbers < np.maximum.accumulate(numbers)))[len(tail) :].sum())
            block = Placement.of(np.where(is_first, numbers, -1)[len(tail) :])
            firsts.append(block.firsts + at)
            places.append(block.places)
            tail = numbers[-_OVERLAP_SAMPLES:]
        runs = Placement(n_samples, np.concatenate(firsts), np.concatenate(places))
        n_dropped = int((runs.places < 0).sum())
        self._note_order(late, n_dropped)
        order = np.argsort(runs.places, kind="stable")[n_dropped:]
        gaps = np.maximum(runs.places[order][1:] - np.maximum.accumulate(runs.ends[order])[:-1], 0)
        settled, lost = runs.places.copy(), self._settle(gaps, self._are_jumps(gaps / self.rate))
        settled[order[1:]] += np.cumsum(lost - gaps)
        return replace(runs, places=settled)

    def _read(self, start: int, stop: int, most: int | None = None) -> tuple[Array, Array | None]:
        """Return the electrodes, or the first `most` of them, and the counter."""
        columns, wiring = self.source.read(start, min(stop, self.source.n_samples)), self.wiring
        if wiring is None:
            return columns, None
        counts = None if wiring.counter is None else columns[wiring.counter]
        return columns[list(wiring.columns[:most])], counts

    def _headset_rate(self) -> float | None:
        """Return the rate of the headset that was named, or that the electrodes give away."""
        if (wiring := self.wiring) is None:
            return None
        fitting = (h for h in HEADSETS.values() if h.fixed_wiring and h.electrodes == wiring.sites)
        headset = HEADSETS[wiring.headset] if wiring.headset else next(fitting, None)
        return headset.rate if headset else None

    def _lost(self, stamps: Array, numbers: Array, lap: int, pace: float, rate: float) -> Array:
        """Return the samples lost at each step. A counter's `numbers` show all but whole laps.

        The stamps advance at `pace` between gaps. Above the true `rate`, they overstate each gap.
        """
        steps, moved = np.diff(stamps), np.diff(numbers)
        jumps = self._are_jumps(steps)
        expected = max(steps[~jumps].sum() * rate, 1)
        missing = expected - moved[~jumps].sum()
        if (periods := whole_periods(np.where(jumps, 1, steps * pace))) is not None:
            lost = np.maximum(periods - moved, 0)
        else:
            lost = gaps_in_file(stamps - numbers / pace, pace, jumps)
            if (moved > 1).any():
                lost[lost < min(lap or SHORTEST_LAP, SHORTEST_LAP) - JITTER_SECONDS * pace] = 0
            if pace > (1 + SAME_RATE) * rate and 0 < missing < lost.sum():
                lost = np.diff(np.round(lost.cumsum() * missing / lost.sum()), prepend=0)
        at = np.flatnonzero(moved > 1)  # Here the counter has measured the gap, but for whole laps.
        lost[at] = np.round(lost[at] / lap) * lap if lap else lost[at] * (lost[at] >= SHORTEST_LAP)
        if (unplaced := missing - lost.sum()) > max(rate, _UNPLACED_SHARE * expected):
            fact = f"At {rate:g} Hz about {unplaced / expected:.0%} of the samples are missing"
            limit = "but the timestamps do not show where. If the rate is wrong, give "
            self.notes.append(Message(f"{fact}, {limit}", _RATE, "."))
        return self._settle(lost + moved - 1, jumps)

    @property
    def _most_lost(self) -> float:
        channels = self.wiring.columns if self.wiring else self.source.info.labels
        return _MOST_GAP_VALUES / len(channels)

    @property
    def _longest_seconds(self) -> float:
        most = min(_LONGEST_GAP_SECONDS, self._most_lost / 2 / self.rate)
        return max(most, LIVE_LONGEST_GAP_SECONDS)

    def _are_jumps(self, seconds: Array) -> Array:
        return ~((seconds >= -CLOCK_RESET_SECONDS) & (seconds <= self._longest_seconds))

    def _settle(self, lost: Array, jumps: Array) -> Array:
        """Return the samples lost at each step, with a short gap at each jump of the clock."""
        lost = np.where(jumps, round(BREAK_SECONDS * self.rate), lost).astype(np.int64)
        self._check_size(lost.sum())
        if n_gaps := np.count_nonzero(lost[~jumps]):
            seconds = lost[~jumps].sum() / self.rate
            self.notes.append(f"Samples are missing in {n_gaps} gap(s), {seconds:.3g} s in all.")
        if jumps.any():
            self.notes.append(
                f"The clock jumps back, or ahead by over {self._longest_seconds:.0f} s, "
                f"{jumps.sum()} time(s). Each counts as a gap of {BREAK_SECONDS:g} s."
            )
        return lost

    def _check_size(self, lost: float) -> None:
        """Refuse a small file that would stand for a huge signal."""
        if lost > max(self._most_lost, stored := self.source.n_samples):
            raise InputError(
                f"{self.source.info.title} has {stored} samples, but {lost:.3g} more are missing "
                "between them. Repair its timestamps or its counter, or remove them and give ",
                _RATE, ".",
            )  # fmt: skip

    def _note_order(self, late: int, dropped: int) -> None:
        if late:
            self.notes.append(f"{late} sample(s) came late, and are put back in order.")
        if dropped:
            self.notes.append(f"{dropped} sample(s) came twice or out of turn, and are left out.")
