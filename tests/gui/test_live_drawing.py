"""The error plot's own line, and the pace at which a worker's news is shown."""

import threading
from types import SimpleNamespace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor

from pkviewer.gui import background, theme
from pkviewer.gui.curve import Curve


def plotted(qtbot, y):
    plot, curve = theme.styled_plot("x", "y", log_y=True), Curve(pg.mkPen("r", width=5), "s", 10)
    qtbot.addWidget(plot)
    plot.showGrid(x=False, y=False)
    plot.addItem(curve)
    curve.set_points(np.arange(1.0, len(y) + 1), np.array(y), [0, len(y) - 1])
    plot.show()
    picture = plot.grab().toImage()

    def is_inked(x, decade):
        place = plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, decade)))
        return picture.pixelColor(place * picture.devicePixelRatio()) == QColor("red")

    return curve, is_inked


def test_a_curve_passes_through_its_values_and_breaks_where_there_is_none(qtbot):
    _, is_inked = plotted(qtbot, [0.5, 1e-2, np.nan, 1e-4, 1e-6, np.nan])
    assert is_inked(2, -2) and is_inked(4.5, -5)
    assert not is_inked(3, -3) and not is_inked(2, -5)


def test_a_curve_asks_for_round_ranges_that_hold_it(qtbot):
    curve, _ = plotted(qtbot, np.geomspace(0.5, 3e-7, 13))
    assert (curve.dataBounds(0), curve.dataBounds(1)) == ((0, 15), (-7, 0))
    curve, _ = plotted(qtbot, [1.0])
    assert (curve.dataBounds(0), curve.dataBounds(1)) == ((0, 10), (-1, 0))
    assert plotted(qtbot, [np.nan])[0].dataBounds(1) is None


def test_costly_news_is_spaced_out_but_a_pause_shows_the_newest(qtbot, monkeypatch):
    clocks = SimpleNamespace(wall=0.0, busy=0.0)
    fake = SimpleNamespace(perf_counter=lambda: clocks.wall, thread_time=lambda: clocks.busy)
    monkeypatch.setattr(background, "time", fake)
    worker, shown, tick = background.Background(), [], threading.Event()

    def counting():
        while True:
            tick.wait(0.001)
            yield object()

    def draw(news):
        shown.append(news)
        clocks.busy += 0.01

    def shown_by(wall):
        clocks.wall = wall
        qtbot.wait(100)
        return len(shown)

    worker.progressed.connect(draw)
    worker.start(counting())
    try:
        qtbot.waitUntil(lambda: len(shown) == 1)
        assert shown_by(0.1) == 1
        clocks.wall = 0.3
        qtbot.waitUntil(lambda: len(shown) == 2)
        assert shown_by(0.4) == 2
        worker.pause()
        qtbot.waitUntil(lambda: len(shown) > 2)
    finally:
        worker.shut_down()
