"""A study's panels, one at a time, redrawn as the trials come in."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QTabBar, QWidget

from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.plot import Plot
from pkviewer.jobs.studies.panels import StudyCurve, StudyPanel

# Where pyqtgraph's symbols differ from Matplotlib's markers.
_SYMBOLS = {"D": "d", "^": "t1", "v": "t", "*": "star", "P": "+"}


class StudyPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._panels: Sequence[StudyPanel] = ()
        self._hidden: set[str] = set()
        self.models, self.charts = QTabBar(expanding=False), QTabBar(expanding=False)
        self.models.setToolTip(tooltip("The model whose results are plotted."))
        self.charts.setToolTip(tooltip("What is plotted."))
        self.plot = Plot(is_still=True)
        self.plot.setToolTip(tooltip("Click the legend to hide a curve."))
        # Beside the curves, not over them: a recovery study has more than a dozen.
        self._legend = pg.LegendItem(verSpacing=-4)
        item = self.plot.getPlotItem()
        item.layout.addItem(self._legend, 2, 3, Qt.AlignmentFlag.AlignTop)
        self.caption = theme.plain_label(muted=True)
        layouts.column(
            layouts.row((self.models, 1), self.charts), (self.plot, 1), self.caption, on=self, spacing=2
        )
        self.models.currentChanged.connect(self._draw)
        self.charts.currentChanged.connect(self._draw)

    def show_panels(self, panels: Sequence[StudyPanel]) -> None:
        self._panels = ()
        _set_tabs(self.models, [panel.title for panel in panels])
        _set_tabs(self.charts, [panel.chart.title for panel in panels])
        self.charts.setVisible(self.charts.count() > 1)
        self._panels = panels
        self._draw()

    def _draw(self) -> None:
        self.plot.clear()
        self._legend.clear()
        self.caption.clear()
        for side in ("left", "bottom"):
            self.plot.showAxis(side, bool(self._panels))
        if not self._panels:
            return
        panel = self._panels[self.charts.currentIndex() * self.models.count() + self.models.currentIndex()]
        self.plot.setLabels(bottom=panel.x_label, left=panel.y_label)
        self.caption.setText(panel.caption)
        self.plot.setLogMode(*panel.is_log)
        self.plot.getAxis("bottom").setTicks([] if panel.is_bars else None)
        self._legend.setLabelTextColor(_text_colour())
        for curve in panel.curves:
            self._add(curve, panel)
        self._legend.setMaximumSize(self._legend.layout.effectiveSizeHint(Qt.SizeHint.PreferredSize))
        # A legend moves itself to the corner whenever it changes, so the layout must place it again.
        self.plot.getPlotItem().layout.invalidate()
        self.plot.enableAutoRange()
        if panel.is_rate:
            self.plot.setYRange(0, 1, padding=0.04)
        elif panel.is_bars:
            tallest = max((y for curve in panel.curves for y in curve.y), default=1)
            self.plot.setRange(xRange=(-0.5, len(panel.curves) - 0.5), yRange=(0, 1.08 * tallest))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._panels:
            self._draw()
        super().changeEvent(event)

    def _add(self, curve: StudyCurve, panel: StudyPanel) -> None:
        """A click in the legend hides a curve with its whiskers, and it stays hidden as the study goes on."""
        label, items = curve.look.label, _bar(curve) if panel.is_bars else _line(curve, panel)
        if curve.x or not panel.is_bars:  # an empty bar has no bounds
            for item in items:
                self.plot.addItem(item)
        for item in items:
            item.setVisible(label not in self._hidden)
        self._legend.addItem(items[0], label)
        items[0].visibleChanged.connect(lambda: self._toggle(label, items[1:]))

    def _toggle(self, label: str, companions: Sequence[pg.GraphicsObject]) -> None:
        self._hidden ^= {label}
        for item in companions:
            item.setVisible(label not in self._hidden)


def _bar(curve: StudyCurve) -> list[pg.GraphicsObject]:
    items = [pg.BarGraphItem(x=curve.x, height=curve.y, width=0.7, brush=curve.look.colour)]
    for x, y in zip(curve.x, curve.y, strict=True):
        items.append(pg.TextItem(f"{y:.3g}", _text_colour(), anchor=(0.5, 1)))
        items[-1].setPos(x, y)
    return items


def _line(curve: StudyCurve, panel: StudyPanel) -> list[pg.GraphicsObject]:
    look = curve.look
    style = Qt.PenStyle.DashLine if look.is_dashed else Qt.PenStyle.SolidLine
    line = pg.PlotDataItem(
        panel.drawn_x(curve),
        curve.y,
        antialias=True,
        pen=pg.mkPen(look.colour, width=1.5 * QApplication.primaryScreen().devicePixelRatio(), style=style),
        symbol=_SYMBOLS.get(look.marker, look.marker) if panel.has_markers else None,
        symbolSize=7,
        symbolPen=look.colour,
        symbolBrush=None if look.is_dashed else look.colour,
    )
    whiskers = np.reshape(panel.whiskers(curve), (-1, 3))
    x, y = whiskers[:, 0].repeat(2), whiskers[:, 1:].ravel()
    return [line, pg.PlotDataItem(x, y, connect="pairs", pen=pg.mkPen(f"{look.colour}a0"))]


def _text_colour() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Text)


def _set_tabs(bar: QTabBar, titles: list[str]) -> None:
    titles = list(dict.fromkeys(titles))
    if titles != [bar.tabText(index) for index in range(bar.count())]:
        while bar.count():
            bar.removeTab(0)
        for title in titles:
            bar.addTab(title)
