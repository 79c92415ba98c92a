"""One picture, with zoom and pan, a colour bar, a read-out, and axes where its scale is known."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QFocusEvent, QFont, QKeyEvent, QPainter, QPalette
from PySide6.QtWidgets import QSizePolicy, QToolButton, QWidget

from pkviewer.analysis.scales import Scale
from pkviewer.files.units import format_number
from pkviewer.gui.state.picture import Picture
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.colour_bar import ColourBar, colour_table

_BACKGROUND = "#141518"
_INK = "#c9cbd0"
_UNKNOWN = np.array([[0, 0, 0, 0], [74, 96, 104, 255]], np.uint8)
_HELP = "Scroll or press + and − to zoom, drag or use the arrows to pan, double-click or press 0 to fit."
_PANS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_ZOOMS = {Qt.Key.Key_Plus: 0.8, Qt.Key.Key_Equal: 0.8, Qt.Key.Key_Minus: 1.25}


class _Image(pg.ImageItem):
    def __init__(self) -> None:
        super().__init__(axisOrder="row-major")

    def paint(self, painter: QPainter, *arguments: Any) -> None:
        # Smooth when shrunk, and honest square pixels when enlarged.
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, painter.transform().m11() < 2)
        super().paint(painter, *arguments)


class _Canvas(pg.GraphicsView):
    def __init__(self, view: "ImageView") -> None:
        super().__init__(background=_BACKGROUND)
        self._view = view

    def keyPressEvent(self, event: QKeyEvent) -> None:
        box, key = self._view.box, Qt.Key(event.key())
        if key in _ZOOMS:
            box.scaleBy((_ZOOMS[key], _ZOOMS[key]))
        elif key in _PANS:
            box.translateBy([0.1 * box.viewRect().width() * way for way in _PANS[key]])
        elif key == Qt.Key.Key_0:
            self._view.fit()
        elif key == Qt.Key.Key_M:
            return self._view.maximise.click()
        else:
            event.ignore()
            return
        self._view.zoomed.emit()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self._view.read_out(None)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self._underline_title(True)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self._underline_title(False)

    def _underline_title(self, has_focus: bool) -> None:
        """This shows which picture the keys will move."""
        font = QFont()
        font.setUnderline(has_focus)
        self._view.title.setFont(font)

    def mouseDoubleClickEvent(self, event: QEvent) -> None:
        self._view.fit()
        self._view.zoomed.emit()


class ImageView(QWidget):
    """Its coordinates are pixels of the full picture: x along a row and y down, from the top left corner."""

    hovered = Signal(str)
    zoomed = Signal()

    def __init__(self, title: str = "", parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.picture: Picture | None = None
        self.is_fitted = True
        self._pixel: float | None = None
        self._extent = QRectF()
        self._pointer: QPointF | None = None
        self.title = theme.plain_label(title)
        self.title.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.canvas, self.colour_bar = _Canvas(self), ColourBar()
        self.canvas.setAcceptDrops(False)  # so that a dropped file reaches the window
        self.title.setToolTip(_HELP)
        self.canvas.setAccessibleName(title)
        self.canvas.setMinimumSize(80, 80)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._build_scene()
        self.maximise = QToolButton(autoRaise=True)
        self.maximise.setCheckable(True)
        self.maximise.setToolTip("Maximise (M)")
        self.maximise.setAccessibleName("Maximise")
        self.maximise.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.maximise.setFixedSize(18, 18)
        self.tint_icon()
        heading = layouts.row((self.title, 1), self.maximise, margins=(24, 0, 0, 0))
        layouts.column(heading, (self.canvas, 1), self.colour_bar, on=self, spacing=3)

    def tint_icon(self) -> None:
        self.maximise.setIcon(theme.icon("maximise", QPalette.ColorRole.PlaceholderText))

    def _build_scene(self) -> None:
        # A whole PlotItem would do, but its menus take as long to build as all the rest of the window.
        self._grid, self.box = pg.GraphicsLayout(), pg.ViewBox(enableMenu=False)
        self.axes = {
            name: pg.AxisItem(side, linkView=self.box) for name, side in (("x", "bottom"), ("y", "left"))
        }
        for item, row, column in ((self.axes["y"], 0, 0), (self.box, 0, 1), (self.axes["x"], 1, 1)):
            self._grid.addItem(item, row, column)
        self._grid.setSpacing(0)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self.canvas.setCentralItem(self._grid)
        self.box.setAspectLocked()
        self.box.invertY()
        self.box.disableAutoRange()
        self._image, self._unknown = _Image(), _Image()
        self.box.addItem(self._image)
        self.box.addItem(self._unknown)
        self._hint = pg.LabelItem("", color=_INK, parent=self.box)
        self._hint.anchor((0.5, 0.5), (0.5, 0.5))
        self._scale_bar = pg.ScaleBar(1, width=4, brush="w", pen="k", offset=(-24, -14))
        self._scale_bar.text.setColor("w")
        self._scale_bar.text.fill = pg.mkBrush(0, 0, 0, 150)
        self._scale_bar.setParentItem(self.box)
        self.box.sigRangeChanged.connect(self._resize_scale_bar)
        self.box.sigRangeChangedManually.connect(self.zoomed)
        self.box.sigResized.connect(self._keep_fitted)
        self.zoomed.connect(self._note_zoom)
        self.canvas.scene().sigMouseMoved.connect(self.read_out)
        self._scale_bar.hide()
        for axis in self.axes.values():
            axis.hide()
            axis.enableAutoSIPrefix(False)  # now, or pyqtgraph would keep a label's prefix in the scale

    def show_picture(self, picture: Picture | None, hint: str = "") -> None:
        """Without a picture, the hint (the program's own words) says how to get one."""
        self.picture = picture
        self.colour_bar.describe(picture)
        if (hint := "" if picture else hint) != self._hint.text:
            self._hint.setText(hint)
        self._scale_bar.setVisible(bool(picture and self._pixel))
        if picture is None or picture.unknown is None:
            self._unknown.clear()
        if picture is None:
            self._image.clear()
            return self.read_out(self._pointer)
        height, width = (side * picture.step for side in picture.pixels.shape[:2])
        extent = QRectF(0, 0, width, height)
        table = colour_table(picture.colours) if picture.pixels.ndim == 2 else None
        self._image.setImage(picture.pixels, levels=None, lut=table, autoLevels=False, rect=extent)
        if picture.unknown is not None:
            self._unknown.setImage(picture.unknown.view(np.uint8), levels=(0, 1), lut=_UNKNOWN, rect=extent)
        # A thinned live picture rounds its size up a little, which is not a new picture.
        is_new = max(abs(width - self._extent.width()), abs(height - self._extent.height())) > 0.02 * width
        self._extent = extent
        if is_new:
            self.fit()
        self.read_out(self._pointer)

    def set_pixel_size(self, metres: float | None) -> None:
        if metres == self._pixel and Scale.of(metres) == Scale.of(self._pixel):
            return
        self._pixel = metres
        self._grid.setContentsMargins(*(6, 8, 0, 2) if metres else (0,) * 4)  # for the labels
        font = QFont(self.font())
        font.setPointSizeF(0.85 * font.pointSizeF())
        scale = Scale.of(metres)
        self.box.setAspectLocked(ratio=scale.pixel / scale.height)
        self._keep_fitted()
        for name, axis in self.axes.items():
            axis.show() if metres else axis.hide()
            if metres:
                axis.setScale(scale.pixel if name == "x" else scale.height)
                axis.setTickFont(font)
                axis.setTextPen(_INK)
                axis.setLabel(f"{name} ({scale.unit})", color=_INK)
        self._scale_bar.setVisible(bool(self.picture and metres))
        self._resize_scale_bar()

    def fit(self) -> None:
        self.is_fitted = True
        if not self._extent.isEmpty():
            self.box.setRange(self._extent, padding=0)

    def pixels_per_dot(self) -> float:
        """How many of the picture's pixels fall on one of the screen's."""
        return self.box.viewRect().width() / max(1.0, self.box.width() * self.devicePixelRatioF())

    def _note_zoom(self) -> None:
        self.is_fitted = self.box.targetRect() == self._extent

    def _keep_fitted(self) -> None:
        if self.is_fitted:
            self.fit()

    def _resize_scale_bar(self) -> None:
        if self._pixel:
            self._scale_bar.size, words = Scale.of(self._pixel).bar(self.box.viewRect().width())
            self._scale_bar.text.setText(words)
            self._scale_bar.updateBar()

    def read_out(self, pointer: QPointF | None) -> None:
        """Say what is under the pointer: again with each new picture, and nothing once it has left."""
        before, self._pointer = self._pointer, pointer
        if pointer is not None:
            self.hovered.emit(self.describe(self.box.mapSceneToView(pointer)))
        elif before is not None:
            self.hovered.emit("")

    def describe(self, point: QPointF) -> str:
        picture, x, y = self.picture, math.floor(point.x()), math.floor(point.y())
        if picture is None or not (0 <= x < self._extent.width() and 0 <= y < self._extent.height()):
            return ""
        index = (y // picture.step, x // picture.step)
        if picture.unknown is not None and picture.unknown[index]:
            return f"x {x}  y {y}   unknown"
        values = "  ".join(map(format_number, np.ravel(picture.values[index])))
        return f"x {x}  y {y}   {values} {picture.unit}".strip()


def link_views(views: Sequence[ImageView]) -> None:
    """Zooming or panning one does the same to the others."""
    for leader in views:
        leader.zoomed.connect(functools.partial(_follow, leader, views))


def align_views(views: Sequence[ImageView]) -> None:
    """Bring a view that has just been given its first picture into line with one that is zoomed."""
    zoomed = next((view for view in views if view.picture and not view.is_fitted), None)
    if zoomed and any(view.is_fitted for view in views):
        _follow(zoomed, views)


def _follow(leader: ImageView, views: Sequence[ImageView]) -> None:
    for view in views:
        if view is not leader:
            view.is_fitted = leader.is_fitted
            view.fit() if leader.is_fitted else view.box.setRange(leader.box.viewRect(), padding=0)
