"""One line of the error plot, cheap enough to redraw while a solver wants the cores.

pyqtgraph's own data items, with markers, cost several milliseconds each whenever the range changes.
"""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPainterPath, QPen, QTransform

_MARKER_SIZE = 6
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 6, 8, 10)
_MOST_POINTS = 300
_EARLY_POINTS = 30
_EVEN_SPANS = 80
_GROWING_SPANS = 30


class DecimatedCurve(pg.GraphicsObject):
    """For a logarithmic y axis. `symbol` is one of pyqtgraph's; x runs to `least_x` or more."""

    def __init__(self, pen: QPen, symbol: str, least_x: float) -> None:
        super().__init__()
        self._pen, self._least_x = pen, least_x
        shape = pg.graphicsItems.ScatterPlotItem.Symbols[symbol]
        self._marker = QTransform.fromScale(_MARKER_SIZE, _MARKER_SIZE).map(shape)
        self.x_values = self.y_values = self._decades = np.empty(0)
        self._line, self._marked = QPainterPath(), list[QPointF]()
        self._line_span: tuple[float, float] | None = None
        self._bounds: list[tuple[float, float] | None] = [None, None]

    def set_points(self, x: np.ndarray, y: np.ndarray, marked: list[int]) -> None:
        """The y values are positive or NaN. The points at the indices `marked` get the symbol."""
        decades = np.log10(y)
        self.x_values, self.y_values, self._decades, self._line_span = x, y, decades, None
        self._marked = [QPointF(x[index], decades[index]) for index in marked if y[index] > 0]
        # In round numbers, so that the axes need not move with every pass.
        finite = decades[np.isfinite(decades)]
        bounds: list[tuple[float, float] | None] = [(0, _rounded_up(max(x.max(), self._least_x))), None]
        if finite.size:
            bounds[1] = math.ceil(finite.min()) - 1, math.ceil(finite.max())
        if bounds != self._bounds:
            self._bounds = bounds
            self.informViewBoundsChanged()
        self.update()

    def dataBounds(self, axis: int, **_: Any) -> tuple[float, float] | None:
        return self._bounds[axis]

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def line_in_view(self) -> QPainterPath:
        """Thinned, because Qt is slow to stroke a wide, smooth line. Zooming in brings the rest."""
        view = self.boundingRect()
        if (span := (view.left(), view.right())) != self._line_span:
            chosen, self._line_span = decimated(self.x_values, self._decades, *span), span
            self._line = pg.arrayToQPath(self.x_values[chosen], self._decades[chosen], connect="finite")
        return self._line

    def paint(self, painter: QPainter, *_: Any) -> None:
        to_screen = painter.transform()
        painter.resetTransform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self._pen)
        painter.drawPath(to_screen.map(self.line_in_view()))
        painter.setPen(Qt.PenStyle.NoPen)
        for point in self._marked:
            painter.fillPath(self._marker.translated(to_screen.map(point)), self._pen.color())


def _rounded_up(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return next(first * power for first in _ROUND_NUMBERS if first * power >= value)


def decimated(x: np.ndarray, y: np.ndarray, left: float, right: float) -> np.ndarray:
    """Indices, for a view from `left` to `right`. x ascends, and y may be NaN.

    The first points are all kept, since an error falls fastest there. Each later span gives its lowest and
    its highest point, so that no spike is lost, and a NaN if it has one, so that no gap is bridged.
    """
    first = max(int(np.searchsorted(x, left)) - 1, 0)
    y = y[first : np.searchsorted(x, right, "right") + 1]
    if (count := len(y)) <= _MOST_POINTS:
        return first + np.arange(count)
    spacings = (
        np.arange(_EARLY_POINTS),
        np.geomspace(_EARLY_POINTS, count, _GROWING_SPANS, endpoint=False),
        np.linspace(0, count, _EVEN_SPANS, endpoint=False),
    )
    starts = np.unique(np.concatenate(spacings).astype(int))
    lengths = np.diff(starts, append=count)
    extremes = [y == np.repeat(extreme.reduceat(y, starts), lengths) for extreme in (np.fmin, np.fmax)]
    chosen = []
    for is_extreme in (*extremes, np.isnan(y)):
        places = np.append(np.flatnonzero(is_extreme), count - 1)
        chosen.append(places[np.searchsorted(places, starts)])
    return first + np.unique(np.concatenate([*chosen, [count - 1]]))
