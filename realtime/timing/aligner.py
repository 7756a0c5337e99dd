"""Give a sibling stream one sample for each of the EEG's, whatever the chunk sizes of either.

The two streams arrive apart, and a result must not wait for the sibling. So the sibling runs a
fixed time behind: each block of EEG gets the block of the sibling that ended just before it.
A replay sends its heart ahead, so that one runs in step, as it does in the file.
"""

import math
from collections.abc import Sequence

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.kernels.filters import run_biquads
from affectscope.realtime.source.heart import SiblingSamples, is_sent_ahead

SLACK_SECONDS = 0.75
"""How much later than the EEG the sibling's samples may come. A chest strap sends two packets a
second."""
AHEAD_SECONDS = 1.25
"""How much earlier than the EEG a sibling must come to run in step: a block, and a margin."""

_BLOCK_SECONDS = 1.0
_PULL = 0.15  # The share of a stamp's error that the clock follows at each block.
_JUMP_SECONDS = 0.6  # A larger error is no jitter.
_LONGEST_BRIDGE_SECONDS = 0.3
_SETTLE_SECONDS = 2.0
_JITTER_SECONDS, _BURST_SECONDS = 0.08, 1.1
_RESET_SECONDS = 2.0


class Aligner:
    """`receive` the sibling's samples when they come, and `push` the EEG's stamps."""

    def __init__(self, rate: float) -> None:
        self.block_samples = round(_BLOCK_SECONDS * rate)
        self._seconds = self.block_samples / rate
        self._offsets, self._delay = np.arange(self.block_samples) / rate, 0.0
        self._clock, self._done = math.nan, 0
        self._samples: _Samples | None = None
        self._block = np.empty((0, self.block_samples))

    def begin(self, n_leads: int, declared_rate: float = 0.0, is_ahead: bool = False) -> None:
        """Take up a sibling, in place of any other. With its rate, its stamps are steadied."""
        self._samples = _Samples(n_leads, declared_rate)
        self._delay = 0.0 if is_ahead else self._seconds + SLACK_SECONDS
        self._block = np.full((n_leads, self.block_samples), np.nan)

    def receive(self, leads: Array, stamps: Array) -> None:
        """Take (n_leads, n_samples) of the sibling, stamped on the EEG's clock."""
        if self._samples:
            self._samples.waiting.append((leads, stamps))

    def push(self, stamps: Array) -> Signal:
        """Return (n_leads, n_samples) for the EEG's next `stamps`, which are NaN in its gaps."""
        if 0 < (start := self._done) < self.block_samples - len(stamps):
            self._done += len(stamps)
            return self._block[:, start : self._done]
        parts, at = [], 0
        while at < len(stamps):
            if not self._done:
                self._next_block(float(stamps[at]))
            parts.append(self._block[:, self._done : self._done + len(stamps) - at])
            at += parts[-1].shape[1]
            self._done = (self._done + parts[-1].shape[1]) % self.block_samples
        return parts[0] if len(parts) == 1 else np.concatenate([self._block[:, :0], *parts], axis=1)

    def _next_block(self, stamp: float) -> None:
        self._clock += self._seconds
        if math.isfinite(stamp):
            error = stamp - self._clock
            self._clock = self._clock + _PULL * error if abs(error) < _JUMP_SECONDS else stamp
        if self._samples and math.isfinite(self._clock):
            self._block = self._samples.at(self._clock - self._delay + self._offsets)


def aligned(
    rate: float, stamps: Array, known: Array, sibling: SiblingSamples, columns: Sequence[int]
) -> Signal:
    """Do as an `Aligner` for a whole file, in which the EEG has the `stamps`.

    `known` says for each of them how many of the sibling's samples had arrived by then.
    """
    aligner, leads, done = Aligner(rate), sibling.columns[list(columns)], 0
    aligner.begin(len(leads), sibling.info.rate, is_sent_ahead(sibling.info))
    # A gap is filled only when the sample after it arrives.
    known = np.nan_to_num(np.fmin.accumulate(known[::-1])[::-1]).astype(int)
    heart = np.empty((len(leads), len(stamps)))
    for at in range(0, len(stamps), aligner.block_samples):
        if known[at] > done:
            aligner.receive(leads[:, done : known[at]], sibling.stamps[done : known[at]])
            done = known[at]
        block = slice(at, at + aligner.block_samples)
        heart[:, block] = aligner.push(stamps[block])
    return heart


class _Samples:
    """A sibling's samples that are still needed, in the order of their steadied stamps."""

    def __init__(self, n_leads: int, declared_rate: float) -> None:
        self.waiting: list[tuple[Array, Array]] = []
        self._leads, self._times = np.empty((n_leads, 0)), np.empty(0)
        self._period = 1 / declared_rate if declared_rate > 0 else None
        kept = math.exp(-(self._period or 0) / _SETTLE_SECONDS)
        self._fading, self._state = np.array([[kept, 0, 0, 1, -kept, 0]]), np.zeros((1, 2, 1))
        self._last_stamps = np.full(2, np.nan)

    def at(self, times: Array) -> Signal:
        """Return the leads at rising `times`, and forget what lies well before them."""
        if self.waiting:
            self._take_waiting()
        first, last = self._times.searchsorted((times[0], times[-1]))
        first = max(first - 1, 0)
        known, leads = self._times[first : last + 1], self._leads[:, first : last + 1]
        if not len(known):
            return np.full((len(leads), len(times)), np.nan)
        values = np.array([np.interp(times, known, lead, np.nan, np.nan) for lead in leads])
        for k in (known[1:] - known[:-1] > _LONGEST_BRIDGE_SECONDS).nonzero()[0]:
            values[:, (known[k] < times) & (times < known[k + 1])] = np.nan
        self._times, self._leads = self._times[first:], self._leads[:, first:]
        return values

    def _take_waiting(self) -> None:
        parts, stamps = zip(*self.waiting, strict=True)
        self.waiting.clear()
        leads = np.concatenate([self._leads, *parts], axis=1, dtype=np.float64)
        times = np.concatenate([self._times, self._steadied(np.concatenate(stamps))])
        if not (times[1:] > times[:-1]).all() or not np.isfinite(times[-1:]).all():
            kept = np.flatnonzero(np.isfinite(times))
            resets = np.flatnonzero(np.diff(times[kept]) < -_RESET_SECONDS)
            kept = kept[resets[-1] + 1 :] if len(resets) else kept
            kept = kept[np.diff(np.maximum.accumulate(times[kept]), prepend=-np.inf) > 0]
            leads, times = leads[:, kept], times[kept]
        self._leads, self._times = leads, times

    def _steadied(self, stamps: Array) -> Array:
        """Spread out the jitter of packets, and the stamps that a burst has bunched."""
        if self._period is None:
            return stamps
        joined = np.concatenate([self._last_stamps, stamps])
        self._last_stamps, steps = joined[-2:], joined[1:] - joined[:-1]
        excess = steps[1:] - self._period
        # After evenly stamped samples, a long step is a true gap.
        limit = np.where(steps[:-1] > self._period / 2, _JITTER_SECONDS, _BURST_SECONDS)
        jitter = np.where(np.abs(excess) < limit, excess, 0.0)
        return stamps - run_biquads(jitter[:, None], self._fading, self._state)[:, 0]
