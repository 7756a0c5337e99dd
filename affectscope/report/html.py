"""The parts of a page that needs no other file. Every text is escaped here, and nowhere else.

Pages are put together by hand, as MNE's own reports embed megabytes of scripts.
"""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape as escape_html
from pathlib import Path
from typing import BinaryIO

from matplotlib import rc_context
from matplotlib.figure import Figure

from affectscope.outputs.shell import with_flags
from affectscope.realtime.core.files import REPORT, whole_file

_PHONE = "(max-width: 640px)"
_STYLE = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: white; max-width: 1000px;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }}
h1 {{ font-size: 1.7em; line-height: 1.2 }}
h2 {{ font-size: 1.3em; border-bottom: 1px solid #d0d7de; margin-top: 1.8em; break-after: avoid }}
h3 {{ font-size: 1.05em; margin-bottom: 0.2em; break-after: avoid }}
table {{ border-collapse: collapse; font-size: 0.92em; font-variant-numeric: tabular-nums }}
th, td {{ padding: 0.25em 1.3em 0.25em 0; text-align: left; border-bottom: 1px solid #e4e8ec }}
th {{ vertical-align: bottom; line-height: 1.25 }}
td:first-child {{ max-width: 22em }}
img {{ max-width: 100%; display: block; margin: 0.6em 0 }}
.scrolls {{ overflow-x: auto; margin: 1em 0 }}
.grid {{ display: grid; grid-template-columns: repeat(4, 1fr); gap: 0 0.5em;
        align-items: center; break-inside: avoid }}
.grid img, picture img {{ width: 100% }}
.verdict {{ font-weight: 600 }}
.note {{ color: #515a65; font-size: 0.92em }}
ul {{ padding-left: 1.2em }}
.warning {{ background: #fff3cd; padding: 0.6em 1em; border-radius: 6px }}
@media {_PHONE} {{
  body {{ margin: 1em auto }}
  .grid {{ grid-template-columns: 1fr 1fr }}
  td:first-child {{ max-width: 7em }}
}}
"""


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    """Write the `parts`, which the functions below have made, under a heading."""
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta name="generator" content="affectscope">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style></head><body>\n"
        + "\n".join([heading(title, 1), *parts])
        + "\n</body></html>\n"
    )
    with whole_file(path, REPORT) as file:
        file.write(page.encode(errors="replace"))


def escape(words: str) -> str:
    """Return `words` as HTML. A page names options as the commands do."""
    return escape_html(with_flags(words))


def heading(words: str, level: int = 2) -> str:
    """Return a heading."""
    return f"<h{level}>{escape(words)}</h{level}>"


def text(words: str, style: str = "") -> str:
    """Return a paragraph. The three below give it a `style`."""
    return f'<p class="{style}">{escape(words)}</p>'


verdict = partial(text, style="verdict")
note = partial(text, style="note")
warning = partial(text, style="warning")


def bullets(notes: Iterable[str]) -> str:
    """Return a list of notes, with what stands between backticks as code."""
    items = (re.sub("`([^`]+)`", r"<code>\1</code>", escape(line)) for line in notes)
    return f'<ul class="note">{"".join(f"<li>{item}</li>" for item in items)}</ul>'


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its header. On a narrow screen it scrolls by itself."""
    lines = (
        "".join(f"<td>{escape(cell)}</td>" if k else f"<th>{escape(cell)}</th>" for cell in row)
        for k, row in enumerate(rows)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="scrolls"><table>{body}</table></div>' if rows else ""


def image(figure: Figure, description: str) -> str:
    """Return a figure at its own size."""
    return f'<img alt="{escape(description)}" src="{_data_url(figure)}">'


def grid(figures: Mapping[str, Figure]) -> str:
    """Return small figures, by their descriptions, in rows of four, or of two on a phone."""
    images = (image(figure, description) for description, figure in figures.items())
    return f'<div class="grid">{"".join(images)}</div>'


def plot(draw: Callable[[bool], Figure], description: str) -> str:
    """Return a plot across the page. `draw` is called with True for wide, and False for a phone."""
    source = f'<source media="{_PHONE}" srcset="{_data_url(draw(False))}">'
    return f"<picture>{source}{image(draw(True), description)}</picture>"


def save_figure(figure: Figure, file: BinaryIO, kind: str = "svg", dpi: int = 100) -> None:
    """Write a figure as "svg" or "png". The same figure gives the same bytes."""
    metadata = {"Creator": "affectscope", **dict.fromkeys(("Date", "Format", "Type"))}
    # As text, the labels of an SVG can be edited, and the browser finds a font for any script.
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "page"}):
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        figure.savefig(file, format=kind, dpi=dpi, metadata=metadata)


def _data_url(figure: Figure) -> str:
    save_figure(figure, buffer := io.BytesIO())
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
