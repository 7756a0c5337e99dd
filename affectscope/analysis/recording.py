"""One recording through the live code, update by update. Nothing here grows with its length."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from affectscope.analysis.feature_file import feature_file
from affectscope.models.decoder import AXES
from affectscope.models.model import Model
from affectscope.outputs.provenance import fingerprint
from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.filters import LONG_GAP_SECONDS
from affectscope.recognition.describe import summary_lines
from affectscope.recognition.feedback import Feedback, FeedbackOptions
from affectscope.recognition.recognizer import Recognizer, Update, model_for
from affectscope.recognition.result import Result
from affectscope.replay.markers import bad_channel_marks, baseline_span, marked_spans
from affectscope.replay.reading import OpenRecording
from affectscope.replay.recording import Marker

TEST_SECONDS = 30.0
"""The window of the tested graphs."""
_SAMPLE_SECONDS = 0.01
"""A marker is tied to a sample, so a window may begin this much before it."""

_PIECE_SECONDS = 32  # Two whole batches of hops. Shorter pieces make the pass slower.


@dataclass(frozen=True)
class AnalysisOptions:
    """What decides the results, besides the signal."""

    model: Model | None = None
    """None takes the starter model, where it fits the electrodes."""
    baseline_seconds: float = 0.0
    """With 0, the baselines that were recorded apply."""
    smooth_seconds: float | None = None
    """With None, a recording is smoothed as it was live."""
    baseline_start: float = 0.0
    graph_seconds: float = TEST_SECONDS


@dataclass(frozen=True, eq=False)
class MarkedStretch:
    """The seconds from `start` to `stop`, and the name and the text of their marker."""

    marker: str
    start: float
    stop: float
    text: str = ""


class AnalysisUpdate(NamedTuple):
    """An update, with what tables and reports say about it."""

    result: Result
    frame: Frame
    """Of all the recording's electrodes, also those that the model ignores."""
    has_power: bool
    """Whether `frame` has a full window of good signal behind it."""
    window_start: float
    """Where the signal behind the result and the band power begins."""
    stretches: list[MarkedStretch]
    """Those in force, with the newest last."""

    def inside(self, start: float | None = None) -> list[MarkedStretch]:
        """Return the stretches that hold the whole window, or all signal since `start`."""
        start = self.window_start if start is None else start
        return [one for one in self.stretches if one.start <= start + _SAMPLE_SECONDS]


class RecordingAnalysis:
    """A recording set up for analysis. Go through it once, by `results`, `updates` or `go_on`."""

    def __init__(self, recording: OpenRecording, options: AnalysisOptions, name: str) -> None:
        self.recording, self.name, self._options = recording, name, options
        self.position = 0.0
        """How many seconds of the recording the pass has taken."""
        names, rest = recording.channel_names, options.baseline_seconds
        self.model = model = options.model or model_for(None, names)
        self._recognizer = recognizer = Recognizer(model, names, recording.rate, measures=[])
        self.layout, self.window_seconds = recognizer.layout, recognizer.window_seconds
        self.settings = recognizer.stream.settings
        _check_length(recording.seconds, recognizer.warm_up_seconds, rest)
        recorded = [span for marker in recording.markers if (span := baseline_span(marker.text))]
        self.rests = [(options.baseline_start, rest)] if rest else recorded
        """The start and length of each baseline."""
        self.marks = bad_channel_marks(recording.markers)
        """Each time at which the electrodes marked as bad changed, and which they then were."""
        feedback = FeedbackOptions.from_recording((recording.made_with or {}).get("feedback"))
        if options.smooth_seconds is not None:
            feedback = replace(feedback, smooth_seconds=options.smooth_seconds)
        self.smooth_seconds, self._feedback = feedback.smooth_seconds, Feedback(feedback)
        self.stretches = marked_stretches(recording.markers, recording.seconds)
        self.other_model = _other_model(recording, model)
        """A warning, if another model made the results that were shown live."""
        marked = ", ".join({name: None for _, names in self.marks for name in names})
        left_out = marked and f"Left out while they were marked as bad in the window: {marked}."
        self.notes = [*recording.notes, *filter(None, [self.other_model, left_out])]
        self.model_lines = (
            summary_lines(model, self.layout, bool(self.rests)) if model and self.layout else []
        )
        self._save_frame: Callable[[Frame], None] | None = None
        self._saved_measures: Sequence[str] = ()

    @property
    def uses_baseline(self) -> bool:
        """Whether the answers are, by now, relative to the person's rest."""
        return self._recognizer.uses_baseline

    @contextmanager
    def saving(self, path: Path, measures: Sequence[str]) -> Iterator[None]:
        """Save these measures of a pass that is made within the block."""
        with feature_file(path, measures) as self._save_frame:
            self._saved_measures = measures
            yield

    def results(self) -> Iterator[Result]:
        """Yield what `live` would show."""
        return (result for result, _, _ in self._run([]))

    def updates(self, graphs: bool = False) -> Iterator[AnalysisUpdate]:
        """Yield the same results, each with its band power, its markers, and tested `graphs`."""
        coming, in_force = deque(self.stretches), list[MarkedStretch]()
        full_seconds = self.settings.window_seconds + self.settings.settle_seconds
        smoothed: deque[tuple[float, float]] = deque()
        measures = ["band_power", "graphs"] if graphs else ["band_power"]
        for result, update, frame in self._run(measures):
            start = frame.time - self.window_seconds - self.smooth_seconds
            if result["state"] == "ok":  # Its signal begins with that of the oldest answer in it.
                while smoothed and smoothed[0][0] <= frame.time - self.smooth_seconds:
                    smoothed.popleft()
                smoothed.append((frame.time, update.window_start))
                start = smoothed[0][1]
            if has_power := frame.problem is None and frame.clean_seconds >= full_seconds:
                start = min(start, frame.window_start)
            while coming and coming[0].start < frame.time:
                in_force.append(coming.popleft())
            in_force = [stretch for stretch in in_force if frame.time <= stretch.stop]
            yield AnalysisUpdate(result, frame, has_power, start, in_force.copy())

    def begin(self, measures: Sequence[str]) -> None:
        """Set up the one pass. With `measures`, each frame holds them for all electrodes."""
        if measures := [*self._saved_measures, *measures]:
            self._recognizer = Recognizer(
                self.model, self.recording.channel_names, self.recording.rate, measures=[],
                significance_seconds=self._options.graph_seconds, overview=measures,
            )  # fmt: skip
        for start, seconds in self.rests:
            self._recognizer.take_baseline(seconds, start)
        for start, names in self.marks:
            self._recognizer.stream.marks.plan(start, names)
        pauses = [(a, b) for a, b in self.recording.pauses if b - a >= LONG_GAP_SECONDS]
        self._recognizer.stream.marks.pauses = pauses

    def go_on(self, until: float) -> Iterator[tuple[Result, Update, Frame]]:
        """Continue the pass from its `position`. Run this to its end before the next call."""
        start, self.position = self.position, until
        for piece, heart in self.recording.pieces(start, until, _PIECE_SECONDS):
            for update in self._recognizer.updates(piece, heart=heart):
                frame = self._recognizer.stream.overview(update.frame)
                if self._save_frame:
                    self._save_frame(frame)
                yield self._feedback.push(update.result), update, frame

    def _run(self, measures: Sequence[str]) -> Iterator[tuple[Result, Update, Frame]]:
        self.begin(measures)
        with threadpool_limits(1):
            yield from self.go_on(self.recording.seconds)


class StateCounts:
    """What became of a recording's updates: counts of the states, and sums of the ratings."""

    def __init__(self) -> None:
        self.states, self.problems = Counter[str](), Counter[str]()
        self._sums: dict[str, float] = defaultdict(float)

    def add(self, result: Result) -> None:
        """Count an update."""
        self.states[result.state] += 1
        if result.state == "bad_signal":
            self.problems[str(result.reason)] += 1
        for axis in AXES:
            if result[axis] is not None:
                self._sums[axis] += result[axis]

    def summary(self) -> str:
        """Say how many updates have an answer, and why the others have none."""
        answers = self.states["ok"]
        line = f"{answers} of {self.states.total()} updates have an answer"
        if means := [f"{axis} {total / answers:.1f}" for axis, total in self._sums.items()]:
            line += f", with a mean {' and '.join(means)}"
        for reason, _ in self.problems.most_common(1):
            return f"{line}. {self.problems.total()} have a poor signal, most often: " + reason
        return f"{line}."


def marked_stretches(markers: Sequence[Marker], seconds: float) -> list[MarkedStretch]:
    """Return them earliest first. A recording without markers is one stretch with no name."""
    spans = marked_spans(markers, seconds)
    found = [
        MarkedStretch(markers[k].name, *span, markers[k].text)
        for k, span in spans.items()
        if span[0] < seconds
    ]
    return found or [MarkedStretch("", 0.0, seconds)]


def _other_model(recording: OpenRecording, model: Model | None) -> str | None:
    live = (recording.made_with or {}).get("model")
    if not isinstance(live, dict) or (model and live.get("fingerprint") == fingerprint(model)):
        return None
    return (
        f"These are not the results that were shown live, which came from another model: "
        f"{live.get('name')!r} ({live.get('data')}). Use that model to get them."
    )


def _check_length(seconds: float, warm_up_seconds: float, baseline_seconds: float) -> None:
    if seconds < warm_up_seconds:
        raise InputError(
            f"The recording is too short: it lasts {seconds:g} s, and the first result needs "
            f"{warm_up_seconds:g} s. Use a longer one."
        )
    if seconds <= baseline_seconds:
        raise InputError(
            f"The recording lasts {seconds:g} s, so ",
            Option("baseline", baseline_seconds),
            " leaves nothing to analyse. Choose a shorter baseline.",
        )
