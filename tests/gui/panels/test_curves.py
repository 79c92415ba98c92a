"""The error plot's own line, and the pace at which a worker's news is shown."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLabel

from pkviewer.gui.panels.curves import Curves
from pkviewer.gui.state.runs import ChannelState, Entry
from pkviewer.gui.widgets.curve import DecimatedCurve
from pkviewer.gui.widgets.plot import Plot
from pkviewer.solvers.settings import SolverSettings


def plotted(qtbot, y):
    plot, curve = Plot("x", "y", log_y=True), DecimatedCurve(pg.mkPen("r", width=5), "s", 10)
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


def long_run(qtbot):
    """Drawn as it grows. It has a spike at pass 1234 and no value at pass 2001."""
    curves, rows = Curves(), []
    qtbot.addWidget(curves)
    curves.show()
    entry = Entry(1, "a", None, SolverSettings(), 8, None, (ChannelState("grey", rows),))
    for n in range(1, 2501):
        rows.append((n, n / 100, {1234: 1.0, 2001: np.nan}.get(n, n**-2), np.nan, ""))
        if n % 500 == 0:
            curves.show_runs([entry])
    curves.grab()
    return curves


def passes_drawn(curves):
    (curve,) = curves.items.values()
    line = curve.line_in_view()
    return [line.elementAt(index).x for index in range(line.elementCount())]


def test_a_long_run_keeps_its_early_passes_and_spikes_and_zooming_brings_the_rest(qtbot):
    curves = long_run(qtbot)
    drawn = passes_drawn(curves)
    assert {*range(1, 31), 1234, 2500} <= set(drawn) and len(drawn) < 300
    curves.plot.setXRange(700, 900)
    curves.grab()
    assert set(range(700, 901)) <= set(passes_drawn(curves))


def test_the_plots_zoom_has_limits_and_a_double_click_fits_it(qtbot):
    curves = long_run(qtbot)
    box = curves.plot.getViewBox()
    fitted = box.viewRange()
    box.scaleBy((1e9, 1e9))
    assert box.viewRange() == [[0, 6000], [-19, 5]]
    box.scaleBy((1e-9, 1e-9))
    assert np.allclose(np.ptp(box.viewRange(), axis=1), [5, 0.01])
    qtbot.mouseDClick(curves.plot.viewport(), Qt.MouseButton.LeftButton)
    qtbot.mouseRelease(curves.plot.viewport(), Qt.MouseButton.LeftButton)
    curves.grab()
    assert np.allclose(box.viewRange(), fitted, rtol=0.02)


def test_an_empty_plot_takes_the_range_of_its_axis(qtbot):
    curves = long_run(qtbot)
    curves.against.setCurrentIndex(1)
    curves.show_runs([])
    curves.against.setCurrentIndex(0)
    assert 20 <= curves.plot.viewRange()[0][1] < 23


def test_five_runs_have_five_markers_and_residuals_alone_offer_no_choice_of_curves(qtbot):
    curves = long_run(qtbot)
    assert not any(box.isVisible() for box in curves.shown.values())
    channels = (ChannelState("grey", [(1, 0.1, 0.5, 0.5, ""), (2, 0.2, 0.1, 0.1, "")]),)
    curves.show_runs(
        [Entry(number, "a", None, SolverSettings(), 8, None, channels) for number in range(1, 6)]
    )
    assert all(box.isVisible() for box in curves.shown.values())
    assert any(set("●■▲◆▼") <= set(label.text()) for label in curves.findChildren(QLabel))
