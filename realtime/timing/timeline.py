"""Put a stream's samples on an even clock, as they come."""

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.timing.counter import Counter
from affectscope.realtime.timing.gaps import CLOCK_JUMP, CLOCK_RESET_SECONDS, GapFinder
from affectscope.realtime.timing.order import StrayFinder, checksums
from affectscope.realtime.timing.rate import SAME_RATE, RateWatch
from affectscope.realtime.timing.stamps import Redater

LIVE_LONGEST_GAP_SECONDS = 5.0  # Filling a longer gap would only delay the next answer.
BREAK_SECONDS = 2.0
"""What a clock jump, or a gap beyond the longest, counts as: enough to start a new warm-up."""

_PIECE_SAMPLES = 4096  # Of a whole recording, so that the copies stay small.


class Timeline:
    """Fill gaps with NaN, and drop samples that come twice or too late, whatever the chunk sizes.

    A sample waits for the next chunk only if its stamp lies behind an earlier one. `declared`
    is the rate that the source states, where that is not the true `rate`.
    """

    def __init__(self, rate: float, declared: float = 0.0) -> None:
        self.lost_samples = 0
        self.stray_samples = 0
        """How many were dropped. The late ones among them count as lost too."""
        self.stamp = np.nan
        """Of the last sample that was passed on."""
        self._rate = rate = float(rate)
        is_wrong = declared > 0 and abs(declared / rate - 1) > SAME_RATE
        self._redater = Redater(declared, rate) if is_wrong else None
        self._counter, self._strays = Counter(CLOCK_RESET_SECONDS * rate), StrayFinder(rate)
        self._gaps, self._watch = GapFinder(rate, LIVE_LONGEST_GAP_SECONDS), RateWatch(rate)
        self._held: tuple[Array, ...] = ()
        self._last_push: tuple[int, int, Array, Array] | None = None
        self._held_beside: Array | None = None

    @property
    def other_rate(self) -> float | None:
        """The true rate, once the stamps show that it is not the given one."""
        return self._watch.other_rate

    def push(self, chunk: Signal, stamps: Array, counts: Array | None = None) -> Signal:
        """Return `chunk` on an even clock. `stamps` are in seconds; `counts` are a counter's."""
        n_held = self._held[0].shape[1] if self._held else 0
        chunk, kept, lost = self._sort_out(chunk, stamps, counts)
        even = _spread(chunk, kept, lost)
        is_untouched = even is chunk and not (n_held or self._held)
        self._last_push = None if is_untouched else (n_held, chunk.shape[1], kept, lost)
        return even

    def beside(self, rows: Array) -> Signal:
        """Place other `rows` of the last chunk as its own were placed. Call it once for a chunk."""
        if self._last_push is None:
            return rows
        n_held, n_judged, kept, lost = self._last_push
        if n_held:
            held = self._held_beside
            if held is None or held.shape != (len(rows), n_held):
                held = np.full((len(rows), n_held), np.nan)
            rows = np.hstack([held, rows])
        self._held_beside = rows[:, n_judged:].copy() if self._held else None
        return _spread(rows[:, :n_judged], kept, lost)

    def place(self, signal: Array, stamps: Array, counts: Array | None = None) -> Array:
        """Return where `push` would put each sample of a whole source, or -1 where it drops one."""
        places, done, length = np.full(len(stamps), -1), 0, 0
        for at in range(0, len(stamps), _PIECE_SAMPLES):
            piece = slice(at, at + _PIECE_SAMPLES)
            numbers = None if counts is None else counts[piece]
            chunk, kept, lost = self._sort_out(signal[:, piece], stamps[piece], numbers)
            places[done + kept] = length + np.cumsum(lost + 1) - 1
            done, length = done + chunk.shape[1], length + len(lost) + lost.sum()
        return places

    def _sort_out(
        self, chunk: Array, stamps: Array, counts: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return the samples that can be judged now, those to keep, and the loss before each."""
        given, sums = np.array(stamps, np.float64), checksums(chunk)
        stamps = self._redater.push(given) if self._redater else given
        if counts is None:
            moved = np.full(len(stamps), np.nan)
        else:
            moved, is_spread = self._counter.push(counts, stamps * self._rate, sums)
            stamps = np.where(is_spread, np.nan, stamps)
        rows: tuple[Array, ...] = chunk, sums, stamps, given, moved
        if self._held:
            rows = tuple(map(np.hstack, zip(self._held, rows, strict=True)))
        chunk, sums, stamps, given, moved = rows
        drop = self._strays.push(stamps, sums, moved)
        is_waiting = len(drop) < len(stamps)
        self._held = tuple(row[..., len(drop) :].copy() for row in rows) if is_waiting else ()

        kept = np.flatnonzero(~drop)
        seen = np.flatnonzero(~drop | (moved[: len(drop)] < 1))
        lost = self._gaps.push(stamps[seen], moved[seen])[~drop[seen]]
        self._follow_rate(given[kept], moved[kept], lost == CLOCK_JUMP)
        lost[lost == CLOCK_JUMP] = round(BREAK_SECONDS * self._rate)
        self.lost_samples += int(lost.sum() + np.isnan(sums[kept]).sum())
        self.stray_samples += len(drop) - len(kept)
        return chunk[:, : len(drop)], kept, lost

    def _follow_rate(self, stamps: Array, moved: Array, jumps: Array) -> None:
        steps = stamps - np.concatenate([[self.stamp], stamps[:-1]])
        known = np.isfinite(steps) & ~jumps
        self._watch.push(steps[known], np.fmax(moved[known], 1))
        if len(stamps):
            self.stamp = float(stamps[-1])


def _spread(chunk: Array, kept: Array, lost: Array) -> Signal:
    if len(lost) == chunk.shape[1] and not lost.any():
        return chunk
    even = np.full((len(chunk), len(lost) + lost.sum()), np.nan)
    even[:, np.arange(len(lost)) + np.cumsum(lost)] = chunk[:, kept]
    return even
