"""A line profile of a picture."""

import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QHBoxLayout, QSpinBox, QVBoxLayout, QWidget

from pkviewer.files.units import format_length, parse_length
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.image_view import ImageView


class Profile(QWidget):
    """The values along a line that is dragged on the picture, or typed."""

    def __init__(self, view: ImageView) -> None:
        super().__init__()
        self._view, self._pixel = view, 0.0
        self._plot = theme.styled_plot("", "")
        self.curve = self._plot.plot(pen=theme.series_pen(0), connect="finite", dynamicRangeLimit=None)
        self._line = pg.LineSegmentROI([(0, 0), (1, 0)], pen=theme.series_pen(4, 2))
        self._line.hide()
        view.box.addItem(self._line)
        self.ends = [QSpinBox() for _ in range(4)]
        row, layout = QHBoxLayout(), QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for label, box in zip(("Profile from x", "y", "to x", "y"), self.ends, strict=True):
            box.setToolTip("An end of the profile, in pixels; or drag the line on the picture")
            box.valueChanged.connect(self._on_typed)
            row.addWidget(theme.plain_label(label))
            row.addWidget(box)
        row.addStretch()
        layout.addLayout(row)
        layout.addWidget(self._plot, 1)
        self._line.sigRegionChanged.connect(self._on_dragged)

    def follow_picture(self, label: str, pixel: float | None) -> None:
        if (pixel or 0.0) != self._pixel:  # a zoom in the old units would hide the curve
            self._plot.enableAutoRange()
        picture, self._pixel = self._view.picture, pixel or 0.0
        self._line.setVisible(picture is not None)
        self.setEnabled(picture is not None)
        if picture is None:
            self.curve.setData([], [])
            return
        height, width = picture.values.shape
        # pyqtgraph's own SI prefix keeps its scale once it is switched off.
        unit = format_length(pixel * max(height, width)).split()[-1] if pixel else "pixels"
        self._plot.getAxis("bottom").setScale(1 / parse_length(f"1 {unit}") if pixel else 1.0)
        self._plot.setLabel("bottom", f"Along the line ({unit})")
        self._plot.setLabel("left", label)
        if (self.ends[0].maximum(), self.ends[1].maximum()) != (width - 1, height - 1):
            for box, side in zip(self.ends, (width, height) * 2, strict=True):
                with QSignalBlocker(box):
                    box.setMaximum(side - 1)
            self._set_ends([width // 10, height // 2, width - 1 - width // 10, height // 2])
        self._on_typed()

    def _set_ends(self, values: list[int]) -> None:
        for box, value in zip(self.ends, values, strict=True):
            with QSignalBlocker(box):
                box.setValue(value)

    def _on_typed(self) -> None:
        x0, y0, x1, y1 = (box.value() + 0.5 for box in self.ends)
        with QSignalBlocker(self._line):
            for handle, end in zip(self._line.getHandles(), ((x0, y0), (x1, y1)), strict=True):
                self._line.movePoint(handle, pg.Point(end))
        self._draw()

    def _on_dragged(self) -> None:
        points = [self._line.mapToParent(handle.pos()) for handle in self._line.getHandles()]
        self._set_ends([int(value) for point in points for value in (point.x(), point.y())])
        self._draw()

    def _draw(self) -> None:
        from pkviewer.analysis.profiles import line_profile

        if self._view.picture:
            x0, y0, x1, y1 = (box.value() for box in self.ends)
            distances, values = line_profile(self._view.picture.values, (y0, x0), (y1, x1))
            self.curve.setData(distances * (self._pixel or 1), values)
