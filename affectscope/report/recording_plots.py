"""The plots of a recording's report."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from affectscope.analysis.findings import Condition, Findings
from affectscope.models.decoder import MIDDLE_RATING
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.realtime.frontend.quality import FAULT_WORDS, Fault
from affectscope.report import style
from affectscope.report.style import BLUE, GREEN, GREY, INK, PALE, VERMILION, new_figure, style_axes

AT_CHANCE = "not better than chance"

_AXIS_COLOURS = {"valence": BLUE, "arousal": VERMILION}
_GAPS = {
    "Warm-up or baseline": (("warming_up", "baseline"), PALE),
    "Poor or missing signal": (("bad_signal",), "#f8dcc6"),
}
_FAULT_COLOURS = (BLUE, VERMILION, style.ORANGE, style.YELLOW, GREEN, style.PURPLE, GREY)
# With more of these, the timeline could not be read.
_MOST_POINTS, _MOST_LANES, _MOST_DIVIDERS = 1500, 12, 60


def timeline_figure(findings: Findings, wide: bool) -> Figure:
    """Return each axis, the heart rate and alpha power, under a lane for each condition."""
    seconds, conditions = findings.analysis.recording.seconds, list(findings.conditions.values())
    unit, per_unit = ("s", 1) if seconds <= 600 else ("min", 60)
    n_lanes = len(conditions) if len(conditions) <= _MOST_LANES else 1
    heights = [1.5] * len(findings.axes) + [1.1]
    if has_rate := np.isfinite(heart_rate := findings.series("heart_rate")).any():
        heights.append(1.1)
    if conditions:
        heights.insert(0, (0.22 if wide else 0.3) * n_lanes + 0.05)
    figure = new_figure(wide, sum(heights) + 0.3 * len(heights) + 0.7)
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    panels = list(grid.flat)
    if conditions:
        _lanes(panels.pop(0), conditions, per_unit, wide)
    time = findings.series("time") / per_unit
    for axes, axis in zip(panels, findings.axes, strict=False):
        is_proven = axis not in findings.unproven
        _curve(axes, time, findings.series(axis), _AXIS_COLOURS[axis] if is_proven else GREY)
        axes.axhline(MIDDLE_RATING, **style.REFERENCE_LINE)
        axes.set(ylim=(1, 9), yticks=(1, 3, 5, 7, 9))
        style_axes(axes, f"{axis.capitalize()}, " + ("1 to 9" if is_proven else AT_CHANCE))
    if has_rate:
        _curve(panels[-2], time, heart_rate, style.PURPLE)
        style_axes(panels[-2], "Heart rate, beats a minute")
    alpha = findings.series("power_alpha1") + findings.series("power_alpha2")
    _curve(panels[-1], time, alpha, INK)
    style_axes(panels[-1], "Alpha power, µV²")
    panels[-1].set(xlim=(0, seconds / per_unit), xlabel=f"Time, {unit}")
    panels[-1].set_ylim(bottom=0)
    starts = {stretch.start for one in conditions for stretch in one.stretches}
    gaps = {name: _runs(findings.is_in(*states)) for name, (states, _) in _GAPS.items()}
    for axes in panels:
        for name, runs in gaps.items():
            place = axes.get_xaxis_transform()
            axes.broken_barh(
                runs / per_unit, (0, 1), color=_GAPS[name][1], lw=0, transform=place, zorder=0
            )
        for start in starts if len(starts) <= _MOST_DIVIDERS else ():
            axes.axvline(start / per_unit, color=GREY, lw=0.5, alpha=0.6)
    style.add_legend(figure, {name: _GAPS[name][1] for name, runs in gaps.items() if len(runs)}, 2)
    return figure


def shares_figure(
    conditions: Sequence[Condition], shares: Mapping[str, tuple[str, Array]], wide: bool
) -> Figure:
    """Return a stacked bar for each condition, from each part's colour and its shares."""
    figure = new_figure(wide, 0.32 * len(conditions) + (0.8 if wide else 0.7 + 0.11 * len(shares)))
    axes, left = figure.subplots(), np.zeros(len(conditions))
    for colour, values in shares.values():
        bars = axes.barh(range(len(conditions)), values, 0.72, left, color=colour)
        texts = [f"{value:.0%}" if value >= (0.05 if wide else 0.15) else "" for value in values]
        ink = "white" if colour in (BLUE, VERMILION, GREEN) else INK
        axes.bar_label(bars, texts, label_type="center", color=ink, fontsize=8)
        left += values
    style_axes(axes)
    _name_rows(axes, [one.name for one in conditions], wide)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    style.add_legend(
        figure, {name: colour for name, (colour, _) in shares.items()}, 5 if wide else 2
    )
    return figure


def conditions_figure(
    findings: Findings, conditions: Sequence[Condition], titles: Mapping[str, str], wide: bool
) -> Figure:
    """Return a panel for each column in `titles`: a dot per stretch, and a bar for the mean."""
    n_columns = min(len(titles), 4) if wide else 1
    n_rows = math.ceil(len(titles) / n_columns)
    figure = new_figure(wide, n_rows * (0.3 * len(conditions) + 0.75))
    panels = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    rows = [[findings.tables.stretch_row(part) for part in one.stretches] for one in conditions]
    for axes, (column, title) in zip(panels, titles.items(), strict=False):
        colour = GREY if column in findings.unproven else _AXIS_COLOURS.get(column, GREEN)
        for k, (condition, own) in enumerate(zip(conditions, rows, strict=True)):
            values = [row[column] for row in own if column in row]
            spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
            axes.plot(values, k + spread, "o", color=colour, ms=6, mew=0, alpha=0.85)
            if (mean := condition.summary.row().get(column)) is not None:
                axes.plot((mean, mean), (k - 0.33, k + 0.33), color=INK, lw=1.4, zorder=1.8)
        if column in _AXIS_COLOURS:
            axes.set(xlim=(1, 9), xticks=(1, 3, 5, 7, 9))
            axes.axvline(MIDDLE_RATING, **style.REFERENCE_LINE)
        else:
            if column != "heart_rate":
                axes.axvline(0, **style.REFERENCE_LINE)
            if column == "alpha_asymmetry":  # A tiny difference must not fill the panel.
                axes.update_datalim([(-0.2, 0), (0.2, 0)])
            axes.margins(x=0.1)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            if column.startswith("power_"):
                axes.set_xlim(left=0)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", color=PALE, lw=0.6)
        style_axes(axes, title)
    _name_rows(panels[0], [one.name for one in conditions], wide)
    for axes in panels[len(titles) :]:
        axes.set_axis_off()
    return figure


def quality_figure(findings: Findings, wide: bool) -> Figure:
    """Return, for each electrode, the share of time that it spent with each fault."""
    names = findings.analysis.recording.channel_names
    shares = findings.faults / findings.faults.sum(axis=1, keepdims=True)
    present = [fault for fault in Fault if fault != Fault.NONE and shares[:, fault].any()]
    colours = {fault: _FAULT_COLOURS[(fault - 1) % len(_FAULT_COLOURS)] for fault in present}
    figure = new_figure(wide, 2.4 if wide else 0.17 * len(names) + 1.2)
    axes, base = figure.subplots(), np.zeros(len(names))
    draw_bars = axes.bar if wide else axes.barh
    for fault, colour in colours.items():
        draw_bars(range(len(names)), shares[:, fault], 0.75, base, color=colour)
        base += shares[:, fault]
    along, across = (axes.xaxis, axes.yaxis) if wide else (axes.yaxis, axes.xaxis)
    along.set_ticks(range(len(names)), names, rotation=90 if wide and len(names) > 20 else 0)
    across.set_major_formatter(PercentFormatter(1, decimals=0))
    across.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
    limits, places = (0, min(max(1.1 * base.max(), 0.05), 1)), (-0.7, len(names) - 0.3)
    axes.set(xlim=places if wide else limits, ylim=limits if wide else places[::-1])
    style_axes(axes, "Share of the time with a fault")
    along.set_tick_params(labelsize=min(9, 600 / len(names)) if wide else 8, length=0)
    labels = {FAULT_WORDS[fault].capitalize(): colour for fault, colour in colours.items()}
    style.add_legend(figure, labels, 7 if wide else 2)
    return figure


def _name_rows(axes: Axes, names: Sequence[str], wide: bool) -> None:
    axes.set_yticks(
        range(len(names)), [style.user_label(name, 38 if wide else 16) for name in names]
    )
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _lanes(axes: Axes, conditions: Sequence[Condition], per_unit: float, wide: bool) -> None:
    has_own_lanes = len(conditions) <= _MOST_LANES
    for k, condition in enumerate(conditions):
        spans = np.array([(one.start, one.stop - one.start) for one in condition.stretches])
        top, height = (-0.35, 0.7) if wide else (0.1, 0.35)
        lane = (top + (k if has_own_lanes else 0), height)
        axes.broken_barh(spans / per_unit, lane, facecolor=style.SKY, edgecolor=BLUE, lw=0.4)
    names = [one.name for one in conditions] if has_own_lanes else [f"{len(conditions)} markers"]
    style_axes(axes)
    _name_rows(axes, names, wide)
    if not wide:  # Names at the side would leave little room for the curves.
        axes.set_yticks([])
        for k, name in enumerate(names):
            axes.text(0, k, style.user_label(name, 40), fontsize=8.5)
    axes.spines[:].set_visible(False)
    axes.tick_params(axis="x", length=0)


def _curve(axes: Axes, time: Array, values: Array, colour: str) -> None:
    """Draw a line. A long one becomes the mean and the range of each run of updates."""
    step = math.ceil(len(time) / _MOST_POINTS)
    if step > 1:
        padded = np.pad(values, (0, -len(values) % step), constant_values=np.nan)
        runs, time = np.ma.masked_invalid(padded).reshape(-1, step), time[::step]
        axes.fill_between(time, runs.min(axis=1), runs.max(axis=1), color=colour, alpha=0.25, lw=0)
        values = runs.mean(axis=1)
    axes.plot(time, values, color=colour, lw=1.2)


def _runs(is_on: Array) -> Array:
    """Return the start and the length in seconds of each run of updates for which `is_on`."""
    starts, stops = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2).T
    return np.column_stack([starts, stops - starts]) * HOP_SECONDS
