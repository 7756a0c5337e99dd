"""The figures of tests across people: heads with what passed, and each person's values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.features.base import Block
from affectscope.report import scalp, style
from affectscope.report.style import BLUE, GREY, INK, REFERENCE_LINE, TEXT_POINTS
from affectscope.training.compare.comparison import Tests
from affectscope.training.compare.design import GROUPS, RATING_ACROSS, RATING_WITHIN, WITHIN

_HEAD_INCHES = 2.2
_FIELD_SITES = 16  # Between fewer electrodes, a smooth map would be mostly guesswork.
_MOST_UPRIGHT = 4  # More conditions' names are turned on their side.


def effect_name(tests: Tests) -> str:
    """Return what the effect size is."""
    if not tests.design.is_signed:
        return "Partial eta squared"
    names = {GROUPS: "Cohen's d", RATING_ACROSS: "Pearson's r"}
    return names.get(tests.design.kind, "Cohen's dz")


def heads_figure(tests: Tests, shown: Mapping[str, tuple[Block, slice]], wide: bool) -> Figure:
    """Draw the effect sizes that passed: a head for each of the blocks, under its title."""
    sizes = np.where(tests.found["significant"], tests.found["effect_size"], np.nan)
    limit = np.nanmax(np.abs(np.concatenate([sizes[span] for _, span in shown.values()])))
    label = f"{effect_name(tests)}, {style.user_label(tests.design.contrast, 60)}"
    sites, is_signed = tests.channel_names, tests.design.is_signed
    scale = scalp.signed_scale(label, limit) if is_signed else scalp.size_scale(label, 0, limit)
    figure, panels = _panels(len(shown), wide, _HEAD_INCHES + 0.35, 0.7)
    for axes, (title, (block, span)) in zip(panels, shown.items(), strict=True):
        graph, every = _graph(block, sizes[span], len(sites)), tests.found["effect_size"][span]
        is_map = np.array_equal([block.first, block.second], [range(len(sites))] * 2)
        if is_map and np.isfinite(every).sum() >= _FIELD_SITES:
            scalp.draw_field(axes, sites, every, np.isfinite(sizes[span]), scale)
        else:
            scalp.draw_head(axes, sites, graph, scale, inches=1.15 * _HEAD_INCHES)
        count = f"{np.isfinite(sizes[span]).sum()} of {len(block)} passed"
        if np.triu(np.isfinite(graph), 1).sum() > scalp.MOST_EDGES:
            count += f", {scalp.MOST_EDGES} drawn"
        axes.set_title(f"{title}\n{count}", fontsize=TEXT_POINTS, pad=0)
    bar = figure.colorbar(
        scale.colours, ax=panels, location="bottom", shrink=0.4, aspect=25, pad=0.01
    )
    bar.set_label(label, fontsize=TEXT_POINTS)
    bar.ax.tick_params(labelsize=TEXT_POINTS)
    return figure


def _graph(block: Block, sizes: Array, n_channels: int) -> Array:
    """Return (C, C) sizes. Of a pair's two directions, the stronger is kept."""
    order = np.argsort(np.nan_to_num(np.abs(sizes)))
    graph = np.full((n_channels, n_channels), np.nan)
    ends = np.sort([block.first[order], block.second[order]], axis=0)
    graph[*ends] = sizes[order]
    return graph


def people_figure(tests: Tests, shown: Mapping[str, tuple[int, str]], wide: bool) -> Figure:
    """Draw each person's dot for some tests, given by title as a column and its unit."""
    figure, panels = _panels(len(shown), wide, 2.5)
    for axes, (title, (column, unit)) in zip(panels, shown.items(), strict=True):
        sample = tests.sample.part(tests.sample.known[:, column], np.array([column]))
        axes.set_ylabel("Fisher's z" if tests.design.kind == RATING_WITHIN else unit)
        _people(axes, tests, sample.labels, sample.values[..., 0])
        style.style_axes(axes, title)
    return figure


def _people(axes: Axes, tests: Tests, labels: Array, values: Array) -> None:
    design = tests.design
    dots: dict[str, Any] = {"color": BLUE, "s": 12, "alpha": 0.7, "lw": 0, "zorder": 2}
    if design.kind == RATING_ACROSS:
        axes.scatter(labels, values, **dots)
        ends = np.array([labels.min(), labels.max()])
        axes.plot(ends, np.polyval(np.polyfit(labels, values, 1), ends), color=INK)
        axes.set_xlabel(style.user_label(design.by, 24))
        return
    if design.kind == RATING_WITHIN:
        labels, values = labels[:, 0], values[:, 0]
        axes.axhline(0, **REFERENCE_LINE)
    apart = np.linspace(-0.12, 0.12, len(values))
    places = (labels.T + apart).T
    if design.kind == WITHIN:
        axes.plot(places.T, values.T, color=GREY, lw=0.5, alpha=0.6, zorder=1)
    axes.scatter(places, values, **dots)
    names = [style.user_label(name, 12) for name in design.conditions or (design.by,)]
    levels = np.arange(len(names))
    axes.hlines([values[labels == k].mean() for k in levels], levels - 0.25, levels + 0.25, INK)
    axes.set_xticks(
        levels, names, rotation=0 if len(names) <= 2 else 30 if len(names) <= _MOST_UPRIGHT else 90
    )
    axes.set_xlim(-0.5, len(names) - 0.5)


def _panels(count: int, wide: bool, inches: float, extra: float = 0) -> tuple[Figure, list[Axes]]:
    """Return a figure with panels of this height, in rows of four, or of two on a phone."""
    n_columns = 4 if wide else 2
    n_rows = math.ceil(count / n_columns)
    figure = style.new_figure(wide, n_rows * inches + extra)
    return figure, [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
