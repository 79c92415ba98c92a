"""A study's panels, one at a time, redrawn as the trials come in."""

import math
from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QHBoxLayout, QTabBar, QVBoxLayout, QWidget

from pkviewer.gui.messages import tooltip
from pkviewer.gui.theme import styled_plot
from pkviewer.jobs.studies.panels import Curve, Look, Panel

_SYMBOLS = {
    "D": "d",
    "^": "t1",
    "v": "t",
    "*": "star",
    "P": "+",
}  # where pyqtgraph's differ from Matplotlib's


class StudyPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._panels: Sequence[Panel] = ()
        self.models, self.charts = QTabBar(expanding=False), QTabBar(expanding=False)
        self.models.setToolTip(tooltip("The model whose results are plotted."))
        self.charts.setToolTip(tooltip("What is plotted."))
        self.plot = styled_plot("", "")
        self.plot.setToolTip(tooltip("Bands are 95% intervals for a rate, and quartiles for an error."))
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        # Beside the curves, not over them: a recovery study has more than a dozen.
        self._legend = pg.LegendItem(verSpacing=-4)
        item = self.plot.getPlotItem()
        item.layout.addItem(self._legend, 2, 3, Qt.AlignmentFlag.AlignTop)
        tabs = QHBoxLayout()
        tabs.addWidget(self.models, 1)
        tabs.addWidget(self.charts)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(tabs)
        layout.addWidget(self.plot)
        self.models.currentChanged.connect(self._draw)
        self.charts.currentChanged.connect(self._draw)

    def show_panels(self, panels: Sequence[Panel]) -> None:
        self._panels = ()
        _set_tabs(self.models, [panel.title for panel in panels])
        _set_tabs(self.charts, [panel.chart.title for panel in panels])
        self.charts.setVisible(self.charts.count() > 1)
        self._panels = panels
        self._draw()

    def _draw(self) -> None:
        self.plot.clear()
        self._legend.clear()
        if not self._panels:
            return
        panel = self._panels[self.charts.currentIndex() * self.models.count() + self.models.currentIndex()]
        self.plot.setLabels(bottom=panel.x_label, left=panel.y_label)
        self.plot.setLogMode(*panel.is_log)
        self.plot.getAxis("bottom").setTicks([] if panel.is_bars else None)
        colour = self.palette().color(QPalette.ColorRole.Text)
        self._legend.setLabelTextColor(colour)
        for curve in panel.curves:
            item = self._bar(curve) if panel.is_bars else self._line(curve, panel)
            self._legend.addItem(item, curve.look.label)
        self._legend.setMaximumSize(self._legend.layout.effectiveSizeHint(Qt.SizeHint.PreferredSize))
        self.plot.enableAutoRange()
        if panel.is_rate:
            self.plot.setYRange(0, 1, padding=0.04)

    def _bar(self, curve: Curve) -> pg.BarGraphItem:
        bar = pg.BarGraphItem(x=curve.x, height=curve.y, width=0.7, brush=curve.look.colour)
        if curve.x:
            self.plot.addItem(bar)
        return bar

    def _line(self, curve: Curve, panel: Panel) -> pg.PlotDataItem:
        look = curve.look
        if curve.band and len(curve.x) > 1:
            shade = QColor(look.colour)
            shade.setAlpha(22)
            # A fill takes no notice of logarithmic axes, so it is given the logarithms.
            x = _as_drawn(curve.x, panel.is_log[0])
            edges = [pg.PlotCurveItem(x, _as_drawn(edge, panel.is_log[1])) for edge in curve.band]
            self.plot.addItem(pg.FillBetweenItem(*edges, brush=shade))
        return self.plot.plot(curve.x, curve.y, antialias=True, **_style(look, panel.has_markers))


def _style(look: Look, has_markers: bool) -> dict[str, object]:
    line = Qt.PenStyle.DashLine if look.is_dashed else Qt.PenStyle.SolidLine
    return {
        "pen": pg.mkPen(look.colour, width=1.5, style=line),
        "symbol": _SYMBOLS.get(look.marker, look.marker) if has_markers else None,
        "symbolSize": 7,
        "symbolPen": look.colour,
        "symbolBrush": None if look.is_dashed else look.colour,
    }


def _as_drawn(values: list[float], is_log: bool) -> list[float]:
    return [math.log10(value) for value in values] if is_log else values


def _set_tabs(bar: QTabBar, titles: list[str]) -> None:
    titles = list(dict.fromkeys(titles))
    if titles != [bar.tabText(index) for index in range(bar.count())]:
        while bar.count():
            bar.removeTab(0)
        for title in titles:
            bar.addTab(title)
