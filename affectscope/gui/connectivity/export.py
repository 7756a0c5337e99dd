"""A graph as an SVG or PNG figure, and as a table."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QBuffer, QRect, QRectF, QSize
from PyQt5.QtGui import QColor, QFont, QImage, QPaintDevice
from PyQt5.QtSvg import QSvgGenerator

from affectscope.gui import theme
from affectscope.gui.canvas import Brush, Canvas, bad_channels
from affectscope.gui.connectivity.choice import GraphView
from affectscope.gui.connectivity.colours import Legend
from affectscope.gui.connectivity.graph import Graph
from affectscope.gui.connectivity.head import HeadGraph
from affectscope.gui.connectivity.matrix import Matrix
from affectscope.live.snapshot import Snapshot
from affectscope.realtime.core.files import NEW_FILE, free_name, whole_file

_PAGE = QSize(900, 1040)
_TEXT_PIXELS = 18
_PNG_ZOOM = 2


@dataclass(frozen=True, eq=False)
class Figure:
    """A graph at one moment, with all that is needed to draw it again."""

    snapshot: Snapshot
    view: GraphView
    graph: Graph
    layout: type[HeadGraph] | type[Matrix]
    n_edges: int
    finding: str

    def picture(self, ending: str, font: QFont) -> bytes:
        """Return the figure as ".svg" or ".png". Only the window's thread may call it."""
        encoded = QBuffer()
        if ending == ".svg":
            svg = QSvgGenerator()
            svg.setOutputDevice(encoded)
            svg.setResolution(96)
            svg.setSize(_PAGE)
            svg.setViewBox(QRect(0, 0, _PAGE.width(), _PAGE.height()))
            svg.setTitle(self.view.title)
            svg.setDescription(self.finding)
            self._paint(svg, font)
        else:
            image = QImage(_PAGE * _PNG_ZOOM, QImage.Format_RGB32)
            image.setDevicePixelRatio(_PNG_ZOOM)
            self._paint(image, font)
            image.save(encoded, "PNG")
        return bytes(encoded.data())

    def table(self) -> bytes:
        """Return a CSV row for each ordered pair that has a value, whether drawn or not."""
        columns, names, text = self.graph.table, self.graph.names, io.StringIO()
        about = self.view.test or self.view.measure.name, self.view.variant
        writer = csv.writer(text)
        writer.writerow(["time", "graph", "band", "row", "column", *columns])
        for i, j in np.argwhere(np.isfinite(columns["value"])):
            cells = [f"{float(values[i, j]):.6g}" for values in columns.values()]
            writer.writerow([self.snapshot.result["time"], *about, names[i], names[j], *cells])
        return text.getvalue().encode()

    def _paint(self, surface: QPaintDevice, font: QFont) -> None:
        font, width = QFont(font), _PAGE.width()
        font.setPixelSize(_TEXT_PIXELS)
        drawing, legend = self.layout(), Legend()
        if isinstance(drawing, Matrix):
            drawing.show_graph(self.graph, None)
        else:
            drawing.show_graph(self.graph, self.view, self.n_edges, bad_channels(self.snapshot))
        legend.show_scale(self.graph.scale, self.snapshot.modes)
        parts: list[tuple[Canvas, int, int]] = [(drawing, 115, 810), (legend, 940, 40)]
        with Brush(surface, font) as brush:
            brush.fillRect(QRect(0, 0, width, _PAGE.height()), QColor(theme.CARD))
            brush.write(width / 2, 34, self.view.title, theme.TEXT, size=1.4, bold=True)
            brush.paragraph(QRectF(30, 55, width - 60, 54), self.finding, theme.TEXT)
            brush.paragraph(QRectF(30, 984, width - 60, 52), self.view.caveat)
            for part, top, height in parts:
                part.setFont(font)
                part.resize(width - 60, height)
                brush.save()
                brush.translate(30, top)
                part.draw(brush)
                brush.restore()


def write_figure(path: Path, picture: bytes, table: bytes) -> Path:
    """Write the picture and its table under one name that is free, and return the picture's."""
    path = free_name(path, ".csv")
    table_path = path.with_suffix(".csv")
    with whole_file(path, NEW_FILE) as first, whole_file(table_path, NEW_FILE) as second:
        first.write(picture)
        second.write(table)
    return path
