"""One graph of one snapshot, ready to be drawn."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from affectscope.gui.connectivity import wording
from affectscope.gui.connectivity.colours import Scale, mode_colours
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import ALL_MODES, BANDS
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures import MEASURES
from affectscope.realtime.measures.base import PER_PAIR, Measure
from affectscope.realtime.measures.significance.questions import question_about

# MERGED
# What can be drawn: a question, a measure that it applies to, and a band or mode.

USUAL_BAND = "alpha2"
FAST_BANDS = ("beta2", "gamma")

DRIVERS = Measure(
    "drivers", PER_PAIR,
    "The connections that push the model's present estimate up or down. They show what the "
    "model uses, not what causes a feeling.",
    title="What drives the answer",
)  # fmt: skip
"""The one graph that is read from the model and not from the frame."""

_BAND_NAMES = {
    "alpha1": "lower alpha", "alpha2": "upper alpha", "beta1": "lower beta", "beta2": "upper beta",
}  # fmt: skip
_RECENT_SECONDS = 10


class Asked(Enum):
    """The question that a graph answers."""

    CHANCE = "Beyond chance"
    CHANGE = "Changed since rest"
    NOTHING = "Untested"


@dataclass(frozen=True)
class GraphView:
    """One graph. `variant` is a band, a mode, an axis of the model, or empty."""

    asked: Asked
    measure: Measure
    variant: str = ""

    @property
    def test(self) -> str | None:
        """The name of the tested graph."""
        return name_of_test(self.asked, self.measure)

    @property
    def title(self) -> str:
        """The measure and its band."""
        return ", ".join(filter(None, (self.measure.title, spelled_out(self.variant))))

    def plane(self, snapshot: Snapshot) -> int:
        """Return which of the measure's matrices this is."""
        return variants(self.measure, snapshot).index(self.variant) if self.variant else 0


def name_of_test(asked: Asked, measure: Measure) -> str | None:
    """Return the name of the graph that answers `asked` for `measure`, if there is one."""
    question = question_about(measure.name, asked is Asked.CHANGE)
    return question.measure.name if question and asked is not Asked.NOTHING else None


def measures_for(asked: Asked) -> list[Measure]:
    """Return the measures between electrodes that the question applies to."""
    drawn = [it for it in MEASURES.values() if it.title and it.axes[-2:] == PER_PAIR]
    if asked is Asked.NOTHING:
        return [*drawn, DRIVERS]
    return [measure for measure in drawn if name_of_test(asked, measure)]


def variants(measure: Measure, snapshot: Snapshot) -> list[str]:
    """Return the names of the modes, bands or axes that `measure` has a plane for."""
    if measure is DRIVERS:
        return list(snapshot.drivers)
    per = measure.axes[0]
    return [m.name for m in snapshot.modes if per == "mode" or (per == "band" and m.is_within_band)]


def spelled_out(variant: str) -> str:
    """Return a band with its frequencies, or a mode across frequencies with its direction."""
    if variant in BANDS:
        return "{} ({:g}-{:g} Hz)".format(_BAND_NAMES.get(variant, variant), *BANDS[variant])
    bands = [_BAND_NAMES.get(band, band) for band in variant.split("-")]
    return "{} phase, {} amplitude".format(*bands) if len(bands) == 2 else variant


def fullest_band(snapshot: Snapshot, test: str | None, present: str) -> str:
    """Return the band in which most edges pass, unless the `present` one is nearly as full."""
    edges = _recent_edges(snapshot, test)
    if max(n for band, n in edges.items() if band not in FAST_BANDS) > _stray(snapshot):
        # Muscles and amplifiers fill the fast bands with edges of their own.
        edges |= dict.fromkeys(FAST_BANDS, 0)
    best = max(edges, key=edges.__getitem__)
    return best if _beats(snapshot, edges[best], edges[present]) else present


def fullest_view(snapshot: Snapshot, present: GraphView, rivals: Sequence[Measure]) -> GraphView:
    """Do as `fullest_band`, and also choose between measures."""
    bands = _recent_edges(snapshot, None)
    band = present.variant if present.variant in bands else USUAL_BAND
    best, most = present, -np.inf
    for measure in (present.measure, *rivals):
        test = name_of_test(present.asked, measure)
        view = GraphView(present.asked, measure, fullest_band(snapshot, test, band))
        if _beats(snapshot, edges := _recent_edges(snapshot, test)[view.variant], most):
            best, most = view, edges
    return best


def _recent_edges(snapshot: Snapshot, test: str | None) -> dict[str, float]:
    bands = [mode.name for mode in snapshot.modes if mode.is_within_band]
    recent = [at[test] for at in snapshot.degrees[-_RECENT_SECONDS:] if test and test in at]
    edges = np.mean(recent, axis=0).sum(axis=1) / 2 if recent else np.zeros(len(bands))
    return dict(zip(bands, edges.tolist(), strict=False))


def _stray(snapshot: Snapshot) -> float:
    """Chance gives one band or another an edge much of the time, so that must not be enough."""
    return min(len(snapshot.channel_names) / 8, 2)


def _beats(snapshot: Snapshot, edges: float, present_edges: float) -> bool:
    return edges > 1.5 * present_edges + _stray(snapshot)


# MERGED

Pair = tuple[int, int]

LAG_SCALE = Scale(0.0, 0.6)
"""For the signed iPLV over the tests' window, which is smaller than that of single seconds."""
_LOYALTY = 0.06
"""How much stronger an edge must be to push one that is drawn out of the picture."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Matrices are (n_channels, n_channels), and NaN where there is nothing to show."""

    names: tuple[str, ...]
    values: Array
    strength: Array
    scale: Scale | None
    """None where the values are mode numbers."""
    absence: str = ""
    """Why there is nothing at all, if so."""
    is_frozen: bool = False
    """Whether the values are old, because the signal has stopped or is unusable."""
    has_arrows: bool = False
    """Whether an edge points from its row to its column."""
    finding: str = ""
    progress: float | None = None
    """The share of the window that has filled, while it is filling."""
    table: dict[str, Array] = field(default_factory=dict)
    """What is known of every pair, drawn or not."""

    def colours(self) -> Array:
        """Return (n_channels, n_channels, 2, 3): a colour for the row's end and the column's."""
        if self.scale is None:
            colours = mode_colours(self.values)
        else:
            colours = np.repeat(self.scale.colours(self.values)[:, :, None], 2, axis=2)
        return colours // 3 + 12 if self.is_frozen else colours

    def degrees(self) -> Array:
        """Return how many edges meet at each electrode, whether or not all are drawn."""
        shown = np.isfinite(self.values)
        return (shown | shown.T).sum(axis=1)

    def strongest(self, count: int, drawn: Collection[Pair] = ()) -> list[Pair]:
        """Return up to `count` pairs, weakest first, each in its stronger direction.

        Those `drawn` already have a small advantage, so that near ties do not flicker.
        """
        strength = np.nan_to_num(self.strength, nan=-np.inf)
        if drawn:
            strength[tuple(np.transpose(list(drawn)))] += _LOYALTY
        rows, columns = np.triu_indices(len(self.names), 1)
        swap = strength[columns, rows] > strength[rows, columns]
        rows, columns = np.where(swap, columns, rows), np.where(swap, rows, columns)
        order = np.argsort(strength[rows, columns], kind="stable")[-count:]
        order = order[np.isfinite(strength[rows[order], columns[order]])]
        return list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))

    def describe(self, pair: Pair) -> str:
        """Return a pair and its value in words."""
        if self.has_arrows and np.isnan(self.values[pair]):
            pair = pair[::-1]
        value, (first, second) = self.values[pair], (self.names[channel] for channel in pair)
        if np.isnan(value):
            return f"{first} and {second}: no edge"
        words = f"{value:.3g}" if self.scale else ALL_MODES[int(value) - 1].name
        p = f" (p = {self.table['p'][pair]:.1g})" if "p" in self.table else ""
        return f"{first} {'to' if self.has_arrows else 'and'} {second}: {words}{p}"


def graph_of(snapshot: Snapshot, view: GraphView) -> Graph:
    """Return the graph of a measure."""
    measure, frame = view.measure, snapshot.frame
    scale = None if measure.categorical else Scale(*measure.scale)
    if scale and view.asked is Asked.CHANGE:
        scale = Scale(-(measure.change or 1), measure.change or 1)
    elif view.test == "significant_iplv":
        scale = LAG_SCALE
    if frame is None:
        return _absent(snapshot, scale, "No signal yet")
    if view.test:
        return _tested(snapshot, frame, view, view.test, scale)
    values = _plane(getattr(frame, measure.name), view, snapshot).astype(float)
    if scale is None:
        values[values == 0] = np.nan
    strength = scale.strength(values) if scale else _iplv_of(values, frame)
    return _graph(snapshot, values, strength, scale, "Waiting for enough clean signal")


def _tested(
    snapshot: Snapshot, frame: Frame, view: GraphView, test: str, scale: Scale | None
) -> Graph:
    graphs = frame.graphs
    if why := wording.why_untested(view, snapshot):
        to_go, length = graphs.seconds_to_go, graphs.window_seconds
        needs_rest = view.asked is Asked.CHANGE and not graphs.has_rest
        share = max(1 - to_go / length, 0) if to_go and length and not needs_rest else None
        return replace(_absent(snapshot, scale, why), progress=share)
    edges = graphs[test]
    every, passed, p = (_plane(x, view, snapshot) for x in (edges.values, edges.passed, edges.p))
    values, has_arrows = np.where(passed, every, np.nan), test == "significant_iplv"
    if has_arrows:
        values = np.abs(values) if "-" in view.variant else np.where(values > 0, values, np.nan)
    evidence = _plane(edges.evidence, view, snapshot)
    strength = scale.strength(values) if scale else 1 - np.sqrt(10 / (evidence + 10))
    counts = (int((some | some.T).sum()) // 2 for some in (passed, np.isfinite(every)))
    nothing = "No pair has changed" if view.asked is Asked.CHANGE else "No pair beats chance"
    return replace(
        _graph(snapshot, values, strength, scale, nothing),
        has_arrows=has_arrows,
        finding=wording.finding(view, next(counts), next(counts), graphs.window_seconds),
        table={"value": every, "p": p, "passed": passed},
    )


class DriverGraphs:
    """Pushes have no natural size, so their scale follows them, too slowly to be seen moving."""

    def __init__(self) -> None:
        self._limits: dict[str, float] = {}

    def graph_of(self, snapshot: Snapshot, axis: str) -> Graph:
        """Return each pair's push on `axis`."""
        words = "lowers", "raises"
        pushes = snapshot.drivers.get(axis, np.zeros((0, 0)))
        between = np.abs(pushes[~np.eye(len(pushes), dtype=bool)])
        if not (between > 0).any():
            answered = snapshot.result["state"] == "ok"
            why = "This model's answer has no share per connection" if answered else "No answer now"
            return _absent(snapshot, Scale(-1, 1, words), why)
        values = np.where(pushes == 0, np.nan, pushes)
        peak = float(np.percentile(between[between > 0], 97))
        limit = self._limits[axis] = 0.98 * self._limits.get(axis, peak) + 0.02 * peak
        scale = Scale(-limit, limit, words)
        return _graph(snapshot, values, scale.strength(values), scale, "")


def _plane(values: Array, view: GraphView, snapshot: Snapshot) -> Array:
    return values.reshape(-1, *values.shape[-2:])[view.plane(snapshot)]


def _iplv_of(mode_numbers: Array, frame: Frame) -> Array:
    index = np.searchsorted([mode.number for mode in frame.modes], np.nan_to_num(mode_numbers))
    return np.take_along_axis(frame.iplv, index[None], axis=0)[0]


def _graph(
    snapshot: Snapshot, values: Array, strength: Array, scale: Scale | None, if_empty: str
) -> Graph:
    np.fill_diagonal(values, np.nan)
    empty = np.isnan(values)
    is_stalled = snapshot.result["state"] == "stalled"
    is_frozen = is_stalled or bool(snapshot.frame and snapshot.frame.problem)
    return Graph(
        snapshot.channel_names, values, np.where(empty, np.nan, strength), scale,
        absence=if_empty if empty.all() else "", is_frozen=is_frozen, finding=wording.UNTESTED,
        table={"value": values},
    )  # fmt: skip


def _absent(snapshot: Snapshot, scale: Scale | None, why: str) -> Graph:
    nothing = np.full((len(snapshot.channel_names),) * 2, np.nan)
    return Graph(snapshot.channel_names, nothing, nothing, scale, why)
