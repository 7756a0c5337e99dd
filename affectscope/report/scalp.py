"""Head maps of the features: class means, their difference, and what a model selects."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import flat_positions
from affectscope.realtime.features.base import NOWHERE, Block, per_pair, spans
from affectscope.training.features.table import FeatureTable
from affectscope.training.fitting import LEFT_OUT

EDGES = 40


def class_figures(
    table: FeatureTable, classes: Array, names: Sequence[str]
) -> list[tuple[str, Figure]]:
    """Return a row of heads for each family: of its blocks, the one whose classes differ most."""
    present = sorted(set(classes) - {LEFT_OUT})
    trial_means = {
        k: table.matrix(table.rows_of([int(k)])).mean(axis=0) for k in np.flatnonzero(classes >= 0)
    }
    means = np.array(
        [np.mean([trial_means[k] for k in np.flatnonzero(classes == c)], axis=0) for c in present]
    )
    effect = np.ptp(means, axis=0) / (np.std(list(trial_means.values()), axis=0) + 1e-12)
    families: dict[str, list[tuple[float, Block, slice]]] = {}
    for block, span in zip(table.blocks, spans(table.blocks), strict=True):
        if (block.first != NOWHERE).any():
            families.setdefault(block.family, []).append((effect[span].mean(), block, span))
    figures = []
    for members in families.values():
        _, block, span = max(members, key=lambda member: member[0])
        counts = per_pair([block], np.ones(len(block)), len(table.channel_names))
        counts[counts == 0] = np.nan
        maps = [per_pair([block], mean[span], len(counts)) / counts for mean in means]
        titles = [names[c] for c in present]
        figures.append((block.name, _class_figure(table.channel_names, block.name, titles, maps)))
    return figures


def selection_figure(sites: Sequence[str], blocks: Sequence[Block], importance: Array) -> Figure:
    """Return the connections and electrodes that a model leans on most."""
    weights = per_pair(blocks, np.abs(importance), len(sites))
    weights = np.where(weights > 0, weights / max(weights.max(), 1e-30), np.nan)
    figure = Figure(figsize=(5.6, 4.6), layout="constrained")
    axes = figure.subplots()
    colours = ScalarMappable(Normalize(0, 1), colormaps["viridis"])
    draw_head(axes, sites, weights, colours)
    figure.colorbar(colours, ax=axes, shrink=0.7, label="Weight, relative to the largest")
    return figure


def _class_figure(
    sites: Sequence[str], feature: str, titles: Sequence[str], maps: list[Array]
) -> Figure:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    figure.suptitle(feature, x=0.01, ha="left", weight="bold")
    *heads, last = figure.subplots(1, len(maps) + 1)
    # Where a feature has both, its diagonal is on another scale than its pairs, and is left out.
    if np.isfinite(maps[0][~np.eye(len(sites), dtype=bool)]).any():
        maps = [np.where(np.eye(len(sites)), np.nan, values) for values in maps]
    shown = np.concatenate([_shown(values) for values in maps])
    colours = ScalarMappable(Normalize(shown.min(), shown.max()), colormaps["viridis"])
    for axes, title, values in zip(heads, titles, maps, strict=True):
        draw_head(axes, sites, values, colours)
        axes.set_title(f"Mean of {title}")
    figure.colorbar(colours, ax=heads, shrink=0.75, label="Mean")
    if len(maps) == 2:
        difference, title = maps[1] - maps[0], f"{titles[1]} less {titles[0]}"
    else:
        difference, title = np.ptp(maps, axis=0), "largest difference"
    reach = np.nanmax(np.abs(difference))
    colours = ScalarMappable(Normalize(-reach, reach), colormaps["RdBu_r"])
    draw_head(last, sites, difference, colours)
    last.set_title(title[0].upper() + title[1:])
    figure.colorbar(colours, ax=last, shrink=0.75, label="Difference")
    return figure


def _strongest(values: Array, most: int = EDGES) -> tuple[Array, Array]:
    """Return the strongest pairs, weakest first, so that the strongest are drawn on top."""
    first, second = np.nonzero(np.triu(np.isfinite(values), 1))
    order = np.argsort(np.abs(values[first, second]))[-most:]
    return first[order], second[order]


def _shown(values: Array) -> Array:
    drawn = np.concatenate([values[_strongest(values)], values.diagonal()])
    return drawn[np.isfinite(drawn)]


def draw_head(
    axes: Axes, sites: Sequence[str], values: Array, colours: ScalarMappable, most: int = EDGES
) -> None:
    """Draw the `most` strongest pairs as lines, and the diagonal as fills. NaN is left out."""
    places = flat_positions(sites)
    axes.add_patch(Circle((0, 0), 1.0, fill=False, color="#999999"))
    axes.plot((-0.12, 0, 0.12), (0.99, 1.13, 0.99), color="#999999", lw=1)
    first, second = _strongest(values, most)
    lines = list(np.stack([places[first], places[second]], axis=1))
    axes.add_collection(
        LineCollection(lines, colors=colours.to_rgba(values[first, second]), lw=1.6)
    )
    own = values.diagonal()
    fills = np.where(np.isfinite(own)[:, None], colours.to_rgba(np.nan_to_num(own)), 1.0)
    size = 300 if len(sites) <= 32 else 9600 / len(sites)
    axes.scatter(
        places[:, 0], places[:, 1], s=size, c=fills, edgecolors="#555555", lw=0.6, zorder=3
    )
    for site, (x, y), fill in zip(sites, places, fills, strict=True):
        ink = "black" if fill[:3] @ (0.3, 0.6, 0.1) > 0.5 else "white"
        axes.text(
            x, y, site, ha="center", va="center", fontsize=size**0.5 / 2.7, color=ink, zorder=4
        )
    reach = max(1.18, np.abs(places).max() + 0.12)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
