"""Where a file's stored samples fall on an even clock.

Unlike a stream, a file can be read ahead, which tells samples that were delayed from lost ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.kernels.lateness import BACKWARD_JUMP_SECONDS
from affectscope.realtime.source.timeline import BREAK_SECONDS, LIVE_LONGEST_GAP_SECONDS

LONGEST_GAP_SECONDS = 600.0
MAX_GAP_VALUES = 50_000_000
"""The missing values that any file may stand for. A long file may miss as many as it holds."""

_BEAT_SAMPLES = 65
_SHORTEST_LAP = 100
_CATCH_UP_SECONDS = 3.0
_JITTER_SECONDS = 0.03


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


@dataclass(frozen=True)
class GapRules:
    """How long a gap can be in a file of this size, and how it is reported."""

    title: str
    rate: float
    n_channels: int

    @property
    def longest(self) -> float:
        """In seconds. A longer step is taken for a jump of the clock."""
        most = min(LONGEST_GAP_SECONDS, MAX_GAP_VALUES / 2 / self.n_channels / self.rate)
        return max(most, LIVE_LONGEST_GAP_SECONDS)

    def jumps(self, steps: Array) -> Array:
        """Return which of the `steps`, in seconds, are jumps of the clock."""
        return ~((steps >= -BACKWARD_JUMP_SECONDS) & (steps <= self.longest))

    def settle(self, lost: Array, jumps: Array, n_samples: int) -> tuple[Array, list[str]]:
        """Return the samples lost at each step, with a short gap at each jump, and the notes."""
        lost = np.where(jumps, round(BREAK_SECONDS * self.rate), lost).astype(np.int64)
        self.check(int(lost.sum()), n_samples)
        notes = []
        if gaps := np.count_nonzero(lost[~jumps]):
            seconds = lost[~jumps].sum() / self.rate
            notes.append(f"Samples are missing in {gaps} gap(s), {seconds:.3g} s in all.")
        if jumps.any():
            notes.append(
                f"The clock jumps back, or ahead by over {self.longest:.0f} s, {jumps.sum()} "
                f"time(s). Each counts as a gap of {BREAK_SECONDS:g} s."
            )
        return lost, notes

    def settle_runs(self, placement: Placement) -> tuple[Placement, list[str]]:
        """Apply `settle` to the gaps between runs that a counter has placed."""
        order = np.argsort(placement.places, kind="stable")[(placement.places < 0).sum() :]
        reached = np.maximum.accumulate(placement.ends[order])
        gaps = np.maximum(placement.places[order][1:] - reached[:-1], 0)
        lost, notes = self.settle(gaps, self.jumps(gaps / self.rate), placement.n_samples)
        places = placement.places.copy()
        places[order[1:]] += np.cumsum(lost - gaps)
        return Placement(placement.n_samples, placement.firsts, places), notes

    def check(self, lost: int, stored: int) -> None:
        """Refuse a small file that would stand for a huge signal."""
        if lost > max(MAX_GAP_VALUES / self.n_channels, stored):
            raise InputError(
                f"{self.title} has {stored} samples, but {lost:.3g} more are missing "
                "between them. Repair its timestamps or its counter, or remove them and "
                "give ",
                Option("rate"),
                ".",
            )


def place_stretches(
    firsts: Array, seconds: Array, n_samples: int, stated_rate: float, rules: GapRules
) -> tuple[Placement, list[str]]:
    """Place even stretches, given the first stored sample of each and its time."""
    pauses = np.diff(seconds) - np.diff(firsts) / stated_rate
    jumps = rules.jumps(pauses)
    lost = np.where(jumps | (pauses < 0.002), 0, np.round(pauses * stated_rate))
    lost, notes = rules.settle(lost, jumps, n_samples)
    starts = np.r_[True, lost > 0]
    return Placement(n_samples, firsts[starts], (firsts + np.r_[0, lost.cumsum()])[starts]), notes


def place_stamped(
    stamps: Array, counted: Array, pace: float, true_rate: float, rules: GapRules
) -> tuple[Array, list[str]]:
    """Return the place of each sample, and notes on the gaps.

    `counted` numbers the samples, and may show some of the losses. `pace` is the rate at which the
    `stamps` advance between gaps. It is above the `true_rate` where they overstate each gap.
    """
    steps, moved = np.diff(stamps), np.diff(counted)
    jumps = rules.jumps(steps)
    expected = max(steps[~jumps].sum() * true_rate, 1)
    missing, notes = expected - moved[~jumps].sum(), []
    if (periods := _whole_periods(np.where(jumps, 1, steps * pace))) is not None:
        lost = np.maximum(periods - moved, 0)
    else:
        lost = _lost_despite_jitter(stamps - counted / pace, pace, jumps)
        if (moved > 1).any():  # The counter sees every loss but whole laps.
            lost[lost < _SHORTEST_LAP] = 0
        if pace > 1.01 * true_rate and 0 < missing < lost.sum():
            lost = np.diff(np.round(lost.cumsum() * missing / lost.sum()), prepend=0)
    if max(true_rate, 0.02 * expected) < (unplaced := missing - lost.sum()):
        notes.append(
            Message(
                f"At {true_rate:g} Hz about {unplaced / expected:.0%} of the samples are "
                "missing, but the timestamps do not show where. If the rate is wrong, "
                "give ",
                Option("rate"),
                ".",
            )
        )
    lost, gap_notes = rules.settle(lost + moved - 1, jumps, len(stamps))
    return np.r_[0, np.cumsum(lost + 1)], notes + gap_notes


def _whole_periods(periods: Array) -> Array | None:
    """Round steps that keep to an even clock, where even one lost sample shows. Else None."""
    from scipy.ndimage import uniform_filter1d

    if (np.abs(periods - np.maximum(periods.round(), 1)) < 0.3).all():
        return periods.round()
    # Many stamps together show the clock's beat more exactly than the one before does.
    times = np.r_[0, np.cumsum(periods)]
    beat = uniform_filter1d(np.exp(2j * np.pi * times), _BEAT_SAMPLES)
    whole = np.diff(np.round(times - np.unwrap(np.angle(beat)) / (2 * np.pi)))
    return whole if np.abs(beat).min() > 0.5 and whole.min() >= 1 else None


def _lost_despite_jitter(lateness: Array, rate: float, jumps: Array) -> Array:
    """A loss makes every later sample late, while after a delay the samples catch up."""
    from scipy.ndimage import minimum_filter1d

    reach = int(np.clip(_CATCH_UP_SECONDS * rate / 2, 1, len(lateness)))
    lost = np.zeros(len(jumps))
    for first, last in pairwise([0, *(np.flatnonzero(jumps) + 1), len(lateness)]):
        part = lateness[first:last]
        half = min(reach, len(part))
        rises = np.diff(minimum_filter1d(part, 2 * half + 1, mode="nearest", origin=-half))
        # A loss never makes a sample earlier, so the falls measure the jitter.
        jitter = max(-4 * np.diff(part).min(initial=0), 2.5 / rate)
        tolerance = np.full(len(rises), min(jitter, _JITTER_SECONDS))
        # The last burst may be incomplete, and then looks late by up to the usual swing.
        falls = np.maximum.accumulate(part[:half]) - part[:half]
        tolerance[-half:] += falls.max()
        lost[first : last - 1] = np.where(rises > tolerance, np.round(rises * rate), 0)
    return lost
