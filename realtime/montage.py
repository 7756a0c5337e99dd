"""From hops to frames, for one set of electrodes.

What is cut out or repaired, and the average reference, depend on which electrodes are in the set.
So each set has its own checks and meters, and all sets of a stream read the same hops.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.parallel import one_blas_thread
from affectscope.realtime.core.settings import HOP_SECONDS, hops, modes_of
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.cleaner import Cleaner, Splicer, Verdict
from affectscope.realtime.frontend.filters import Hops
from affectscope.realtime.frontend.quality import Marks
from affectscope.realtime.heart import NO_PULSE, Pulse
from affectscope.realtime.measures.base import MeterConfig
from affectscope.realtime.measures.meters import HopInfo, MeterSet

IsRead = Callable[[int], bool]
"""Says of a frame's number, from 1, whether anybody will read that frame's measures."""


class Rest(NamedTuple):
    """A span of signal that stands for the person's rest. The first has the number 1."""

    number: int
    start: float
    stop: float


class RestSchedule:
    """The rests that were asked for, in that order. A later one ends an earlier one."""

    def __init__(self) -> None:
        self._rests: list[Rest] = []
        self._begins: list[float] = []

    def plan(self, start: float, seconds: float) -> None:
        """Take the `seconds` after `start` as rest."""
        if not isinstance(seconds, Real) or not 0 < seconds < math.inf:
            raise InputError(f"A baseline of {seconds!r} s is impossible. Give 30 to 60 seconds.")
        if not isinstance(start, Real) or not math.isfinite(start):
            raise InputError(f"start is {start!r}; give the seconds of signal before the rest.")
        self._rests.append(Rest(len(self._rests) + 1, start, start + seconds))
        self._begins.append(max([start, *self._begins[-1:]]))

    def latest(self, time: float) -> Rest | None:
        """Return the last rest that began before `time`, whether or not it is over."""
        n_begun = bisect_left(self._begins, time)
        return self._rests[n_begun - 1] if n_begun else None

    def number_at(self, time: float) -> int:
        """Return the number of the rest that holds the hop ending at `time`, or 0."""
        rest = self.latest(time)
        return rest.number if rest and time <= rest.stop else 0


class Montage:
    """Check, re-reference and measure the `rows` of each hop, or all rows if that is None.

    Each stage keeps its state, so frames do not depend on where a batch ends.
    """

    def __init__(
        self,
        config: MeterConfig,
        rows: Array | None,
        rests: RestSchedule,
        marks: Marks,
        keep_blinks: bool = False,
        history_seconds: float = 0.0,
    ) -> None:
        self._names, self._settings = config.channel_names, config.settings
        self._modes, self._rows, self._rests = modes_of(config.settings.delta), rows, rests
        self._cleaner = Cleaner(self._names, self._settings, marks, keep_blinks)
        self._splicer = Splicer(config.n_channels, self._settings)
        self._last_end = np.zeros((1, 1, config.n_channels))
        self.meters = MeterSet(config)
        self._values = self.meters.blank()
        window_hops = hops(history_seconds) or hops(self._settings.window_seconds)
        self._hop_starts: deque[float] = deque(maxlen=window_hops)
        self.hops = 0

    def push(
        self, batch: Hops, pulses: Sequence[Pulse], is_read: IsRead | None = None
    ) -> tuple[list[Frame], list[Array]]:
        """Return a frame for each hop, and the clean samples of those that are fresh."""
        if self._rows is not None:
            batch = batch.pick(self._rows)
        ends = batch.samples[:, -1:]
        befores = np.concatenate([self._last_end, ends[:-1]]) if len(ends) > 1 else self._last_end
        changes, self._last_end = batch.samples - befores, ends[-1:]
        frames: list[Frame] = []
        cleaned: list[Array] = []
        with one_blas_thread(len(self._names)):
            verdicts = self._cleaner.push(batch, self.hops)
            starts = [k for k, verdict in enumerate(verdicts) if not k or verdict.must_restart]
            for part in map(slice, starts, [*starts[1:], None]):
                if verdicts[part.start].must_restart and self.meters.count:
                    self._restart()
                count = self.meters.count
                clean, measures = self._measure(verdicts[part], changes[part], is_read)
                cleaned += clean
                for verdict in verdicts[part]:
                    if verdict.usable:
                        count, self._values = count + 1, next(measures)
                        self._hop_starts.append(self.hops * HOP_SECONDS)
                    self.hops += 1
                    k = len(frames)
                    frames.append(self._frame(verdict, count, pulses[k], batch.raw[k]))
        return frames, cleaned

    def join(self, n_missed: int, first_sample: Array) -> None:
        """Begin in the middle of a stream, at the level that its channels have drifted to."""
        self.hops, self._last_end = n_missed, first_sample[None, None, self._rows]

    def _restart(self) -> None:
        self._splicer = Splicer(len(self._names), self._settings)
        self.meters.restart()
        self._values = self.meters.blank()
        self._hop_starts.clear()

    def _measure(
        self, verdicts: Sequence[Verdict], changes: Array, is_read: IsRead | None
    ) -> tuple[list[Array], Iterator[dict[str, Array]]]:
        """Return the clean samples and the measures of the usable ones among the next hops."""
        usable = [k for k, verdict in enumerate(verdicts) if verdict.usable]
        if not usable:
            return [], iter(())
        kept = changes if len(usable) == len(changes) else changes[usable]
        clean = self._splicer.push(kept, [verdicts[k].repair for k in usable])
        infos = []
        for k, following in zip(usable, [*usable[1:], None], strict=True):
            number = self.hops + k + 1
            time = number * HOP_SECONDS
            # A hop's measures also stand for the hops that are cut out after it.
            read = is_read is None or following != k + 1 or is_read(number)
            infos.append(HopInfo(time, verdicts[k].faults, self._rests.number_at(time), read))
        return list(clean), iter(self.meters.push(clean, infos))

    def _frame(self, verdict: Verdict, clean_hops: int, pulse: Pulse, raw: Array) -> Frame:
        time = self.hops * HOP_SECONDS
        return Frame(
            time=time,
            measures=self._values,
            clean_seconds=clean_hops * HOP_SECONDS,
            is_fresh=verdict.usable,
            problem=verdict.problem,
            bad_channels=verdict.bad_channels,
            faults=verdict.faults,
            trace=verdict.trace.T,
            channel_names=self._names,
            modes=self._modes,
            window_start=self._hop_starts[0] if self._hop_starts else time,
            heart_rate=pulse.rate,
            beats=pulse.beats,
            raw=raw,
        )


class Standby:
    """Frames without one of the channels, which cost nothing until they are asked for.

    The last `n_hops` are kept, so the first such frame already has its window behind it.
    """

    def __init__(self, montage_without: Callable[[str], Montage]) -> None:
        self.n_hops = 0
        self._montage_without = montage_without
        self._kept: deque[tuple[int, Hops]] = deque()
        """Each batch, after the number of hops before it."""
        self._montage: Montage | None = None
        self._name, self._last_asked = "", 0
        self._frames: list[Frame] = []

    def keep(self, n_before: int, batch: Hops) -> None:
        """Take the stream's newest hops."""
        if self.n_hops:
            self._kept.append((n_before, batch))
            while len(self._kept) > 1 and self._kept[1][0] <= n_before - self.n_hops:
                self._kept.popleft()

    def without(self, name: str, frame: Frame) -> Frame:
        """Return what a frame of the newest batch would be without the channel `name`."""
        number = hops(frame.time)
        if not self._montage or name != self._name or number > self._last_asked + self.n_hops:
            self._montage, self._name = self._montage_without(name), name
            if (start := number - self.n_hops) > 0:
                n_before, batch = next(kept for kept in reversed(self._kept) if kept[0] <= start)
                self._montage.join(start, batch.samples[start - n_before, 0])
        self._last_asked = number
        for n_before, batch in self._kept:
            if (n_done := self._montage.hops - n_before) < len(batch.samples):
                new = Hops._make(part[n_done:] for part in batch)
                self._frames = self._montage.push(new, [NO_PULSE] * len(new.samples))[0]
        return replace(self._frames[number - self._montage.hops - 1], heart_rate=frame.heart_rate)
