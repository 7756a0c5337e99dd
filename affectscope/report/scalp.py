"""Values on a head, nose up: a scalp map of electrodes, or a graph of pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import flat_positions
from affectscope.report.style import GREY, INK

MOST_EDGES = 80
"""More would hide the head."""

_WIDTH_INCHES = 3.3
_TITLE_POINTS = 13
"""A head is shown at about two thirds of its size."""
_FIELD_MARGIN = 0.2  # A map says nothing of the scalp further from the outer electrodes.
_FIELD_LEVELS = 20
_LUMINANCE = (0.3, 0.6, 0.1)


class Scale(NamedTuple):
    """The colours that some heads share, and what they measure."""

    label: str
    colours: ScalarMappable


def size_scale(label: str, low: float, high: float) -> Scale:
    """Return a scale that darkens from `low` to `high`. No colour is too pale for a line."""
    darkening = ListedColormap(colormaps["YlGnBu"](np.linspace(0.25, 1, 64)))
    return Scale(label, ScalarMappable(Normalize(low, high), darkening))


def signed_scale(label: str, limit: float) -> Scale:
    """Return a scale from blue at minus `limit` to red at `limit`."""
    return Scale(label, ScalarMappable(Normalize(-limit, limit), colormaps["coolwarm"]))


def strongest_pairs(values: Array, most: int = MOST_EDGES) -> tuple[Array, Array]:
    """Return the rows and columns of the pairs that a head shows, the strongest last."""
    first, second = np.nonzero(np.triu(np.isfinite(values), 1))
    order = np.argsort(np.abs(values[first, second]))[-most:]
    return first[order], second[order]


def head_figure(
    sites: Sequence[str], values: Array, scale: Scale, title: str, most_edges: int = MOST_EDGES
) -> Figure:
    """Return one head, as `draw_head` draws it."""
    figure = Figure(figsize=(_WIDTH_INCHES, 3.7))
    axes = figure.add_axes((0, 0, 1, 0.86))
    draw_head(axes, sites, values, scale, most_edges)
    axes.set_title(title, fontsize=_TITLE_POINTS, pad=0, parse_math=False)
    return figure


def draw_head(
    axes: Axes,
    sites: Sequence[str],
    values: Array,
    scale: Scale,
    most_edges: int = MOST_EDGES,
    inches: float = _WIDTH_INCHES,
) -> None:
    """Draw a scalp map of (C,) `values`, or a graph of (C, C). What is NaN is left out.

    A graph's strongest pairs are lines, and its diagonal colours the electrodes.
    """
    places, zoom = flat_positions(sites), inches / _WIDTH_INCHES
    _outline(axes, places)
    own, colour_of = values, scale.colours.to_rgba
    if values.ndim == 2:
        first, second = strongest_pairs(values, most_edges)
        lines = list(np.stack([places[first], places[second]], axis=1))
        colours = colour_of(values[first, second])
        axes.add_collection(LineCollection(lines, colors=colours, lw=1.6 * zoom))
        own = values.diagonal()
    fills = np.where(np.isfinite(own)[:, None], colour_of(np.nan_to_num(own)), 1.0)
    area = 300 * min(1, 32 / len(sites)) * zoom**2
    axes.scatter(places[:, 0], places[:, 1], s=area, c=fills, edgecolors=GREY, lw=0.6, zorder=3)
    for site, (x, y), fill in zip(sites, places, fills, strict=True):
        ink = INK if fill[:3] @ _LUMINANCE > 0.5 else "white"
        axes.text(x, y, site, ha="center", va="center", size=area**0.5 / 2.7, color=ink, zorder=4)


def draw_field(
    axes: Axes, sites: Sequence[str], values: Array, marked: Array, scale: Scale
) -> None:
    """Draw a smooth scalp map through the finite `values`, and name the `marked` electrodes."""
    places, known = flat_positions(sites), np.isfinite(values)
    radius = min(np.hypot(*places[known].T).max() + _FIELD_MARGIN, 1.0)
    rings = np.linspace(0, radius, 20)[:, None] * np.exp(2j * np.pi * np.linspace(0, 1, 60))
    spline = RBFInterpolator(places[known], values[known], kernel="linear")
    field = spline(rings.ravel().view(float).reshape(-1, 2)).reshape(rings.shape)
    levels = np.linspace(*scale.colours.get_clim(), _FIELD_LEVELS)
    cmap = scale.colours.get_cmap()
    axes.contourf(rings.real, rings.imag, field, levels, cmap=cmap, extend="both")
    _outline(axes, places)
    shrink = min(1, 32 / len(sites)) ** 0.5
    x, y = places.T
    axes.scatter(x, y, s=2, color=INK, lw=0)
    axes.scatter(x[marked], y[marked], s=(12 * shrink) ** 2, color="white", edgecolors=INK, lw=0.8)
    for site, (x, y) in zip(np.array(sites)[marked], places[marked], strict=True):
        axes.text(x, y, site, ha="center", va="center", size=5 * shrink, color=INK)


def _outline(axes: Axes, places: Array) -> None:
    axes.add_patch(Circle((0, 0), 1.0, fill=False, color=GREY))
    axes.plot((-0.12, 0, 0.12), (0.99, 1.13, 0.99), color=GREY, lw=1)
    limit = max(1.18, np.abs(places).max() + 0.12)
    axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
    axes.set_axis_off()


def scale_figure(*scales: Scale) -> Figure:
    """Return a colour bar for each scale, one under the other."""
    figure = Figure(figsize=(_WIDTH_INCHES, 0.8 * len(scales)), layout="constrained")
    for axes, scale in zip(figure.subplots(len(scales), squeeze=False).flat, scales, strict=True):
        bar = figure.colorbar(scale.colours, axes, orientation="horizontal")
        bar.set_label(scale.label, fontsize=_TITLE_POINTS - 2)
        axes.locator_params(nbins=4)
    return figure
