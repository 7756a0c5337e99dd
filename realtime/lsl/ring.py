"""The buffer between the thread that receives samples and the thread that works on them."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.source.heart import SiblingSamples


@dataclass(frozen=True, eq=False)
class Chunk:
    """Samples as the source sent them."""

    columns: Array
    """(n_columns, n_samples)"""
    stamps: Array
    arrived: float
    """When the last sample was received."""
    dropped: int
    """How many samples overflowed just before these."""
    siblings: Sequence[SiblingSamples] = ()
    """What the device's other streams have sent since the chunk before."""


class Ring:
    """A preallocated queue of samples for one writer, who never waits, and one reader."""

    def __init__(self, n_columns: int, capacity: int, dtype: DTypeLike) -> None:
        self._samples = np.empty((capacity, n_columns), dtype)
        self._times = np.empty((capacity, 2))
        self._first = self._count = self._dropped = 0
        self._closed = False
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return self._count

    def write(self, samples: Array, stamps: Array, arrived: float) -> int:
        """Append (n_samples, n_columns), and return how many old samples had to make room."""
        capacity = len(self._samples)
        dropped = max(len(stamps) - capacity, 0)
        samples, stamps = samples[dropped:], stamps[dropped:]
        with self._changed:
            if (excess := self._count + len(stamps) - capacity) > 0:
                # One long gap leaves usable signal. A gap at every write would leave none.
                oldest = min(max(excess, capacity // 2), self._count)
                self._advance(oldest)
                dropped += oldest
            start = (self._first + self._count) % capacity
            fit = min(len(stamps), capacity - start)
            for at, part in ((start, slice(fit)), (0, slice(fit, None))):
                rows = slice(at, at + len(stamps[part]))
                self._samples[rows] = samples[part]
                self._times[rows, 0], self._times[rows, 1] = stamps[part], arrived
            self._count += len(stamps)
            self._dropped += dropped
            self._changed.notify()
        return dropped

    def read(self, limit: int, timeout: float) -> Chunk | None:
        """Return up to `limit` of the oldest samples as soon as there are any, else None."""
        with self._changed:
            self._changed.wait_for(lambda: self._count or self._closed, timeout)
            count = min(limit, self._count, len(self._samples) - self._first)
            if not count:
                return None
            rows = slice(self._first, self._first + count)
            times = self._times[rows]
            chunk = Chunk(
                self._samples[rows].copy().T, times[:, 0].copy(), float(times[-1, 1]), self._dropped
            )
            self._dropped = 0
            self._advance(count)
            return chunk

    def close(self) -> None:
        """Let the reader have what is left, and never wait again."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _advance(self, count: int) -> None:
        self._count -= count
        # Starting over when empty leaves most of the memory untouched, and so not resident.
        self._first = (self._first + count) % len(self._samples) if self._count else 0
