"""The look of every figure in a report.

A plot is drawn twice: `wide` for a desk, and narrow for a phone.
"""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from affectscope.realtime.core.settings import BANDS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, YELLOW = COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7", "#f0e442",
)  # fmt: skip
GREY, PALE, INK = "#7b848e", "#e3e6ea", "#1c2128"
TEXT_POINTS = 9
REFERENCE_LINE: dict[str, Any] = {"color": GREY, "ls": "--", "lw": 0.8}
"""For chance, zero and the middle of a scale."""

_WIDE_INCHES, _NARROW_INCHES = 9, 3.9


def new_figure(wide: bool, height_inches: float) -> Figure:
    """Return a figure as wide as the page."""
    width = _WIDE_INCHES if wide else _NARROW_INCHES
    return Figure(figsize=(width, height_inches), layout="constrained")


def style_axes(axes: Axes, title: str = "") -> None:
    """Give a panel two grey axes, small labels and its title."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(GREY)
    axes.tick_params(labelsize=TEXT_POINTS, color=GREY)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(TEXT_POINTS)
    axes.set_title(title, loc="left", fontsize=TEXT_POINTS + 0.5, pad=4)


def add_legend(figure: Figure, colours: Mapping[str, str], n_columns: int) -> None:
    """Say under the figure what each colour stands for."""
    if colours:
        handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
        figure.legend(
            handles=handles, loc="outside lower center", ncols=n_columns, frameon=False,
            fontsize=TEXT_POINTS - 0.5, handlelength=1.2, columnspacing=1.4,
        )  # fmt: skip


def band_title(band: str) -> str:
    """Return a band's name with its frequencies."""
    return "{}, {:g}-{:g} Hz".format(band.capitalize(), *BANDS[band])


def user_label(name: str, most_letters: int) -> str:
    """Return a user's text for a figure, which would read it as mathematics between two `$`."""
    short = name if len(name) <= most_letters else f"{name[: most_letters - 1]}…"
    return short.replace("$", r"\$")
