"""The map along a line, with two cursors."""

from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.map_settings import Pixels
from pkviewer.analysis.scales import Scale
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.plot import Plot
from pkviewer.gui.widgets.shapes import Line, PixelBoxes

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map


class Profile(QWidget):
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
        self.cursors = [
            pg.InfiniteLine(
                movable=True,
                pen=theme.series_pen(2),
                label=name,
                labelOpts={"position": 0.9, "color": theme.series_colour(2)},
            )
            for name in "AB"
        ]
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
        self.plot.setLabels(bottom=f"Along the line ({Scale.of(shown.pixel).unit})", left=shown.label)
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
