"""A rectangle on the map, with its mean, RMS and peak-to-valley."""

from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.map_settings import Pixels
from pkviewer.analysis.regions import statistics
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.shapes import PixelBoxes, Rectangle

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map


class Region(QWidget):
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
            self.figures.setText("Nothing is known there." if self._map else "")

    def _toggle_zero(self) -> None:
        self.zero = None if self.zero else self.boxes.value()
        self.zero_changed.emit()


def _first_region(shown: "Map") -> Pixels:
    """Towards a corner, where the background usually is, but not where nothing is known."""
    height, width = (max(1, side // 6) for side in shown.values.shape)
    rows, columns = np.nonzero(np.isfinite(shown.values))
    nearest = (rows + columns).argmin()
    return int(rows[nearest]) + height // 3, int(columns[nearest]) + width // 3, height, width
