"""The strip under a picture that says what its colours mean."""

import functools
import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QWidget

from pkviewer.files.pictures import cyclic_colours
from pkviewer.files.units import format_number
from pkviewer.gui.state.picture import Picture

_BAR_HEIGHT = 7


@functools.cache
def colour_table(name: str) -> np.ndarray:
    """256 RGB colours."""
    if name == "cyclic":
        return cyclic_colours()
    if name not in ("grey", "R", "G", "B"):
        source = None if name in pg.colormap.listMaps() else "matplotlib"  # which is slow to import
        return np.ascontiguousarray(pg.colormap.get(name, source).getLookupTable(nPts=256, alpha=False))
    tint = {"R": (1, 0.3, 0.25), "G": (0.3, 1, 0.35), "B": (0.35, 0.5, 1)}.get(name, (1, 1, 1))
    return (np.arange(256)[:, None] * tint).astype(np.uint8)


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._colours = "grey"
        self.labels: tuple[str, ...] = ()
        self.setFixedHeight(_BAR_HEIGHT + self.fontMetrics().height() + 1)

    def describe(self, picture: Picture | None) -> None:
        self.labels = () if picture is None else _labels(picture)
        self._colours = picture.colours if picture and picture.pixels.ndim == 2 else "grey"
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.labels:
            return
        with QPainter(self) as painter:
            bar = QImage(colour_table(self._colours).data, 256, 1, QImage.Format.Format_RGB888)
            painter.drawImage(QRect(0, 0, self.width(), _BAR_HEIGHT), bar)
            painter.setPen(self.palette().color(QPalette.ColorRole.PlaceholderText))
            sides = (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight)
            for text, side in zip(self.labels, sides, strict=True):
                painter.drawText(self.rect(), side | Qt.AlignmentFlag.AlignBottom, text)


def _labels(picture: Picture) -> tuple[str, ...]:
    low, high = picture.levels
    if picture.is_logarithmic:
        return _decade(low), "logarithmic", _decade(high)
    if high == math.pi == -low:
        return "−π", "0 rad", "π"
    return (
        format_number(low),
        f"{format_number((low + high) / 2)} {picture.unit}".strip(),
        format_number(high),
    )


def _decade(value: float) -> str:
    power = round(math.log10(value))
    return f"{value:g}" if abs(power) < 3 else f"1e{power}"
