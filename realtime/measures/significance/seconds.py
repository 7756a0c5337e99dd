"""What the tests keep of each second, and its means and variances over a window or a rest."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import RATE, modes_of
from affectscope.realtime.kernels import evidence
from affectscope.realtime.kernels.significance import band_planes, slide_sums, sums_to_moments
from affectscope.realtime.measures.base import MeterConfig

INPUTS = ("signed_iplv", "second_spectrum", "second_locking", "second_transitions", "cse")

# The sums take values from -2 to 2. An undefined entropy counts as the highest.
NATS_PER_UNIT = 4.0
DECIBELS_PER_UNIT = 40.0

_MOST_REBUILT = 0.1
"""An electrode that was interpolated for more than this share of a span is not tested."""
_LONGEST_MEMORY_SECONDS = 6.0
"""At worst, so many seconds count as one. Overlapping 5 s windows of entropy come near it."""


class Moments(NamedTuple):
    """What some seconds held, as (n_planes, n_values), with a plane for each mode or band."""

    mean: Array
    variance: Array
    worth: Array
    """Per plane, how many independent seconds they are worth."""

    def planes(self, start: int, stop: int | None = None) -> "Moments":
        """Return the moments of these planes."""
        return Moments(self.mean[start:stop], self.variance[start:stop], self.worth[start:stop])


class Sums:
    """Sum arrays of one `shape`, with values from -2 to 2, at the cost of the newest.

    Without `can_drop`, past seconds take no memory, and all of them stay in the sums.
    """

    def __init__(self, shape: tuple[int, int], can_drop: bool = True) -> None:
        self._totals, self._squares = np.zeros(shape, np.int32), np.zeros(shape, np.int64)
        self._seconds: deque[Array] = deque(maxlen=None if can_drop else 1)
        self._jumps: deque[Array] = deque()
        self._all_jumps = np.zeros(len(self._totals), np.int64)

    def __len__(self) -> int:
        return len(self._jumps)

    def push(self, values: Array, keep: float = np.inf) -> None:
        """Add a second of float32 `values`, and drop the oldest ones beyond `keep`."""
        while len(self) > keep:
            self._slide(np.zeros_like(values), self._take_oldest())
        slot = self._take_oldest() if len(self) == keep else np.zeros(self._totals.shape, np.int16)
        jumps = self._slide(values, slot)
        self._seconds.append(slot)
        self._jumps.append(jumps)
        self._all_jumps += jumps

    def moments(self) -> Moments:
        """Return the moments of the seconds in the sums."""
        jumps = self._all_jumps - self._jumps[0]  # The first came from a second that has left.
        sums = self._totals, self._squares, jumps
        return Moments(*sums_to_moments(*sums, len(self), _LONGEST_MEMORY_SECONDS))

    def _take_oldest(self) -> Array:
        self._all_jumps -= self._jumps.popleft()
        return self._seconds.popleft()

    def _slide(self, values: Array, slot: Array) -> Array:
        jumps = np.empty_like(self._all_jumps)
        previous = self._seconds[-1] if self._seconds else slot.copy()
        slide_sums(values.reshape(slot.shape), slot, previous, self._totals, self._squares, jumps)
        return jumps


@dataclass(frozen=True, eq=False)
class Second:
    """One second's values."""

    pairs: Array
    """(n_planes, n_channels, n_channels), in the order that `Summary` reads."""
    power: Array
    rebuilt: Array
    start: float


def second_of(
    values: Mapping[str, Array], rebuilt: Array, step_samples: int, start: float
) -> Second:
    """Return the second that `INPUTS` describe."""
    iplv, spectrum, locking, transitions, cse = (values[name] for name in INPUTS)
    n_bands = len(spectrum)
    pairs = np.empty((3 * n_bands + len(iplv) + 2, *cse.shape), np.float32)
    band_planes(spectrum, locking, iplv, pairs[: 4 * n_bands].reshape(4, *spectrum.shape))
    pairs[4 * n_bands : -2] = iplv[n_bands:]
    pairs[-2], pairs[-1] = transitions * (step_samples / RATE), cse / NATS_PER_UNIT
    power = np.log10(spectrum.diagonal(0, 1, 2).real / 2 + 1e-20) * (10 / DECIBELS_PER_UNIT)
    return Second(pairs, np.ascontiguousarray(power), rebuilt, start)


class Summary:
    """The moments of each measure over a span. What takes work is done when it is first read."""

    def __init__(self, pairs: Moments, power: Moments, is_sound: Array, start: float) -> None:
        n = len(power.mean)
        self.coherency = pairs.planes(0, n), pairs.planes(n, 2 * n)
        self.locking = pairs.planes(2 * n, 3 * n), pairs.planes(3 * n, 4 * n)
        self.iplv = pairs.planes(3 * n, -2)
        self.flexibility, self.cse, self.power = pairs.planes(-2, -1), pairs.planes(-1), power
        self.is_sound = is_sound
        """Per channel, whether it can be tested."""
        self.start = start

    @cached_property
    def plv(self) -> Moments:
        """The length of the mean phase locking."""
        return _length(*self.locking)

    @cached_property
    def coherence_root(self) -> Moments:
        """The length of the mean coherency, whose square is coherence."""
        return _length(*self.coherency)

    @cached_property
    def lag_evidence(self) -> Array:
        """The evidence that the signed iPLV is not zero."""
        return evidence.from_zero(*self.iplv)

    @cached_property
    def best_mode(self) -> tuple[Array, Array]:
        """Per pair, the most `lag_evidence` of any mode, and that mode's index."""
        return evidence.best_planes(self.lag_evidence)

    @cached_property
    def correlation_beyond_reference(self) -> Moments:
        """The real part of coherency, less all that the reference could give."""
        return self.beyond_reference(self.coherency[0])

    def beyond_reference(self, real: Moments) -> Moments:
        """Return moments at zero lag, less all of the mean that the reference could give."""
        if len(self.is_sound) < 3:  # These keep the headset's reference, which we cannot know.
            return real
        power = np.exp(self.power.mean * (math.log(10) * DECIBELS_PER_UNIT / 10))
        return Moments(evidence.beyond_reference(real.mean, power), real.variance, real.worth)


def _length(x: Moments, y: Moments) -> Moments:
    size, variance = evidence.length(x.mean, x.variance, y.mean, y.variance)
    return Moments(size, variance, np.minimum(x.worth, y.worth))


class SecondsSpan:
    """Seconds in a row. Without `can_drop` it only grows, and its memory does not."""

    def __init__(self, config: MeterConfig, can_drop: bool = True) -> None:
        n, n_bands = config.n_channels, len(config.settings.band_names)
        n_planes = 3 * n_bands + len(modes_of(config.settings.delta)) + 2
        self._pairs, self._power = Sums((n_planes, n * n), can_drop), Sums((n_bands, n), can_drop)
        self._rebuilt: deque[Array] = deque()
        self._starts: deque[float] = deque()
        self._times_rebuilt = np.zeros(n, int)

    def __len__(self) -> int:
        return len(self._rebuilt)

    def push(self, second: Second, keep: float = np.inf) -> None:
        """Add `second`, and drop the oldest ones beyond `keep`."""
        self._pairs.push(second.pairs, keep)
        self._power.push(second.power, keep)
        self._rebuilt.append(second.rebuilt)
        self._starts.append(second.start)
        self._times_rebuilt += second.rebuilt
        while len(self) > keep:
            self._times_rebuilt -= self._rebuilt.popleft()
            self._starts.popleft()

    def summary(self) -> Summary:
        """Return the span as it is now."""
        is_sound = self._times_rebuilt <= _MOST_REBUILT * len(self)
        return Summary(self._pairs.moments(), self._power.moments(), is_sound, self._starts[0])
