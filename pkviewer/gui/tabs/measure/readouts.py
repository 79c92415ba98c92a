"""The numbers that are read from a map: along a line, in a region, and as Zernike terms."""

from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from pkviewer.analysis.map_settings import Pixels
from pkviewer.analysis.regions import statistics
from pkviewer.analysis.scales import Scale
from pkviewer.analysis.zernike import TERMS
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.plot import Plot
from pkviewer.gui.widgets.shapes import Line, PixelBoxes, Rectangle

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map


class ProfileTool(QWidget):
    """The map along a line, with two cursors."""

    def __init__(self, view: ImageView) -> None:
        super().__init__()
        self.line: Pixels | None = None
        """None until the user moves it."""
        self._map: Map | None = None
        self._length = 0.0
        self.boxes = PixelBoxes(("From y", "x", "to y", "x"), Line(view))
        self.plot, self.reading = Plot(), theme.plain_label(wrap=True)
        self.plot.setMinimumHeight(130)
        self.curve = self.plot.plot(
            pen=theme.series_pen(5), connect="finite", dynamicRangeLimit=None, antialias=True
        )
        pen, label = theme.series_pen(2), {"position": 0.9, "color": theme.series_colour(2)}
        self.cursors = [pg.InfiniteLine(movable=True, pen=pen, label=name, labelOpts=label) for name in "AB"]
        for cursor in self.cursors:
            self.plot.addItem(cursor, ignoreBounds=True)
            cursor.sigPositionChanged.connect(self._read)
        layouts.column(self.boxes, (self.plot, 1), self.reading, on=self, margins=(0, 4, 0, 0))
        self.boxes.changed.connect(self._on_moved)

    def forget(self) -> None:
        self.line = None
        self.boxes.follow(None)

    def show_map(self, shown: "Map | None") -> None:
        self._map = shown = shown and shown.readable()
        self.setEnabled(shown is not None)
        if shown is None:
            self.boxes.follow(None)
            self.curve.setData([], [])
            return self.reading.clear()
        if self.line and not all(np.less(self.line, shown.values.shape * 2)):
            self.line, shown = None, shown.having(line=None)
        self.boxes.follow(shown.values.shape, pixel=shown.pixel)
        self.boxes.set_value(self.line or shown.line)
        self.plot.setLabels(bottom=f"Distance ({Scale.of(shown.pixel).unit})", left=shown.label)
        self._draw()

    def _on_moved(self) -> None:
        self.line = self.boxes.value()
        self._draw()

    def _draw(self) -> None:
        if self._map:
            distances, values = self._map.having(line=self.boxes.value()).profile()
            self.curve.setData(distances, values)
            self.plot.enableAutoRange()
            for cursor, share in zip(self.cursors, (0.1, 0.5), strict=True):
                place = (cursor.value() / self._length if self._length else share) * distances[-1]
                cursor.setBounds((0, distances[-1]))
                cursor.setValue(place)
            self._length = distances[-1]
            self._read()

    def _read(self) -> None:
        if self._map and self.curve.xData is not None:
            places = [cursor.value() for cursor in self.cursors]
            a, b = np.interp(places, self.curve.xData, self.curve.yData)
            ends = f"A {self._map.text(a)}   B {self._map.text(b)}"
            step = f"{self._map.text(b - a)} {self._map.unit}" if np.isfinite(b - a) else "unknown"
            apart = f"{abs(places[1] - places[0]):.4g} {Scale.of(self._map.pixel).unit}"
            self.reading.setText(f"{ends}   B − A = {step}, {apart} apart")


class RegionTool(QWidget):
    """A rectangle on the map, with its mean, RMS and peak-to-valley."""

    zero_changed = Signal()

    def __init__(self, view: ImageView) -> None:
        super().__init__()
        self.zero: Pixels | None = None
        self._map: Map | None = None
        self.rectangle = Rectangle(view)
        self.boxes = PixelBoxes(("Region: y", "x", "h", "w"), self.rectangle)
        self.figures = theme.plain_label(wrap=True)
        self.figures.setToolTip("Within the rectangle. RMS is about the mean, and PV is from peak to valley.")
        self.zero_button = button(
            "", "Make this region's mean the map's zero. It stays when the region moves.", self._toggle_zero
        )
        layouts.column(self.boxes, layouts.row((self.figures, 1), self.zero_button), on=self)
        self.boxes.changed.connect(self._measure)

    def forget(self) -> None:
        self.zero = None

    def show_map(self, shown: "Map | None") -> None:
        self._map = shown and shown.readable()
        self.boxes.setEnabled(shown is not None)
        self.zero_button.setText("Undo &zero" if self.zero else "&Zero here")
        self.zero_button.setVisible(bool(self.zero or (shown and shown.unit)))
        if shown:
            self.boxes.follow(shown.values.shape, lambda: _first_region(shown), shown.pixel)
        else:
            self.boxes.follow(None)
        self._measure()

    def _measure(self) -> None:
        if self._map and (found := statistics(self._map.values, self.boxes.value())):
            mean, rms, span = map(self._map.text, found)
            self.figures.setText(f"Mean {mean}   RMS {rms}   PV {span} {self._map.unit}")
        else:
            self.figures.setText("No valid pixels there." if self._map else "")

    def _toggle_zero(self) -> None:
        self.zero = None if self.zero else self.boxes.value()
        self.zero_changed.emit()


def _first_region(shown: "Map") -> Pixels:
    """Towards a corner, where the background usually is, but not where nothing is known."""
    height, width = (max(1, side // 6) for side in shown.values.shape)
    rows, columns = np.nonzero(np.isfinite(shown.values))
    nearest = (rows + columns).argmin()
    return int(rows[nearest]) + height // 3, int(columns[nearest]) + width // 3, height, width


class AberrationsTool(QWidget):
    """A pupil's Zernike terms and Strehl ratio."""

    def __init__(self) -> None:
        super().__init__()
        self.strehl, self.table = theme.plain_label(), QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.strehl.setToolTip("The peak intensity, over that of an unaberrated pupil. Tilt does not count.")
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.setAccessibleName("Zernike terms")
        self.table.setToolTip(
            "The pupil multiplies the image's spectrum, for beads and LEDs alike. x is right, y is down."
        )
        layouts.column(self.strehl, (self.table, 1), on=self, margins=(0, 4, 0, 0))

    def show_map(self, shown: "Map | None") -> None:
        self.table.clear()
        if shown and shown.aberrations:
            self.strehl.setText(f"Strehl ratio {shown.aberrations.strehl:.3f}")
            self.table.setHeaderLabels(["Zernike term (Noll)", f"RMS ({shown.unit})"])
            digits = 1 if shown.unit == "nm" else 3
            terms = list(enumerate(zip(TERMS, shown.aberrations.terms, strict=True), 1))
            for number, (name, size) in terms[1:]:  # piston means nothing
                QTreeWidgetItem(self.table, [f"{number}  {name}", f"{size:+z.{digits}f}"])
            self.table.resizeColumnToContents(0)
