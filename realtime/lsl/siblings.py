"""Receive the other streams of the EEG's device: its heart signal, and its motion."""

import logging
import math
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.lsl.discovery import ANSWER_SECONDS, FoundStream
from affectscope.realtime.lsl.library import UNREACHABLE, pylsl
from affectscope.realtime.source.heart import (
    SiblingSamples,
    best_stream,
    is_off,
    is_same_device,
    is_sent_ahead,
    leads_of_stream,
    not_found,
    siblings_of,
    unused_note,
)
from affectscope.realtime.source.info import SourceInfo
from affectscope.realtime.timing.aligner import AHEAD_SECONDS, SLACK_SECONDS
from affectscope.realtime.timing.stamps import StampUnit

logger = logging.getLogger("affectscope")

SAME_CLOCK_SECONDS = 10.0
"""A stamp that is further from the EEG's newest comes from another clock."""
REPLAY_SECONDS = 7200.0
"""But the streams of a fast replay may be so far apart."""
RETRY_SECONDS = 5.0

_PULL_SECONDS = 0.1
_PULL_SAMPLES = 256
_PATIENCE_SECONDS, _POLL_SECONDS = 0.3, 0.002


@dataclass(eq=False)
class _Inlet:
    inlet: Any
    info: SourceInfo
    reach: float
    """How far its stamps may be from the EEG's, before it counts as on another clock."""
    unit: StampUnit | None
    shift: float = 0.0


class SiblingInlets:
    """Siblings that are there now, and those that appear later. Any thread may call it."""

    def __init__(self) -> None:
        self.heart: SourceInfo | None = None
        """The sibling that has the heart signal in use."""
        self._wanted: str | None = None
        self._needs_heart = self._is_heart_late = False
        self._inlets: dict[str, _Inlet] = {}
        self._chosen: tuple[set[str], list[FoundStream]] = set(), []
        self._retry_at: dict[str, float] = {}
        self._newest: dict[SourceInfo, float] = {}
        self._pulled: list[SiblingSamples] = []
        self._pulled_at = -math.inf
        self._lock = threading.Lock()

    def look_for_heart(
        self, wanted: str | None, streams: list[FoundStream], eeg: FoundStream
    ) -> None:
        """Take the `wanted` heart signal or the device's own, as the EEG's stream has none."""
        self._wanted, self._needs_heart = wanted, not is_off(wanted)
        chosen = self._among(streams, eeg)
        if self._needs_heart and not best_stream((s.info for s in chosen), wanted):
            others = [s.info for s in streams if not s.is_eeg]
            if wanted is not None:
                raise not_found(wanted, eeg.info, others)
            if note := unused_note(others):
                logger.info("%s", note)

    def follow(self, streams: list[FoundStream], eeg: FoundStream) -> None:
        """Listen to the siblings among `streams`. This may block."""
        if (uids := {eeg.uid, *(s.uid for s in streams)}) != self._chosen[0]:
            self._chosen = uids, self._among(streams, eeg)
        for stream in self._chosen[1]:
            is_due = self._retry_at.get(stream.uid, 0.0) < time.monotonic()
            if is_due and stream.uid not in self._inlets:
                self._retry_at[stream.uid] = time.monotonic() + RETRY_SECONDS
                with suppress(*UNREACHABLE):
                    self._open(stream, eeg)

    def pull(self, eeg_ahead: float, at_once: bool = False) -> None:
        """Keep what has arrived. `eeg_ahead` is the EEG's newest stamp less its time of arrival."""
        now = time.perf_counter()
        if self._inlets and (at_once or now > self._pulled_at + _PULL_SECONDS):
            with self._lock:
                self._pulled_at = now
                for uid, one in list(self._inlets.items()) if math.isfinite(eeg_ahead) else ():
                    try:
                        self._pull(one, now + eeg_ahead)
                    except UNREACHABLE:
                        del self._inlets[uid]

    def take(self, stamp: float, eeg_ahead: float) -> list[SiblingSamples]:
        """Return what has arrived. It waits a moment for the heart that the EEG at `stamp` needs.

        A heart that has kept it waiting in vain is not waited for, until it has caught up.
        """
        deadline = time.perf_counter() + (0.0 if self._is_heart_late else _PATIENCE_SECONDS)
        while self._is_behind(stamp):
            self.pull(eeg_ahead, at_once=True)
            if not self._is_behind(stamp) or time.perf_counter() >= deadline:
                break
            time.sleep(_POLL_SECONDS)
        self._is_heart_late = self._is_behind(stamp)
        with self._lock:
            pulled, self._pulled = self._pulled, []
        return pulled

    def close(self) -> None:
        """Stop listening."""
        with self._lock:
            self._inlets.clear()

    def _is_behind(self, stamp: float) -> bool:
        if self.heart is None:
            return False
        needed = AHEAD_SECONDS if is_sent_ahead(self.heart) else -SLACK_SECONDS
        return self._newest[self.heart] < stamp + needed

    def _among(self, streams: list[FoundStream], eeg: FoundStream) -> list[FoundStream]:
        wanted = self._wanted if self._needs_heart else None
        # A restarted stream stays in the list for a while, and is no rival of itself.
        others = [
            s for s in streams if s.uid != eeg.uid and (s.info != eeg.info or not s.info.source_id)
        ]
        sampled = [s for s in others if not (s.is_text or s.is_markers)]
        near = [s for s in sampled if s.host == eeg.host or wanted]
        rivals = [s.info for s in sampled if s.is_eeg]
        chosen = siblings_of(eeg.info, [s.info for s in near], rivals, wanted)
        return [s for s in near if s.info in chosen]

    def _open(self, stream: FoundStream, eeg: FoundStream) -> None:
        inlet = pylsl.StreamInlet(stream.handle, recover=False)
        inlet.info(ANSWER_SECONDS)
        inlet.open_stream(ANSWER_SECONDS)
        # One that restarts often takes a new source ID, and is the same in all else.
        alike = (s for s in self._newest if replace(stream.info, source_id=s.source_id) == s)
        info = next(alike, stream.info)
        reach = REPLAY_SECONDS if is_same_device(stream.info, eeg.info) else SAME_CLOCK_SECONDS
        with self._lock:
            self._inlets[stream.uid] = _Inlet(
                inlet, info, reach, StampUnit(info.rate) if info.rate else None
            )
            self._newest.setdefault(info, -math.inf)
        heart = best_stream(list(self._newest), self._wanted) if self._needs_heart else None
        if heart and heart != self.heart and (leads := leads_of_stream(heart, self._wanted)):
            self.heart = heart
            logger.info("%s", leads.note)

    def _pull(self, one: _Inlet, eeg_stamp: float) -> None:
        parts: list[tuple[Array, Array]] = []
        while not parts or len(parts[-1][1]) == _PULL_SAMPLES:
            parts.append(one.inlet.pull_chunk(0.0, _PULL_SAMPLES, as_numpy=True))
        if not (parts := [part for part in parts if len(part[1])]):
            return
        samples, stamps = map(np.concatenate, zip(*parts, strict=True))
        if one.unit:
            samples, stamps = one.unit.push(samples, stamps)
        if len(stamps):
            if abs(stamps[-1] + one.shift - eeg_stamp) > one.reach:
                is_same_clock = abs(stamps[-1] - eeg_stamp) < one.reach
                one.shift = 0.0 if is_same_clock else eeg_stamp - stamps[-1]
            self._newest[one.info] = stamps[-1] + one.shift
            self._pulled.append(SiblingSamples(one.info, samples.T, stamps + one.shift))
