"""Receive the EEG and its markers on a thread of their own, and find a lost stream again."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.lsl import own_source_id
from affectscope.realtime.lsl.discovery import (
    ANSWER_SECONDS,
    FoundStream,
    StreamDirectory,
    find_eeg,
    no_answer_from,
)
from affectscope.realtime.lsl.library import UNREACHABLE, pylsl
from affectscope.realtime.lsl.ring import Ring
from affectscope.realtime.lsl.siblings import (
    REPLAY_SECONDS,
    RETRY_SECONDS,
    SAME_CLOCK_SECONDS,
    SiblingInlets,
)
from affectscope.realtime.source.events import MarkerTexts, TriggerChannel, trigger_channels
from affectscope.realtime.source.info import SourceInfo
from affectscope.realtime.timing.stamps import StampUnit, unit_note

logger = logging.getLogger("affectscope")

NO_MARKERS = "none"
"""In place of the names of marker streams."""
STALL_SECONDS = 2.0
"""Twice the longest pause of a healthy source: BrainFlow scripts send a burst a second."""
RING_SECONDS = 3600.0
RING_BYTES = 128_000_000

_REOPEN_SECONDS = 10.0
_IDLE_SECONDS = 0.1
_JOIN_SECONDS = 3.0
_PULL_SAMPLES = 4096
_LIBLSL_SAMPLES = 500_000

_COMPANION = "{}-markers"
_EARLY_SECONDS = 0.1
"""Samples that are stamped further in the future than this are on a clock of their own."""


@dataclass(eq=False)
class Feed:
    """The samples of one source. There is a `successor` once it has returned in another form."""

    info: SourceInfo
    dtype: Any
    ring: Ring
    successor: "Feed | None" = None


class Receiver:
    """Two threads: one only receives, and one does whatever may block on the network.

    The search begins at once, so make the receiver early and `connect` when all else is ready.
    `markers` are the names or source IDs of the marker streams to read, if not all.
    """

    def __init__(self, stopping: threading.Event, markers: Sequence[str] = ()) -> None:
        self.markers = MarkerInlets(markers)
        self.siblings = SiblingInlets()
        self.eeg_ahead = math.nan
        """The newest stamp minus its time of arrival."""
        self.is_lost = False
        self.error: Exception | None = None
        self._stopping = stopping
        self._directory = StreamDirectory()
        self._link: tuple[Any, Feed] | None = None
        self._linked = threading.Event()
        self._heard_at = self._opened_at = time.perf_counter()
        self._threads: list[threading.Thread] = []
        self._told_units: set[float] = {1.0}

    @property
    def silent_seconds(self) -> float:
        """How long nothing has arrived."""
        return time.perf_counter() - self._heard_at

    def stamp_now(self) -> float:
        """Return this moment on the EEG's clock.

        Where that is none of this computer's, go by the arrival of the newest samples, which
        leaves out the time that they took to come.
        """
        by_arrival = time.perf_counter() + self.eeg_ahead
        clocks = pylsl.local_clock(), time.time()
        ours = (now for now in clocks if -_EARLY_SECONDS < now - by_arrival < STALL_SECONDS)
        return next(ours, by_arrival)

    def find(self, wanted: str | None) -> FoundStream:
        """Return the EEG stream without opening it, which would start a waiting replay."""
        return find_eeg(self._directory, wanted, self._stopping)

    def look_for_heart(self, stream: FoundStream, wanted: str | None) -> None:
        """Take the heart from a sibling of `stream`, or refuse a `wanted` one that is not there."""
        self.siblings.look_for_heart(wanted, self._directory.streams(), stream)

    def connect(self, stream: FoundStream) -> Feed:
        """Receive `stream`, its siblings and the markers, from now on."""
        # Markers come first: a replay sends its first one as soon as the EEG has a listener.
        streams = self._directory.streams()
        self.markers.follow(streams, stream)
        self.markers.warn_of_absent(streams)
        self.siblings.follow(streams, stream)
        feed = self._open(stream, None)
        if feed is None:
            raise no_answer_from(stream.info.name)
        self._heard_at = time.perf_counter()
        for name, job in (("lsl-inlet", self._receive), ("lsl-watch", self._watch)):
            thread = threading.Thread(None, self._guard, name, [job, stream, feed], daemon=True)
            thread.start()
            self._threads.append(thread)
        return feed

    def stop(self) -> None:
        """End both threads, and close everything."""
        self._stopping.set()
        self._linked.set()
        for thread in self._threads:
            thread.join(_JOIN_SECONDS)  # One that waits for a dead stream then ends by itself.
        self._link = None
        self.markers.close()
        self.siblings.close()
        self._directory.close()

    def _guard(
        self, job: Callable[[FoundStream, Feed], None], stream: FoundStream, feed: Feed
    ) -> None:
        try:
            job(stream, feed)
        except Exception as error:  # noqa: BLE001 - whoever reads the feed raises it again
            self.error = error

    def _watch(self, stream: FoundStream, feed: Feed) -> None:
        # What has run beside a healthy stream is another person's headset, not its restart.
        others = {s.uid for s in self._directory.streams()}
        while not self._stopping.wait(_IDLE_SECONDS):
            streams = self._directory.streams()
            self.markers.follow(streams, stream)
            self.siblings.follow(streams, stream)
            if not self.is_lost and self.silent_seconds < STALL_SECONDS:
                if self.silent_seconds < _IDLE_SECONDS:
                    others = {s.uid for s in streams}
                continue
            own_id = stream.info.source_id or None
            free = [
                s
                for s in streams
                if s.uid == stream.uid or s.uid not in others or s.info.source_id == own_id
            ]
            if again := self._comeback(stream, free):
                if opened := self._open(again, feed):
                    if again.uid != stream.uid:
                        logger.warning("%s has restarted, and is reconnected.", again.info.title)
                    stream, feed = again, opened
                else:
                    self._directory.forget(again)

    def _comeback(self, old: FoundStream, streams: list[FoundStream]) -> FoundStream | None:
        """Return the stream to open in place of a silent one. Its source ID may be new."""
        alike = [
            s
            for s in streams
            if (s.info.name, s.info.stream_type) == (old.info.name, old.info.stream_type)
            and s.is_eeg >= old.is_eeg
        ]
        new = [s for s in alike if s.uid != old.uid]
        new = [s for s in new if s.info.source_id == old.info.source_id] or new
        if len(new) == 1:
            return new[0]
        # A connection can die without a word, as when the Wi-Fi drops.
        quiet = min(self.silent_seconds, time.perf_counter() - self._opened_at)
        if self.is_lost or quiet > _REOPEN_SECONDS:
            return next((s for s in alike if s.uid == old.uid), None)
        return None

    def _open(self, stream: FoundStream, feed: Feed | None) -> Feed | None:
        info = stream.info
        rate = max(info.rate, 1.0)
        # liblsl's own recovery would overlook a changed rate or changed labels.
        inlet = pylsl.StreamInlet(stream.handle, math.ceil(_LIBLSL_SAMPLES / rate), recover=False)
        try:
            inlet.info(ANSWER_SECONDS)
            inlet.open_stream(ANSWER_SECONDS)
        except UNREACHABLE:
            return None
        dtype = np.dtype(inlet.np_dtype)
        same = feed and (replace(feed.info, source_id=info.source_id), feed.dtype) == (info, dtype)
        if feed is None or not same:
            sample_bytes = len(info.labels) * dtype.itemsize + 16
            capacity = int(min(RING_SECONDS * rate, RING_BYTES / sample_bytes))
            feed = Feed(info, dtype, Ring(len(info.labels), capacity, dtype))
        self._link, self.is_lost, self._opened_at = (inlet, feed), False, time.perf_counter()
        self._linked.set()
        return feed

    def _receive(self, _: FoundStream, feed: Feed) -> None:
        while not self._stopping.is_set():
            self._linked.wait(_IDLE_SECONDS)
            self._linked.clear()
            self.markers.pull(self.eeg_ahead)
            if (link := self._link) and not self.is_lost:
                if feed is not link[1]:
                    feed.successor = link[1]
                    feed.ring.close()
                feed = link[1]
                self._drain(link)

    def _take_triggers(
        self, triggers: list[TriggerChannel], samples: Array, stamps: Array, name: str
    ) -> None:
        arrival = self._heard_at, 0.0, self.eeg_ahead
        for channel in triggers:
            for k, text in channel.push(samples[:, channel.column]):
                if k >= 0:
                    self.markers.events.append(Event(text, float(stamps[k]), name, True, *arrival))

    def _drain(self, link: tuple[Any, Feed]) -> None:
        inlet, feed = link
        block = np.empty((_PULL_SAMPLES, len(feed.info.labels)), feed.dtype)
        newest, clock = -math.inf, StampUnit(feed.info.rate)
        triggers = trigger_channels(feed.info)
        while self._link is link and not self._stopping.is_set():
            try:
                samples, stamps = inlet.pull_chunk(
                    _IDLE_SECONDS, len(block), block, min_samples=1, as_numpy=True
                )
            except UNREACHABLE:
                self.is_lost = self._link is link
                return
            if len(stamps):
                self._heard_at = now = time.perf_counter()
                samples, stamps = clock.push(samples, stamps)
            if clock.unit and clock.unit not in self._told_units:
                self._told_units.add(clock.unit)
                logger.info("%s", unit_note(feed.info.title, clock.unit))
            if len(stamps):
                is_late = 0 < newest - stamps[-1] < STALL_SECONDS
                if math.isfinite(stamps[-1]) and not is_late:
                    newest, self.eeg_ahead = stamps[-1], stamps[-1] - now
                self._take_triggers(triggers, samples, stamps, feed.info.name)
                if dropped := feed.ring.write(samples, stamps, now):
                    logger.warning(
                        "The run has fallen too far behind, and %d samples are lost. "
                        "Close other programs, or use fewer channels.", dropped,
                    )  # fmt: skip
            self.markers.pull(self.eeg_ahead)
            self.siblings.pull(self.eeg_ahead)


@dataclass(frozen=True)
class Event:
    """A marker as it was received."""

    text: str
    stamp: float
    source: str
    is_companion: bool
    """Whether it came with the EEG: in a trigger channel, or in a stream that is named after it."""
    arrived: float
    age: float
    """How old it was then, if it is stamped by one of this computer's clocks."""
    eeg_ahead: float
    """The EEG's stamps minus the times of their arrival, then. NaN before the first."""

    def on_eeg_clock(self, eeg_ahead: float) -> float:
        """Return the stamp, or go by the time of arrival where the EEG has another clock."""
        ahead = eeg_ahead if math.isnan(self.eeg_ahead) else self.eeg_ahead
        by_arrival = self.arrived - self.age + ahead
        reach = REPLAY_SECONDS if self.is_companion else SAME_CLOCK_SECONDS
        return self.stamp if abs(self.stamp - by_arrival) < reach else by_arrival


class MarkerInlets:
    """Events from the `wanted` marker streams or from all, including those that appear later.

    Subscribe with `follow` on one thread, since that may block; `pull` on another.
    """

    def __init__(self, wanted: Sequence[str] = ()) -> None:
        self._wanted = set(wanted)
        self.events: deque[Event] = deque()
        self._inlets: dict[str, tuple[Any, MarkerTexts, str, bool, bool]] = {}
        self._retry_at: dict[str, float] = {}
        self._eeg_clock: Any = None
        self._eeg_uid = ""
        self._lock = threading.Lock()

    def follow(self, streams: list[FoundStream], eeg: FoundStream) -> None:
        """Listen to the wanted `streams`. Those of other EEG sources must be asked for by name."""
        own = _COMPANION.format(eeg.info.name)
        foreign = {_COMPANION.format(s.info.name) for s in streams if s.is_eeg} - {own}
        for stream in filter(_has_markers, streams):
            due = self._retry_at.get(stream.uid, 0.0) < time.monotonic()
            names = {stream.info.name, stream.info.source_id}
            wanted = names & self._wanted if self._wanted else stream.info.name not in foreign
            if wanted and due and stream.uid not in self._inlets:
                self._retry_at[stream.uid] = time.monotonic() + RETRY_SECONDS
                with suppress(*UNREACHABLE):
                    self._open(stream, eeg, stream.info.name == own)

    def warn_of_absent(self, streams: list[FoundStream]) -> None:
        """Name the wanted streams that are not among `streams`."""
        there = [stream.info for stream in streams if _has_markers(stream)]
        known = {NO_MARKERS, *(info.name for info in there), *(info.source_id for info in there)}
        for name in sorted(self._wanted - known):
            logger.warning(
                "There is no marker stream %r. It is read as soon as it appears. There is now: %s.",
                name, ", ".join(repr(info.name) for info in there) or "none",
            )  # fmt: skip

    def pull(self, eeg_ahead: float) -> None:
        """Move the markers that have arrived to `events`."""
        with self._lock:
            inlets = list(self._inlets.items())
        for uid, (inlet, texts, name, is_companion, is_remote) in inlets:
            try:
                while (pulled := inlet.pull_sample(0.0))[0] is not None:
                    cells, stamp = pulled
                    if (text := texts.push(cells.tolist(), stamp)) is None:
                        continue
                    arrival = time.perf_counter(), _age(stamp), eeg_ahead
                    stamp += self._correction(inlet) if is_remote else 0.0
                    self.events.append(Event(text, stamp, name, is_companion, *arrival))
            except UNREACHABLE:
                with self._lock:
                    del self._inlets[uid]

    def close(self) -> None:
        """Stop listening."""
        with self._lock:
            self._inlets.clear()
            self._eeg_clock = None

    def _open(self, stream: FoundStream, eeg: FoundStream, is_companion: bool) -> None:
        inlet = pylsl.StreamInlet(stream.handle, recover=False, as_numpy=True)
        inlet.open_stream(ANSWER_SECONDS)
        is_remote = stream.host != eeg.host
        if is_remote:
            if self._eeg_uid != eeg.uid:
                self._eeg_clock = pylsl.StreamInlet(eeg.handle, max_buflen=1, recover=False)
                self._eeg_uid = eeg.uid
            for clock in (inlet, self._eeg_clock):
                with suppress(*UNREACHABLE):  # Only the first estimate takes time.
                    clock.time_correction(ANSWER_SECONDS)
        texts = MarkerTexts(stream.info.rate)
        with self._lock:
            self._inlets[stream.uid] = inlet, texts, stream.info.name, is_companion, is_remote

    def _correction(self, inlet: Any) -> float:
        try:
            return inlet.time_correction(0.0) - self._eeg_clock.time_correction(0.0)
        except UNREACHABLE:
            return 0.0


def _has_markers(stream: FoundStream) -> bool:
    """Our own crossings, from this run or another, are results and no events."""
    return stream.is_markers and stream.info.source_id != own_source_id(stream.info.name)


def _age(stamp: float) -> float:
    ages = (now - stamp for now in (pylsl.local_clock(), time.time()))
    return next((age for age in ages if abs(age) < SAME_CLOCK_SECONDS), 0.0)
