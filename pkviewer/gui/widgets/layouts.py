"""Rows and columns of widgets, with no margins."""

from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QBoxLayout, QFrame, QScrollArea, QWidget

from pkviewer.gui.widgets.theme import buddy_label

Cell = QWidget | tuple[QWidget, int] | str | None
"""A widget, one with its stretch, the next widget's label, or an empty space that stretches."""


def row(*cells: Cell, **options: Any) -> QWidget:
    return _box(QBoxLayout.Direction.LeftToRight, cells, **options)


def column(*cells: Cell, **options: Any) -> QWidget:
    return _box(QBoxLayout.Direction.TopToBottom, cells, **options)


class _WideEnough(QScrollArea):
    """It has the given width, or more if its content would be cut off."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self._least_width = width
        self.setFixedWidth(width)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_resized = event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize)
        if is_resized and (content := self.widget()):
            needed = content.minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
            self.setFixedWidth(max(self._least_width, needed))
        return super().eventFilter(watched, event)


def scrolled(widget: QWidget, width: int | None = None) -> QScrollArea:
    """It scrolls up and down when it must."""
    area = _WideEnough(width) if width else QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area


def _box(
    way: QBoxLayout.Direction,
    cells: tuple[Cell, ...],
    on: QWidget | None = None,
    margins: tuple[int, int, int, int] = (0, 0, 0, 0),
    spacing: int = -1,
) -> QWidget:
    """In a new widget, unless one is given to lay them `on`."""
    layout = QBoxLayout(way, owner := on or QWidget())
    layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    label = ""
    for cell in cells:
        if cell is None:
            layout.addStretch(1)
        elif isinstance(cell, str):
            label = cell
        else:
            widget, stretch = cell if isinstance(cell, tuple) else (cell, 0)
            if label:
                layout.addWidget(buddy_label(label, widget))
            layout.addWidget(widget, stretch)
            label = ""
    return owner
