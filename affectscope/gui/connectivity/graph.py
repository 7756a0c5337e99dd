"""One graph of one snapshot, ready to be drawn."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from affectscope.gui.connectivity.choice import Against, GraphView
from affectscope.gui.connectivity.colours import Scale, mode_colours
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import ALL_MODES
from affectscope.realtime.frame import Frame

Pair = tuple[int, int]

LAG_SCALE = Scale(0.0, 0.6)
"""For the signed iPLV over the tests' window, which is smaller than that of single seconds."""
_HYSTERESIS = 0.06
"""How much stronger an edge must be to push one that is drawn out of the picture."""
_UNTESTED = "Untested: these are the strongest values, and may all be chance."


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

    def finding_for(self, n_drawn: int) -> str:
        """Return the `finding`, and say so if not all edges that pass are drawn."""
        if "passed" in self.table and self.degrees().sum() // 2 > n_drawn:
            return f"{self.finding} The strongest {n_drawn} are drawn."
        return self.finding

    def strongest(self, count: int, drawn: Collection[Pair] = ()) -> list[Pair]:
        """Return up to `count` pairs, weakest first, each in its stronger direction.

        Those `drawn` already have a small advantage, so that near ties do not flicker.
        """
        strength = np.nan_to_num(self.strength, nan=-np.inf)
        if drawn:
            strength[tuple(np.transpose(list(drawn)))] += _HYSTERESIS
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
    if scale and view.against is Against.REST:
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
    if why := _why_untested(view, frame):
        to_go, length = graphs.seconds_to_go, graphs.window_seconds
        needs_rest = view.against is Against.REST and not graphs.has_rest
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
    nothing = "No pair has changed" if view.against is Against.REST else "No pair beats chance"
    return replace(
        _graph(snapshot, values, strength, scale, nothing),
        has_arrows=has_arrows,
        finding=_finding(view, next(counts), next(counts), graphs.window_seconds),
        table={"value": every, "p": p, "passed": passed},
    )


def _why_untested(view: GraphView, frame: Frame) -> str:
    """Return what a test is still waiting for, or nothing if it has all that it needs."""
    graphs = frame.graphs
    if graphs.seconds_to_go is None:
        return "Waiting for clean signal"
    if view.against is Against.REST and not graphs.has_rest:
        return "Measuring your rest" if graphs.is_resting else "Press Baseline to measure your rest"
    return "" if graphs.ready else f"Collecting clean signal: {graphs.seconds_to_go} s to go"


def _finding(view: GraphView, n_passed: int, n_tested: int, seconds: int | None) -> str:
    count = f"{n_passed:,} of {n_tested:,} pairs" if n_passed else "No pair"
    if view.against is Against.CHANCE:
        verb = "are coupled beyond chance" if n_passed > 1 else "is coupled beyond chance"
    else:
        verb = "have changed since rest" if n_passed > 1 else "has changed since rest"
    return f"{count} {verb} (last {seconds}\N{NO-BREAK SPACE}s)."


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
        absence=if_empty if empty.all() else "", is_frozen=is_frozen, finding=_UNTESTED,
        table={"value": values},
    )  # fmt: skip


def _absent(snapshot: Snapshot, scale: Scale | None, why: str) -> Graph:
    nothing = np.full((len(snapshot.channel_names),) * 2, np.nan)
    return Graph(snapshot.channel_names, nothing, nothing, scale, why)
