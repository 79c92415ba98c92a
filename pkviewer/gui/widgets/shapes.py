"""A line or a rectangle that is dragged on a picture, and the boxes in which it is typed."""

import math
from collections.abc import Callable, Sequence

import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QDoubleSpinBox, QWidget

from pkviewer.analysis.map_settings import Pixels
from pkviewer.analysis.scales import Scale
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.image_view import ImageView


class Line(pg.LineSegmentROI):
    """Its pixels are the row and column of each end."""

    least = (0, 0, 0, 0)

    def __init__(self, view: ImageView) -> None:
        super().__init__([(0, 0), (1, 0)], pen=theme.series_pen(5, 2), handlePen="w")
        self.hide()
        view.box.addItem(self)

    def pixels(self) -> Sequence[float]:
        ends = [self.mapToParent(handle.pos()) for handle in self.getHandles()]
        return [place - 0.5 for end in ends for place in (end.y(), end.x())]

    def place(self, pixels: Pixels) -> None:
        for handle, (row, column) in zip(self.getHandles(), (pixels[:2], pixels[2:]), strict=True):
            self.movePoint(handle, pg.Point(column + 0.5, row + 0.5))


class Rectangle(pg.ROI):
    """Its pixels are its top, left, height and width."""

    least = (0, 0, 1, 1)

    def __init__(self, view: ImageView) -> None:
        super().__init__((0, 0), pen=theme.series_pen(1, 2), handlePen="w", rotatable=False)
        for corner in ((0, 0), (1, 0), (0, 1), (1, 1)):
            self.addScaleHandle(corner, (1 - corner[0], 1 - corner[1]))
        self.hide()
        view.box.addItem(self)

    def pixels(self) -> Sequence[float]:
        return self.pos().y(), self.pos().x(), self.size().y(), self.size().x()

    def place(self, pixels: Pixels) -> None:
        self.setPos(pixels[1], pixels[0], finish=False)
        self.setSize((pixels[3], pixels[2]), finish=False)


class PixelBoxes(QWidget):
    """The boxes show the unit of the picture's axes, and their value is in pixels."""

    changed = Signal()

    def __init__(self, labels: Sequence[str], shape: Line | Rectangle) -> None:
        super().__init__()
        self.shape, self.boxes = shape, [QDoubleSpinBox(decimals=0) for _ in labels]
        self._scale, self._unit = Scale.of(None), theme.plain_label()
        self._sides: tuple[int, ...] = ()
        cells: list[layouts.Cell] = []
        for label, box in zip(labels, self.boxes, strict=True):
            box.setToolTip("Type it, or drag it on the image")
            box.valueChanged.connect(self._on_typed)
            cells += [label, (box, 1)]
        layouts.row(*cells, self._unit, on=self)
        shape.sigRegionChanged.connect(self._on_dragged)

    def value(self) -> Pixels:
        a, b, c, d = (round(box.value() / step) for box, step in zip(self.boxes, self._steps, strict=True))
        return a, b, c, d

    def set_value(self, pixels: Sequence[float]) -> None:
        self._write(pixels)
        with QSignalBlocker(self.shape):
            self.shape.place(self.value())

    def follow(
        self,
        sides: tuple[int, ...] | None,
        first: Callable[[], Pixels] | None = None,
        pixel: float | None = None,
    ) -> None:
        """Show the shape on a picture of these sides, at `first` if they are new."""
        self.shape.setVisible(bool(sides))
        if sides and (sides, Scale.of(pixel)) != (self._sides, self._scale):
            self._sides, self._scale = sides, Scale.of(pixel)
            self._unit.setText(self._scale.unit if pixel else "px")
            for box, least, side, step in zip(
                self.boxes, self.shape.least, sides * 2, self._steps, strict=True
            ):
                with QSignalBlocker(box):
                    box.setDecimals(max(0, math.ceil(-math.log10(step / 2))) if step % 1 else 0)
                    box.setSingleStep(step)
                    box.setRange(least * step, (side - 1 + least) * step)
            if first:
                self.set_value(first())

    @property
    def _steps(self) -> tuple[float, ...]:
        """The boxes alternate between rows and columns."""
        return (self._scale.height, self._scale.pixel) * 2

    def _write(self, pixels: Sequence[float]) -> None:
        for box, value, step in zip(self.boxes, pixels, self._steps, strict=True):
            with QSignalBlocker(box):
                box.setValue(round(value) * step)

    def _on_typed(self) -> None:
        with QSignalBlocker(self.shape):
            self.shape.place(self.value())
        self.changed.emit()

    def _on_dragged(self) -> None:
        self._write(self.shape.pixels())
        self.changed.emit()
