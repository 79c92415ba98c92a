"""A plot that follows the theme."""

import math
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QApplication

from pkviewer.gui.widgets import theme

Role = QPalette.ColorRole


class _Axis(pg.AxisItem):
    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> Any:
        """Whole decades, with 2 and 5 where there is room. pyqtgraph's own labels overlap."""
        decades = range(math.floor(minVal), math.ceil(maxVal) + 1)
        room = size / max(maxVal - minVal, 1e-9) / (45 if self.orientation == "bottom" else 22)
        if 0 < maxVal - minVal < 0.7:  # too short to be sure of holding two of those
            low, high = 10**minVal, 10**maxVal
            step = self.tickSpacing(low, high, size)[0][0]
            return [(1, [math.log10(step * n) for n in range(math.ceil(low / step), int(high / step) + 1)])]
        if room > 3:
            steps = range(1, 10) if room > 20 else (1, 2, 5)
            return [(1, [decade + math.log10(step) for decade in decades for step in steps])]
        every = math.ceil(1 / max(room, 1e-3))
        return [(every, [decade for decade in decades if decade % every == 0])]

    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> Any:
        """Plain numbers between decades: pyqtgraph keeps one digit, so 0.35 and 0.4 would read alike."""
        if any(value % 1 for value in values):
            return [f"{scale * 10**value:.4g}" for value in values]
        return super().logTickStrings(values, scale, spacing)


class Plot(pg.PlotWidget):
    def __init__(
        self,
        x_label: str = "",
        y_label: str = "",
        *,
        log_y: bool = False,
        is_still: bool = False,
        has_legend: bool = False,
    ) -> None:
        """One that `is_still` cannot be zoomed or panned."""
        super().__init__(axisItems={side: _Axis(side) for side in ("left", "bottom")})
        for side, label in (("bottom", x_label), ("left", y_label)):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=1)
            if label:
                self.setLabel(side, label)
        self.setLogMode(False, log_y)
        self.showGrid(x=True, y=True, alpha=0.1)
        if has_legend:
            self.addLegend(offset=(4, 1), colCount=2)
        if is_still:
            self.setMouseEnabled(False, False)
            self.hideButtons()
        self.setMenuEnabled(False)
        self.setAcceptDrops(False)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.getPlotItem().layout.setContentsMargins(4, 8, 12, 2)
        self._follow_palette()

    def add_series(self, index: int, symbol: str = "o", size: int = 5, **options: Any) -> pg.PlotDataItem:
        """Filled markers, joined by a line, in one of the theme's colours."""
        style = {
            "pen": theme.series_pen(index, 1),
            "symbolPen": None,
            "symbolBrush": theme.series_colour(index),
        }
        return self.plot(symbol=symbol, symbolSize=size, **style | options)

    def sizeHint(self) -> QSize:
        """pyqtgraph asks for 480 rows, which would make a column of controls scroll."""
        return QSize(300, 140)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and vars(self).get("plotItem"):
            self._follow_palette()
        super().changeEvent(event)

    def _follow_palette(self) -> None:
        palette = QApplication.palette()
        self.setBackground(palette.color(Role.Base))
        if legend := self.getPlotItem().legend:
            legend.setLabelTextColor(palette.color(Role.Text))
        for side in ("left", "bottom"):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(palette.color(Role.PlaceholderText))
            axis.setTextPen(palette.color(Role.Text))
