"""Put a source's samples on an even clock, as they come. Files are read by the same rules."""

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.kernels.counting import follow_counter, new_counter_state
from affectscope.realtime.kernels.lateness import (
    BACKWARD_JUMP_SECONDS,
    CLOCK_JUMP,
    find_gaps,
    new_gap_state,
)
from affectscope.realtime.kernels.redating import new_redating_state, redate
from affectscope.realtime.kernels.strays import find_strays, new_stray_state, summarise
from affectscope.realtime.source.rates import RateWatch

LIVE_LONGEST_GAP_SECONDS = 5.0
BREAK_SECONDS = 2.0
"""What a clock jump, or a gap beyond the longest, counts as: enough to start a new warm-up."""

_HISTORY_SECONDS = 10.0
_PIECE_SAMPLES = 4096


class Timeline:
    """Fill gaps with NaN, and drop samples that come twice or too late, whatever the chunk sizes.

    A sample waits for the next chunk only if its stamp lies behind an earlier one. `declared`
    is the rate that the source states, where that is not the true `rate`.
    """

    def __init__(
        self,
        rate: float,
        longest_gap_seconds: float = LIVE_LONGEST_GAP_SECONDS,
        declared: float = 0.0,
    ) -> None:
        self.lost_samples = 0
        self.stray_samples = 0
        """How many were dropped. The late ones among them count as lost too."""
        self.stamp = np.nan
        """Of the last sample that was passed on."""
        self._rate, self._longest = float(rate), float(longest_gap_seconds)
        self._counter, self._strays = new_counter_state(), new_stray_state()
        self._gaps, self._watch = new_gap_state(), RateWatch(self._rate)
        self._declared = float(declared) if abs(declared / rate - 1) > 0.01 else 0.0
        self._redating = new_redating_state()
        self._history = np.empty((round(_HISTORY_SECONDS * rate), 2))
        self._held: tuple[Array, ...] = ()

    @property
    def other_rate(self) -> float | None:
        """The true rate, once the stamps show that it is not the given one."""
        return self._watch.other_rate

    def push(self, chunk: Signal, stamps: Array, counts: Array | None = None) -> Signal:
        """Return `chunk` on an even clock. `stamps` are in seconds; `counts` are a counter's."""
        chunk, kept, lost = self._sort_out(chunk, stamps, counts)
        if len(lost) == chunk.shape[1] and not lost.any():
            return chunk
        even = np.full((len(chunk), len(lost) + lost.sum()), np.nan)
        even[:, np.arange(len(lost)) + np.cumsum(lost)] = chunk[:, kept]
        return even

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
        stamps = given = np.array(stamps, np.float64)
        rate = self._rate
        if self._declared > 0:
            stamps = redate(given, self._declared, rate, self._redating)
        if counts is None:
            moved = np.full(len(stamps), np.nan)
        else:
            counts, reset = np.array(counts, np.float64), BACKWARD_JUMP_SECONDS * rate
            moved = follow_counter(counts, stamps * rate, reset, self._counter)
        if self._held:
            both = zip(self._held, (chunk, stamps, given, moved), strict=True)
            chunk, stamps, given, moved = map(np.hstack, both)
        sums = summarise(np.array(chunk, np.float64, order="C"))
        drop = find_strays(
            stamps, sums, moved, 1 / rate, BACKWARD_JUMP_SECONDS, self._history, self._strays
        )
        rest = slice(len(drop), None)
        waiting = chunk[:, rest].copy(), stamps[rest], given[rest], moved[rest]
        self._held = waiting if len(drop) < len(stamps) else ()

        kept = np.flatnonzero(~drop)
        seen = np.flatnonzero(~drop | (moved[: len(drop)] < 1))
        lost = find_gaps(stamps[seen], moved[seen], rate, self._longest, self._gaps)[~drop[seen]]
        self._follow_rate(given[kept], moved[kept], lost == CLOCK_JUMP)
        lost[lost == CLOCK_JUMP] = round(BREAK_SECONDS * rate)
        self.lost_samples += int(lost.sum() + np.isnan(sums[kept]).sum())
        self.stray_samples += len(drop) - len(kept)
        return chunk[:, : len(drop)], kept, lost

    def _follow_rate(self, stamps: Array, moved: Array, jumps: Array) -> None:
        steps = stamps - np.concatenate([[self.stamp], stamps[:-1]])
        known = np.isfinite(steps) & ~jumps
        self._watch.push(steps[known], np.fmax(moved[known], 1))
        if len(stamps):
            self.stamp = float(stamps[-1])


def true_rate(
    declared: float, signal: Array, stamps: Array, counts: Array | None = None
) -> float | None:
    """Return the rate that a live run would take in place of the `declared` one, if any."""
    timeline = Timeline(declared)
    timeline.place(signal, stamps, counts)
    return timeline.other_rate
