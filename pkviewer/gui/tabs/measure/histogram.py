"""A map's values, with the limits of its colours to drag."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal

from pkviewer.files.pictures import thinned
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.plot import Plot

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map

_BINS = 100


class Histogram(Plot):
    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(is_still=True)
        self.setFixedHeight(4 * self.fontMetrics().height())
        self.setToolTip("How often each value occurs. Drag the limits of the colours.")
        self.hideAxis("left")
        self.counts = self.plot(stepMode="center", fillLevel=0, brush=(128, 128, 128, 170), pen=None)
        self.limits = pg.LinearRegionItem(pen=theme.series_pen(0, 2), brush=(0, 114, 178, 25))
        self.addItem(self.limits)
        self.limits.sigRegionChangeFinished.connect(self._on_dragged)

    def show_map(self, shown: "Map | None") -> None:
        for item in (self.counts, self.limits):
            item.setVisible(shown is not None)
        if shown:
            values, levels = thinned(shown.values, 2**16), shown.levels
            values = values[np.isfinite(values)]
            span = values.min(initial=levels[0]), values.max(initial=levels[1])
            edges = np.linspace(*span, _BINS + 1)
            self.counts.setData(edges, np.log1p(np.histogram(values, edges)[0]))
            self.setXRange(*span, padding=0.03)
            with QSignalBlocker(self.limits):
                self.limits.setRegion(levels)

    def _on_dragged(self) -> None:
        low, high = self.limits.getRegion()
        if low < high:
            digits = 2 - math.floor(math.log10(high - low))
            self.dragged.emit(round(low, digits), round(high, digits))
