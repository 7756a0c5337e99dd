"""Results, crossings of thresholds and one chosen graph, as LSL streams or OSC messages."""

import logging
import math
import re
import socket
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pythonosc.udp_client import SimpleUDPClient

from affectscope.models.decoder import QUADRANTS
from affectscope.models.model import Model
from affectscope.outputs.base import Output
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Option, check_option
from affectscope.realtime.core.settings import HOP_SECONDS, Settings, modes_of
from affectscope.realtime.frame import Frame
from affectscope.realtime.lsl import RESULTS_TYPE, own_source_id
from affectscope.realtime.lsl.library import publish
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import PER_PAIR
from affectscope.realtime.measures.significance.questions import QUESTIONS
from affectscope.realtime.source.info import Hints, SourceInfo
from affectscope.recognition.result import ESTIMATES, STATES, Result, estimates

logger = logging.getLogger("affectscope")


LABELS = (*ESTIMATES, "quadrant", "state", "time")
_CODES = {"quadrant": QUADRANTS, "state": STATES}
_UNITS = {"valence": "1 to 9", "arousal": "1 to 9", "time": "seconds", "heart_rate": "per minute"}
PREFIX = "/affectscope"
_ADDRESS = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<host>[^:\s]+)):(?P<port>[0-9]{1,5})")


class ResultOutlet(Output):
    """Publish a sample for each update, stamped like the EEG sample that completed it.

    With `crossings`, each crossing goes out on NAME-markers, stamped like its result.
    """

    def __init__(self, name: str, crossings: bool = False) -> None:
        if not name.strip():
            raise InputError(
                "The outlet has no name. Give one, such as ", Option("outlet", "emotion"), "."
            )
        self._name, self._has_crossings = name, crossings
        self._labels: tuple[str, ...] = LABELS
        self._outlet: Any = None
        self._markers: Any = None

    def open(self, source: SourceInfo, hints: Hints, model: Model | None) -> None:
        if self._name == source.name:
            raise InputError(
                f"The EEG stream is called {self._name!r} too. Give ",
                Option("outlet"),
                " a name of its own.",
            )
        if self._outlet is not None:  # It outlives a reconnect, so that consumers stay connected.
            return
        classes = model.layouts[0].labels if model else ()
        self._labels = (*LABELS, *(f"p_{name}" for name in classes), "heart_rate")
        self._outlet = _new_outlet(self._name, self._labels, source.name)
        if self._has_crossings:
            self._markers = publish(_info(f"{self._name}-markers", 0, ("",), "Markers"), "string")

    def result(self, result: Result, stamp: float) -> None:
        values = estimates(result) | {
            "time": result.time,
            "heart_rate": result.heart_rate or math.nan,
        }
        values |= {key: codes.index(result[key]) for key, codes in _CODES.items() if result[key]}
        self._outlet.push_sample([values.get(label, math.nan) for label in self._labels], stamp)
        if self._has_crossings:
            for text in result.get("crossings", ()):
                self._markers.push_sample([text], stamp)

    def close(self) -> None:
        self._outlet = self._markers = None


def _info(name: str, rate: float, labels: tuple[str, ...], kind: str = RESULTS_TYPE) -> SourceInfo:
    return SourceInfo(name, rate, labels, stream_type=kind, source_id=own_source_id(name))


def _new_outlet(name: str, labels: tuple[str, ...], eeg_name: str) -> Any:
    units = tuple("index" if key in _CODES else _UNITS.get(key, "probability") for key in labels)
    kinds = ("Emotion",) * len(labels)
    info = replace(_info(name, 1 / HOP_SECONDS, labels), kinds=kinds, units=units)
    values = [" ".join(_CODES.get(label, ())) for label in labels]
    return publish(info, per_channel={"values": values}, eeg_stream=eeg_name)


class OscSender(Output):
    """Send a message for each field of a result. Estimates that are missing are not sent."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._host, self._port = _resolve(address)
        self._client: SimpleUDPClient | None = None
        self._has_warned = False

    def result(self, result: Result, stamp: float) -> None:
        fields = {
            "time": float(result["time"]),
            "state": result["state"],
            **estimates(result),
            "quadrant": result["quadrant"],
            "label": result.get("label"),
            "heart_rate": result.heart_rate,
        }
        self.send(fields)
        for text in result.get("crossings", ()):
            self.send({"marker": text})

    def send(self, fields: Mapping[str, Any]) -> None:
        """Send a message for each field that has a value."""
        try:
            self._client = self._client or SimpleUDPClient(self._host, self._port)
            for name, value in fields.items():
                if value is not None:
                    self._client.send_message(f"{PREFIX}/{name}", value)
        except OSError as error:
            if not self._has_warned:
                logger.warning(
                    "Cannot send OSC to %s: %s. The run goes on, and keeps trying.",
                    self._address, error.strerror or error,
                )  # fmt: skip
            self._has_warned = True

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


def _resolve(address: str) -> tuple[str, int]:
    """Look the host up once: a look-up for each message would hold up the run."""
    match = _ADDRESS.fullmatch(address.strip())
    if not match or not 0 < int(match["port"]) < 2**16:
        raise InputError(
            f"{address!r} is not an OSC address. "
            "Give HOST:PORT with a port from 1 to 65535, such as 127.0.0.1:9000."
        )
    host, port = match["v6"] or match["host"], int(match["port"])
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot find the OSC host {host!r}. Check the name, or give its IP address."
        ) from error
    # Most OSC programs listen on IPv4 alone, while 'localhost' often means IPv6 first.
    best = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return str(best[4][0]), port


@dataclass(frozen=True)
class GraphChoice:
    """The graph to send each second: a measure or a test, and its band or mode if it has one."""

    name: str
    mode: str

    @classmethod
    def parse(cls, text: str, settings: Settings) -> "GraphChoice":
        """Read `NAME` or `NAME:BAND`, for a stream with these `settings`."""
        name, _, mode = text.partition(":")
        drawn = [name for name, measure in MEASURES.items() if measure.title]
        offered = [name for name in (*QUESTIONS, *drawn) if MEASURES[name].axes[-2:] == PER_PAIR]
        check_option("graph", name, offered)
        axis, modes = MEASURES[name].axes[0], modes_of(settings.delta)
        if axis == "channel" and mode:
            raise InputError(f"The graph {name} has no bands. Use ", Option("graph", name), ".")
        if axis != "channel":
            if not mode:
                raise InputError(
                    f"The graph {name} needs a band, as in ", Option("graph", f"{name}:alpha2"), "."
                )
            check_option(axis, mode, [m.name for m in modes if m.is_within_band or axis == "mode"])
        return cls(name, mode)

    def __str__(self) -> str:
        return f"{self.name}:{self.mode}" if self.mode else self.name

    def matrix(self, frame: Frame) -> Array:
        """Return the values: 0 for a pair that does not pass, and NaN where nothing is known."""
        plane = frame.mode_names.index(self.mode) if self.mode else ()
        if self.name in QUESTIONS:
            edges = frame.graphs[self.name]
            values = edges.values[plane] * edges.passed[plane] + 0.0  # Adding 0 turns -0 into 0.
        else:
            values = getattr(frame, self.name)[plane].astype(np.float32)
        np.fill_diagonal(values, np.nan)
        return values * np.nan if frame.problem else values


def _is_due(frame: Frame) -> bool:
    return frame.time % 1 == 0


class GraphOutlet(Output):
    """Publish the matrix row after row, in a stream named after the results' `outlet`."""

    def __init__(self, outlet: str, choice: GraphChoice) -> None:
        self._name, self._choice = f"{outlet}-graph", choice
        self._electrodes: tuple[str, ...] = ()
        self._outlet: Any = None

    def frame(self, frame: Frame, stamp: float) -> None:
        if frame.channel_names != self._electrodes:
            self._electrodes, self._outlet = frame.channel_names, None
            self._outlet = self._new_outlet(frame.channel_names)
        if _is_due(frame):
            self._outlet.push_sample(self._choice.matrix(frame).ravel().tolist(), stamp)

    def close(self) -> None:
        self._electrodes, self._outlet = (), None

    def _new_outlet(self, names: tuple[str, ...]) -> Any:
        info = _info(self._name, 1, tuple(f"{row}>{column}" for row in names for column in names))
        return publish(info, "float32", graph=str(self._choice), electrodes=" ".join(names))


class GraphSender(OscSender):
    """Send a message for each row, since a whole matrix may not fit a UDP packet."""

    def __init__(self, address: str, choice: GraphChoice) -> None:
        super().__init__(address)
        self._choice = choice

    def result(self, result: Result, stamp: float) -> None:
        """Results have a sender of their own."""

    def frame(self, frame: Frame, stamp: float) -> None:
        if not _is_due(frame):
            return
        matrix = self._choice.matrix(frame)
        known, rows = np.isfinite(matrix), np.nan_to_num(matrix)
        names = list(frame.channel_names)
        messages: dict[str, object] = {"graph/ready": int(known.any())}
        if known.any():
            messages |= {"graph/electrodes": names}
            messages |= {f"graph/row/{n}": row for n, row in zip(names, rows.tolist(), strict=True)}
            messages |= {"graph/density": float(np.count_nonzero(rows) / known.sum())}
        self.send(messages | {"graph/time": frame.time})  # The time says that a graph is complete.


def graph_outputs(
    text: str, settings: Settings, outlet: str | None, osc: str | None
) -> list[Output]:
    """Return the outputs for the flags --graph, --outlet and --osc."""
    choice = GraphChoice.parse(text, settings)
    if outlet is None and osc is None:
        raise InputError(
            "The graph has nowhere to go. Add ", Option("outlet"), " or ", Option("osc"), "."
        )
    outputs: list[Output] = [] if outlet is None else [GraphOutlet(outlet, choice)]
    return outputs if osc is None else [*outputs, GraphSender(osc, choice)]
