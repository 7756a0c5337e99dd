"""Everything that the window draws, and the histories behind it, made on the worker thread."""

import logging
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import logged
from affectscope.realtime.core.settings import (
    DEFAULT_SETTINGS,
    RATE,
    Mode,
    Settings,
    hops,
    modes_of,
)
from affectscope.realtime.frame import Frame
from affectscope.realtime.kernels.jit import logger as compiler_logger
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import PER_PAIR
from affectscope.realtime.measures.significance.graphs import Graphs
from affectscope.realtime.measures.significance.questions import QUESTIONS
from affectscope.realtime.stream import FeatureStream
from affectscope.recognition.result import Result
from affectscope.replay.markers import true_rating
from affectscope.replay.recording import Marker

HISTORY_SECONDS = 120.0
TRACE_SECONDS = 10.0
MODE_HISTORY_SECONDS = 30.0
_MAX_MARKERS = 500


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The run after one update. Nothing in it changes afterwards, and histories end at now."""

    result: Result
    frame: Frame | None
    """None until the first update: a stream may stall before it has sent anything."""
    channel_names: tuple[str, ...]
    modes: tuple[Mode, ...]
    drivers: Mapping[str, Array]
    """Per axis, each pair's signed push towards "high". Empty without an answer."""
    results: tuple[Result, ...]
    markers: tuple[Marker, ...]
    true_rating: tuple[float, float] | None
    """The valence and arousal of the trial that is being replayed."""
    traces: Signal
    """(n_channels, n_samples) at 128 Hz; shorter than `TRACE_SECONDS` at the start."""
    mode_history: tuple[Array, ...]
    """The dominant modes of each update, oldest first."""
    rate: float
    latency_seconds: float
    """From the arrival of the update's last sample to its result."""
    lost_samples: int
    messages: tuple[str, ...]
    """Recent warnings, oldest first."""
    degrees: tuple[Mapping[str, Array], ...] = ()
    """Per second and tested graph, (n_modes, n_channels): the edges that meet at each electrode."""
    has_heart: bool = False
    """Whether there is a heart signal, even if it gives no rate."""
    raw: tuple[Signal, ...] = ()
    """The unfiltered samples of each update at the source's `rate`, oldest first."""


class RecentWarnings(logging.Handler):
    """Keep the latest warnings, for a window whose user sees no terminal."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: tuple[str, ...] = ()

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != compiler_logger.name:  # That pause is over before anything is drawn.
            self.messages = (*self.messages[-9:], logged(record))


def shown_measures() -> list[str]:
    """Return what a stream must compute for the window. Tests and formulas cost only when read."""
    return ["graphs", "band_power", *(name for name, it in MEASURES.items() if it.title)]


def warm_tests() -> None:
    """Load or compile the tests' kernels, which a run would first call when its window fills."""
    stream = FeatureStream(("Fz", "Cz", "Pz"), RATE, significance=True, significance_seconds=10)
    stream.take_baseline(1, start=5)
    _degrees(stream.push(np.random.default_rng(0).normal(0, 10, (3, 18 * RATE)))[-1].graphs)


def _degrees(graphs: Graphs) -> dict[str, Array]:
    """Return, for each graph that can be tested, how many edges meet at each electrode."""
    degrees = {}
    for name, question in QUESTIONS.items():
        can_be_tested = graphs.ready and (graphs.has_rest or not question.is_change)
        if can_be_tested and question.measure.axes[-2:] == PER_PAIR:
            passed = graphs[name].passed
            joined = passed | passed.swapaxes(-1, -2) if question.measure.directed else passed
            degrees[name] = joined.sum(axis=-1, dtype=np.uint8).reshape(-1, joined.shape[-1])
    return degrees


class View:
    """Collect updates and markers, and make snapshots of them."""

    def __init__(self) -> None:
        self.warnings = RecentWarnings()
        self.has_heart = False
        self._results: deque[Result] = deque(maxlen=hops(HISTORY_SECONDS))
        self._markers: deque[Marker] = deque(maxlen=_MAX_MARKERS)
        self._true_rating: tuple[float, float] | None = None
        self.reset((), DEFAULT_SETTINGS, 0.0)

    def reset(self, channel_names: tuple[str, ...], settings: Settings, rate: float) -> None:
        """Forget all that belongs to the previous electrodes. Results and markers stay."""
        self._channel_names, self._rate = channel_names, rate
        self._modes = modes_of(settings.delta)
        self._frame: Frame | None = None
        self._degrees: deque[Mapping[str, Array]] = deque(maxlen=round(HISTORY_SECONDS))
        self._traces = np.empty((len(channel_names), 0))
        self._raw: deque[Signal] = deque(maxlen=hops(TRACE_SECONDS))
        self._mode_history: deque[Array] = deque(maxlen=hops(MODE_HISTORY_SECONDS))

    def add_marker(self, marker: Marker) -> None:
        """Show `marker`, and its rating if it announces a trial."""
        self._markers.append(marker)
        self._true_rating = true_rating(marker.text) or self._true_rating

    def add_frame(self, frame: Frame, degrees: Mapping[str, Array] | None = None) -> None:
        """Take an update's frame. With its `degrees` from before, its graphs need no testing."""
        self._frame = frame
        kept = hops(TRACE_SECONDS) * frame.trace.shape[1]
        self._traces = np.hstack([self._traces, frame.trace])[:, -kept:]
        with np.errstate(over="ignore"):
            self._raw.append(frame.raw.astype(np.float32))
        if "dominant_mode" in frame.measures:
            self._mode_history.append(frame.dominant_mode)
        if "graphs" in frame.measures and frame.time % 1 == 0:
            self._degrees.append(degrees or ({} if frame.problem else _degrees(frame.graphs)))

    def snapshot(
        self, result: Result, drivers: Mapping[str, Array], latency: float, lost_samples: int
    ) -> Snapshot:
        """Return the view with `result` as its newest."""
        if self._results and self._results[-1]["state"] == result["state"] == "stalled":
            self._results.pop()  # Time stands still, so a stall must not push the past out.
        self._results.append(result)
        oldest = result["time"] - HISTORY_SECONDS
        return Snapshot(
            result=result,
            frame=self._frame,
            channel_names=self._channel_names,
            modes=self._modes,
            drivers=drivers,
            results=tuple(self._results),
            markers=tuple(marker for marker in tuple(self._markers) if marker.time >= oldest),
            true_rating=self._true_rating,
            traces=self._traces,
            mode_history=tuple(self._mode_history),
            rate=self._rate,
            latency_seconds=latency,
            lost_samples=lost_samples,
            messages=self.warnings.messages,
            degrees=tuple(self._degrees),
            has_heart=self.has_heart,
            raw=tuple(self._raw),
        )
