"""A recording that streams like a headset: its LSL outlets, its pace and its markers."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import tee
from typing import Self

import numpy as np
from mne_lsl.lsl import StreamInfo, StreamOutlet, local_clock

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.headsets import HEADSETS, Sibling, headset_key
from affectscope.realtime.source.info import NO_HINTS, Hints, SourceInfo
from affectscope.realtime.source.wiring import resolve_wiring
from affectscope.replay.markers import true_rating
from affectscope.replay.player.transmission import PLAIN, Transmission
from affectscope.replay.reading import OpenRecording
from affectscope.replay.recording import Marker, Recording

logger = logging.getLogger("affectscope")

_MARKER_WAIT_SECONDS = 1.0
_POLL_SECONDS = 0.02
_REMOTE_CLOCK_SECONDS = 86_400.0


class _Outlet:
    """Publish a stream that describes itself as `info` does.

    This is mne-lsl's outlet. `live` listens through pylsl, so a replay crosses two bindings.
    """

    def __init__(self, info: SourceInfo, dtype: str) -> None:
        header = StreamInfo(
            info.name, info.stream_type, len(info.labels), info.rate, dtype, info.source_id
        )
        if any(info.labels):
            channels = header.desc.append_child("channels")
            fields = {"label": info.labels, "type": info.kinds, "unit": info.units}
            for column in range(len(info.labels)):
                channel = channels.append_child("channel")
                for key, values in fields.items():
                    if values and values[column]:
                        channel.append_child_value(key, values[column])
        try:
            self._outlet = StreamOutlet(header)
        except RuntimeError as error:
            raise InputError(
                f"Cannot open the LSL stream {info.name!r}. "
                "Close some other streams, and check that a firewall does not block LSL's ports."
            ) from error

    @property
    def has_listener(self) -> bool:
        """Whether an inlet is connected."""
        return bool(self._outlet.has_consumers)

    def send(self, columns: Array, stamps: Array) -> None:
        """Push (n_columns, n_samples)."""
        if len(stamps) == 1:  # push_chunk warns about a single sample.
            self._outlet.push_sample(columns[:, 0], float(stamps[0]))
        elif len(stamps):
            self._outlet.push_chunk(np.array(columns.T, order="C"), stamps)

    def send_text(self, text: str, stamp: float) -> None:
        """Push a marker."""
        self._outlet.push_sample([text.encode(errors="replace").decode()], stamp)

    def close(self) -> None:
        """Take the stream off the network, which mne-lsl does when the last reference goes."""
        del self._outlet


class FakeHeadset:
    """Stream a recording, and its markers as "<name>-markers", on a thread of its own.

    `imitate` is a headset whose form the stream takes, and its name too unless one is given.
    Playing begins with the first listener, or after `wait_seconds`. At the end, the streams stay
    for `linger_seconds` while anyone listens, since an inlet loses what it has not yet pulled.
    `Transmission` explains `dropouts` and `loss`.
    """

    def __init__(
        self,
        recording: Recording | OpenRecording,
        name: str | None = None,
        *,
        speed: float = 1.0,
        loop: bool = False,
        imitate: str | None = None,
        dropouts: Sequence[tuple[float, float]] = (),
        loss: float = 0.0,
        wait_seconds: float = 30.0,
        linger_seconds: float = 3.0,
    ) -> None:
        self._key = None if imitate is None else headset_key(imitate)
        form = HEADSETS[self._key] if self._key else PLAIN
        self.name = form.name if name is None else name
        if not self.name.strip() or not self.name.isprintable():
            raise InputError(f"A stream cannot be called {self.name!r}. Give a printable name.")
        if not wait_seconds >= 0:
            raise InputError(f"Cannot wait for {wait_seconds:g} s. Use 0 or more.")
        self._form = replace(form, name=self.name)
        self.transmission = Transmission(
            recording, self._form, loop=loop, dropouts=dropouts, loss=loss
        )
        self._wait_seconds, self._linger_seconds = wait_seconds, linger_seconds
        self._stopping, self._finished = threading.Event(), threading.Event()
        self._pacer = Pacer(speed, self._stopping.wait)
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None
        self.playing = threading.Event()
        """Set once the wait for a listener is over."""
        self.seconds_sent = 0.0
        self.origin = float("nan")
        """The first sample's stamp, once playing."""

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def hints(self) -> Hints:
        """The flags that a listener needs, to read the stream rightly."""
        info, sites = self.transmission.info, self.transmission.sites
        for hints in (NO_HINTS, Hints(headset=self._key)):
            with suppress(InputError):
                wiring = resolve_wiring(info, hints)
                knows_unit = self._form.declared_unit or wiring.headset == self._key
                if wiring.sites == sites and knows_unit:
                    return hints
        return Hints(channels=sites)

    def start(self) -> Self:
        """Publish the streams, and return at once."""
        if self._thread is not None:
            return self
        info = self.transmission.info
        # Reading the first packet loads the file, which must neither fail nor take time later.
        next(self.transmission.packets(0.0))
        if stand_ins := self.transmission.stand_ins:
            pairs = ", ".join(f"{by} as {site}" for site, by in stand_ins.items())
            logger.warning("The recording lacks some electrodes. Sending the nearest: %s.", pairs)
        with ExitStack() as stack:

            def publish(info: SourceInfo, dtype: str) -> _Outlet:
                return stack.enter_context(closing(_Outlet(info, dtype)))

            # The EEG comes last, so that whoever finds it can find the others too.
            markers = publish(_marker_info(info), "string")
            dtype = "float64" if self._key is None else "float32"
            siblings = [
                (s, publish(self.transmission.sibling_info(s), dtype))
                for s in self.transmission.siblings
            ]
            eeg = publish(info, self._form.dtype)
            arguments = (stack.pop_all(), eeg, markers, siblings)
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()
        return self

    def stop(self) -> None:
        """Take the streams off the network."""
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()

    def wait(self, timeout: float | None = None) -> bool:
        """Return whether the replay has ended within `timeout`. Raises what made it fail."""
        finished = self._finished.wait(timeout)
        if self._error:
            raise self._error
        return finished

    def _run(
        self,
        outlets: ExitStack,
        eeg: _Outlet,
        markers: _Outlet,
        siblings: list[tuple[Sibling, _Outlet]],
    ) -> None:
        try:
            with outlets:
                if self._wait_for(lambda: eeg.has_listener, self._wait_seconds):
                    self._wait_for(lambda: markers.has_listener, _MARKER_WAIT_SECONDS)
                self._play(eeg, markers, siblings)
                self._wait_for(lambda: not eeg.has_listener, self._linger_seconds)
        except Exception as error:  # noqa: BLE001 (`wait` raises it on the caller's thread.)
            self._error = error
        finally:
            self._finished.set()

    def _play(
        self, eeg: _Outlet, markers: _Outlet, siblings: list[tuple[Sibling, _Outlet]]
    ) -> None:
        now = local_clock()
        clocks = {"lsl": now, "unix": time.time(), "remote": now + _REMOTE_CLOCK_SECONDS}
        self.origin = clocks[self._form.clock]
        sender = _MarkerSender(markers, self.transmission.markers(), self.origin)
        self._pacer.restart()
        self.playing.set()
        packets, early = tee(self.transmission.packets(self.origin))
        sent_until, lead = 0.0, self.transmission.lead_seconds
        for packet in packets:
            if not self._pacer.wait_until(packet.due):
                return
            sender.send_before(packet.due)
            while sent_until < packet.due + lead and (coming := next(early, None)):
                for sibling, outlet in siblings:
                    sent, times = self.transmission.sibling_samples(sibling, sent_until, coming)
                    outlet.send(sent, self.origin + times)
                sent_until = coming.due
            eeg.send(packet.columns, packet.stamps)
            self.seconds_sent = packet.due

    def _wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() >= deadline or self._stopping.wait(_POLL_SECONDS):
                return False
        return True


class Pacer:
    """Hold signal back until it is due.

    Every deadline counts from the start, so a late wake-up is made good and nothing drifts.
    `sleep` is given seconds, and returns True if it was cut short for good.
    """

    def __init__(
        self,
        speed: float,
        sleep: Callable[[float], bool],
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        if not speed >= 0.01:
            raise InputError(f"The speed is {speed:g}. Use 0.01 or more; 1 is real time.")
        self._speed, self._sleep, self._clock = speed, sleep, clock
        self.restart()

    def restart(self) -> None:
        """Take now as the start of the signal."""
        self._start = self._clock()

    def wait_until(self, signal_seconds: float) -> bool:
        """Return True once so much signal is due, or False if the wait was cut short."""
        deadline = self._start + signal_seconds / self._speed
        return not self._sleep(max(deadline - self._clock(), 0.0))


class _MarkerSender:
    """Send markers when they are due, and the running trial's to a first listener who is late."""

    def __init__(self, outlet: _Outlet, markers: Iterator[Marker], origin: float) -> None:
        self._outlet, self._markers, self._origin = outlet, markers, origin
        self._next = next(markers, None)
        self._trial: Marker | None = None
        self._was_heard = False

    def send_before(self, seconds: float) -> None:
        heard = self._outlet.has_listener
        if heard and not self._was_heard and self._trial:
            self._send(self._trial)
        self._was_heard = heard
        while self._next and self._next.time < seconds:
            self._send(self._next)
            if true_rating(self._next.text):
                self._trial = self._next
            self._next = next(self._markers, None)

    def _send(self, marker: Marker) -> None:
        self._outlet.send_text(marker.text, self._origin + marker.time)


def _marker_info(eeg: SourceInfo) -> SourceInfo:
    name, source_id = f"{eeg.name}-markers", f"{eeg.source_id}-markers"
    return SourceInfo(name, 0.0, ("",), stream_type="Markers", source_id=source_id)
