"""Which LSL streams there are, and which of them is the EEG."""

import logging
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import MIN_RATE, InputError, Message, Option
from affectscope.realtime.lsl import RESULTS_TYPE
from affectscope.realtime.lsl.library import UNREACHABLE, pylsl
from affectscope.realtime.source.events import is_marker_stream
from affectscope.realtime.source.headsets import HEADSETS, named_like, recognise
from affectscope.realtime.source.info import SourceInfo

logger = logging.getLogger("affectscope")

SWEEP_SECONDS = 0.8
"""How long it takes for every stream to answer: liblsl asks known peers after half a second."""
WAIT_SECONDS = 15.0
ANSWER_SECONDS = 5.0
"""How long a stream may take to describe itself, or to accept a listener."""

_RETRY_SECONDS = 5.0
_EEG_TYPES = {"eeg", "exg"}
_VAGUE_TYPES = {"", "data", "signal"}
_OPENBCI_FFT_BINS = 125


@dataclass(frozen=True)
class FoundStream:
    """A stream and its full description."""

    info: SourceInfo
    uid: str
    """Differs for every outlet, and so after every restart."""
    host: str
    is_text: bool
    handle: Any = field(repr=False, compare=False)

    @property
    def is_eeg(self) -> bool:
        """Whether this may be taken as the EEG without being asked for by name."""
        return self.why_not_eeg is None

    @property
    def is_markers(self) -> bool:
        """Whether this stream carries events."""
        return is_marker_stream(self.info, self.is_text)

    @property
    def why_not_eeg(self) -> str | None:
        """What the stream is instead, in a few words."""
        info, kind = self.info, self.info.stream_type.lower()
        if kind == RESULTS_TYPE:
            return "affectscope's results"
        if self.is_markers or self.is_text:
            return "markers" if self.is_markers else "text"
        if kind not in _EEG_TYPES | _VAGUE_TYPES:
            return f"of type {info.stream_type!r}"
        if info.rate < MIN_RATE:
            return f"{info.rate:g} Hz, and EEG needs {MIN_RATE:g} Hz or more"
        count = len(info.labels)
        if not any(info.labels):
            # Some programs send these under the same kind of name and type as the EEG.
            shares_name = any(HEADSETS[key].siblings for key in named_like(info))
            derived = count == _OPENBCI_FFT_BINS or (shares_name and not recognise(info))
            return "a spectrum, or other derived values" if derived else None
        if kind in _VAGUE_TYPES and not any(map(site_of, info.labels)):
            return "not typed as EEG, and without electrode names"
        return None


class StreamDirectory:
    """The streams on the network, kept up to date by liblsl in the background."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver()
        self.complete_at = time.monotonic() + SWEEP_SECONDS
        self._described: dict[str, FoundStream] = {}
        self._retry_at: dict[str, float] = {}
        self.unreachable: set[str] = set()
        """The names of streams that announce themselves, but accept no connection."""
        self._lock = threading.Lock()

    def streams(self) -> list[FoundStream]:
        """Return the streams that answered lately. One that has gone may stay a few seconds."""
        with self._lock:
            seen = {handle.uid(): handle for handle in self._resolver.results()}
            self._described = {uid: s for uid, s in self._described.items() if uid in seen}
            self._retry_at = {uid: t for uid, t in self._retry_at.items() if t > time.monotonic()}
            for uid in seen.keys() - self._described.keys() - self._retry_at.keys():
                try:
                    self._described[uid] = _describe(seen[uid])
                except (*UNREACHABLE, UnicodeDecodeError) as error:
                    if isinstance(error, pylsl.util.TimeoutError):
                        self.unreachable.add(seen[uid].name())
                    self._retry_at[uid] = time.monotonic() + _RETRY_SECONDS
            return sorted(self._described.values(), key=lambda s: (s.info.name, s.uid))

    def forget(self, stream: FoundStream) -> None:
        """Leave out a stream that has gone, until it answers again."""
        with self._lock:
            self._described.pop(stream.uid, None)

    def close(self) -> None:
        """Stop asking the network."""
        self._resolver = None


def list_streams(seconds: float = 1.5) -> list[FoundStream]:
    """Return the streams that answer within `seconds`, by name."""
    directory = StreamDirectory()
    time.sleep(seconds)
    return directory.streams()


def find_eeg(
    directory: StreamDirectory, wanted: str | None, stopping: threading.Event
) -> FoundStream:
    """Wait for the one EEG stream that has the `wanted` name or source ID, or for the only one."""
    streams = directory.streams
    deadline = time.monotonic() + WAIT_SECONDS
    stopping.wait(max(directory.complete_at - time.monotonic(), 0))
    if not _matching(streams(), wanted) and not stopping.is_set():
        what = "an EEG stream" if wanted is None else f"the stream {wanted!r}"
        tell_at = time.monotonic() + 2 * SWEEP_SECONDS  # One that is just starting needs no word.
        while not _matching(streams(), wanted) and time.monotonic() < deadline:
            if time.monotonic() > tell_at:
                tell_at = deadline
                logger.info("Waiting up to %.0f s for %s ...", WAIT_SECONDS, what)
            if stopping.wait(0.1):
                break
        stopping.wait(SWEEP_SECONDS)  # Its siblings may still be answering.
    if stopping.is_set():
        raise InputError("The search for a stream was stopped.")
    found = streams()
    blocked = sorted(name for name in directory.unreachable if wanted in (None, name))
    if blocked and not _matching(found, wanted):
        raise no_answer_from(blocked[0])
    return choose_eeg(found, wanted)


def no_answer_from(name: str) -> InputError:
    """Return the error for a stream that can be seen, but not opened."""
    return InputError(
        f"Stream {name!r} was found, but does not answer. Restart the program that sends it, "
        "and check that no firewall blocks it."
    )


def choose_eeg(streams: list[FoundStream], wanted: str | None) -> FoundStream:
    """Return the one match among `streams`, or say what was found instead."""
    matching = _matching(streams, wanted)
    if len(matching) == 1:
        return matching[0]
    if matching:
        names = [s.info.name for s in matching]
        if len(set(names)) == len(names):
            listed, remedy = map(repr, names), Message("Choose one with ", Option("stream"), ".")
        else:
            listed = map(_with_origin, matching)
            remedy = Message(
                "Give ", Option("stream"), " a source ID that only one has, or stop the others."
            )
        raise InputError(f"There are {len(names)} EEG streams: {', '.join(listed)}.\n", remedy)
    seen = "; ".join(f"{s.info.name!r} ({s.why_not_eeg or 'EEG'})" for s in streams[:12])
    raise InputError(
        f"No EEG stream {'' if wanted is None else f'called {wanted!r} '}was found."
        f"{f' There is only: {seen}.' if seen else ''}\n"
        "Start LSL streaming in the headset's program, or play a file with `affectscope replay`. "
        "`affectscope streams` lists what can be seen."
    )


def _matching(streams: list[FoundStream], wanted: str | None) -> list[FoundStream]:
    if wanted is None:
        return [s for s in streams if s.is_eeg]
    named = [s for s in streams if wanted in (s.info.name, s.info.source_id)]
    # A name overrules the stream's type, and the wiring then says what else is wrong with it.
    sampled = [s for s in named if not s.is_text and not s.is_markers]
    fast = [s for s in sampled if s.info.rate >= MIN_RATE]
    typed = [s for s in sampled if s.info.stream_type.lower() in _EEG_TYPES]
    return [s for s in named if s.is_eeg] or fast or typed


def _with_origin(stream: FoundStream) -> str:
    return f"{stream.info.name!r} (source ID {stream.info.source_id!r} on {stream.host!r})"


def _describe(handle: Any) -> FoundStream:
    full = pylsl.StreamInlet(handle, max_buflen=1, recover=False).info(ANSWER_SECONDS)
    if full.uid() != handle.uid():
        raise pylsl.util.LostError("A newer stream has taken the port of this one.")
    count = full.channel_count()
    rows: list[tuple[str, str, str]] = []
    channel = full.desc().child("channels").child("channel")
    while not channel.empty() and len(rows) < count:
        label = _text(channel, "label") or _text(channel, "name")
        rows.append((label, _text(channel, "type"), _text(channel, "unit")))
        channel = channel.next_sibling("channel")
    rows += [("", "", "")] * (count - len(rows))
    labels, kinds, units = (tuple(row[k] for row in rows) for k in range(3))
    info = SourceInfo(
        full.name(), full.nominal_srate(), labels, kinds, units, full.type(), full.source_id()
    )
    is_text = full.channel_format() == pylsl.cf_string
    return FoundStream(info, handle.uid(), full.hostname(), is_text, handle)


def _text(channel: Any, tag: str) -> str:
    try:
        return channel.child_value(tag).strip()
    except UnicodeDecodeError as error:  # Windows programs write the micro sign in their own way.
        return error.object.decode("latin-1").strip()
