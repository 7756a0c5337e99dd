"""What a recording's report shows, gathered update by update.

Each condition's graphs are tested in windows that share no signal, and those windows then vote.
"""

import json
import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from affectscope.analysis.recording import (
    TEST_SECONDS,
    AnalysisUpdate,
    MarkedStretch,
    RecordingAnalysis,
    StateCounts,
)
from affectscope.analysis.tables import Row, RowSummary, Tables, label_classes
from affectscope.models.decoder import AXES
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.frame import Frame
from affectscope.realtime.frontend.quality import Fault
from affectscope.recognition.describe import is_close_call, unproven_targets
from affectscope.recognition.result import STATES

WHOLE = "Whole recording"
AGAINST_CHANCE, AGAINST_REST = "significant_iplv", "changed_coherence"
"""The two tested graphs of a report."""

_SERIES = ("time", *AXES, "power_alpha1", "power_alpha2", "heart_rate")


@dataclass(eq=False)
class Condition:
    """All stretches that have one marker."""

    name: str
    summary: RowSummary
    stretches: list[MarkedStretch] = field(default_factory=list)


class Findings:
    """Feed it every update of an analysis, with the row that `tables` made of it."""

    def __init__(self, analysis: RecordingAnalysis, tables: Tables) -> None:
        self.analysis, self.tables, self.counts = analysis, tables, StateCounts()
        classes = label_classes(analysis.model)
        self.whole = Condition(WHOLE, RowSummary(classes))
        self.conditions: dict[str, Condition] = {}
        for stretch in analysis.stretches:
            if stretch.marker:
                new = Condition(_readable(stretch.marker), RowSummary(classes))
                self.conditions.setdefault(stretch.marker, new).stretches.append(stretch)
        self.faults = np.zeros((len(analysis.recording.channel_names), len(Fault)), np.int64)
        """How many quarters of a second each electrode spent with each `Fault`."""
        self.inputs = Counter[str]()
        """How many answers rest on each signal, do without each electrode, or have a `warning`."""
        self._clean_hops = self.close_calls = 0
        self.votes: dict[str, dict[str, Votes]] = defaultdict(lambda: defaultdict(Votes))
        """Those of each question, by marker. The whole recording has the marker ''."""
        # The tests skip the first seconds after a gap, and reach back over it for others.
        settings = analysis.settings
        self.needed_seconds = TEST_SECONDS + settings.settle_seconds + settings.cse_seconds
        self._rest_end = max(map(sum, analysis.rests), default=math.inf)
        self.axes = [axis for axis in AXES if analysis.layout and axis in analysis.layout.targets]
        self._series = {name: array("f") for name in _SERIES}
        self._states = array("b")

    def add(self, update: AnalysisUpdate, row: Row) -> None:
        """Take the next update."""
        self.counts.add(update.result)
        self.whole.summary.add(row, update.frame.beats)
        self._vote(update)
        self.inputs.update([*update.result.signals, *update.result.left_out])
        self.inputs["warning"] += bool(update.result.warning)
        self.close_calls += is_close_call(update.result)
        for marker in {stretch.marker for stretch in update.inside()} - {""}:
            self.conditions[marker].summary.add(row, update.frame.beats)
        for name, values in self._series.items():
            values.append(math.nan if row.get(name) is None else row[name])
        self._states.append(STATES.index(row["state"]))
        self.faults[np.arange(len(self.faults)), update.frame.faults] += 1
        self._clean_hops += update.frame.is_fresh

    def _vote(self, update: AnalysisUpdate) -> None:
        """The graphs are renewed with each whole second of clean signal."""
        frame = update.frame
        start = frame.graphs.window_start
        is_new = frame.is_fresh and frame.clean_seconds.is_integer() and frame.graphs.ready
        if not is_new or frame.problem or frame.clean_seconds < self.needed_seconds:
            return
        is_after_rest = frame.graphs.has_rest and start >= self._rest_end
        for question in (AGAINST_CHANCE, AGAINST_REST) if is_after_rest else (AGAINST_CHANCE,):
            for marker in {"", *(stretch.marker for stretch in update.inside(start))}:
                if start >= (votes := self.votes[question][marker]).last_end:
                    votes.add(frame, question)

    def series(self, name: str) -> Array:
        """Return a column of the table of updates, with NaN for an empty cell."""
        return np.asarray(self._series[name])

    def is_in(self, *states: str) -> Array:
        """Return, for each update, whether its state is one of these."""
        return np.isin(self._states, [STATES.index(state) for state in states])

    @property
    def clean_share(self) -> float:
        """The share of the signal that was clean or could be repaired."""
        return self._clean_hops / self.counts.states.total()

    @property
    def unproven(self) -> list[str]:
        """The targets on which the decoder in use has not beaten chance."""
        layout = self.analysis.layout
        return unproven_targets(layout, self.analysis.uses_baseline) if layout else []

    @property
    def compared(self) -> list[Condition]:
        """The conditions that hold at least one whole window."""
        return [one for one in self.conditions.values() if one.summary.row()["updates"]]


@dataclass
class Votes:
    """How often each pair passed one test in each band, and its values added up."""

    windows: int = 0
    passed: Array | int = 0
    total: Array | float = 0.0
    last_end: float = -math.inf

    def add(self, frame: Frame, question: str) -> None:
        """Count the window that ends with `frame`."""
        edges, n_bands = frame.graphs[question], len(frame.band_names)
        self.passed = self.passed + edges.passed[:n_bands].astype(int)
        self.total = self.total + np.nan_to_num(edges.values[:n_bands])
        self.windows, self.last_end = self.windows + 1, frame.time

    def edges(self) -> Array:
        """Return (n_bands, C, C): the mean of each pair that passed in most windows, else NaN."""
        return np.where(2 * self.passed > self.windows, self.total / self.windows, np.nan)


def _readable(marker: str) -> str:
    """Return a marker's text on one line. One of our own is put in words, not as JSON."""
    try:
        fields = json.loads(marker)
        event = str(fields.pop("event"))
        words = [f"{key} {value}" for key, value in fields.items()]
        marker = ", ".join(words if event in fields else [event, *words])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    return "".join(letter if letter.isprintable() else " " for letter in marker)
