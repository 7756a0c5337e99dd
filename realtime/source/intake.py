"""The first stage for streams and files alike: raw columns in, electrodes and heart out."""

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.source.heart import (
    Heart,
    SiblingSamples,
    best_stream,
    is_sent_ahead,
    leads_of_stream,
)
from affectscope.realtime.source.info import NO_HINTS, Hints, SourceInfo
from affectscope.realtime.source.units import ScaleCheck
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.realtime.timing.aligner import Aligner
from affectscope.realtime.timing.timeline import Timeline


class Intake:
    """Pick the electrodes, mark lost samples with NaN, and convert to microvolts."""

    def __init__(self, info: SourceInfo, hints: Hints = NO_HINTS) -> None:
        self.wiring = resolve_wiring(info, hints)
        self._columns = list(self.wiring.columns)
        self._scales = np.array(self.wiring.scales)[:, None]
        self.timeline = Timeline(self.wiring.rate, info.rate)
        self.scale_check = ScaleCheck(
            info.title, self.wiring.rate, self.wiring.scales, is_given=hints.units is not None
        )
        self.heart: Heart | None = None
        """What goes with the signal that `push` last made from samples with stamps."""
        self._wanted, self._leads = hints.heart, self.wiring.heart
        self._aligner = Aligner(self.wiring.rate)
        self._siblings: set[SourceInfo] = set()
        self._sibling: SourceInfo | None = None
        self._held_heart = np.empty((0, 0))

    def receive(self, samples: SiblingSamples) -> None:
        """Take a sibling's samples. The best one gives the heart, unless the source has its own."""
        if samples.info not in self._siblings and not self.wiring.heart:
            self._siblings.add(samples.info)
            best = best_stream(self._siblings, self._wanted)
            if best == samples.info and (leads := leads_of_stream(best, self._wanted)):
                self._sibling, self._leads = best, leads
                self._aligner.begin(len(leads.columns), best.rate, is_sent_ahead(best))
        if self._leads and samples.info == self._sibling:
            rows, columns = samples.columns, self._leads.columns
            is_all = len(columns) == len(rows)
            self._aligner.receive(rows if is_all else rows.take(columns, 0), samples.stamps)

    def push(self, chunk: Array, stamps: Array | None = None) -> Signal:
        """Convert (n_columns, n_samples). The first second is held back to check its unit."""
        with np.errstate(over="ignore", invalid="ignore"):
            signal = chunk[self._columns] * self._scales
            if stamps is None:
                return self.scale_check.push(signal)
            counts = None if self.wiring.counter is None else chunk[self.wiring.counter]
            signal = self.scale_check.push(self.timeline.push(signal, stamps, counts))
        self.heart = self._heart_beside(chunk, stamps, signal.shape[1])
        return signal

    def flush(self) -> Signal:
        """Return what is still held back, at the end of a source shorter than a second."""
        return self.scale_check.flush()

    def _heart_beside(self, chunk: Array, stamps: Array, n_ready: int) -> Heart | None:
        """Hold the heart back for as long as the electrodes are."""
        if own := self.wiring.heart:
            rows = self.timeline.beside(chunk.take(own.columns, 0))
        else:
            rows = self._aligner.push(self.timeline.beside(stamps[None])[0])
        if n_held := self._held_heart.shape[1]:
            is_alike = len(self._held_heart) == len(rows)
            held = self._held_heart if is_alike else np.full((len(rows), n_held), np.nan)
            rows = np.hstack([held, rows])
        self._held_heart = rows[:, n_ready:]
        return self._leads.heart(rows[:, :n_ready]) if self._leads else None
