"""What the window's tabs have in common."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QSlider, QSpinBox, QVBoxLayout, QWidget

from pkviewer.gui.state.background import Background
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.image_view import ImageView


class Tab(QWidget):
    """A row of controls over a row of views. It does its work in the background, and only while on show."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.background = session, Background(self)
        self._is_stale = True
        self.controls, self.row = QHBoxLayout(), QHBoxLayout()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 2)
        layout.addLayout(self.controls)
        layout.addLayout(self.row, 1)
        session.subject_changed.connect(self.invalidate)
        self.background.failed.connect(self._on_failed)

    def applies(self) -> bool:
        """Whether the tab has anything to say about the present subject."""
        return True

    def refresh(self) -> None:
        raise NotImplementedError

    def invalidate(self) -> None:
        self._is_stale = not self.isVisible()
        self.background.abandon()
        if not self._is_stale and self.session.subject and self.applies():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._is_stale:
            self.invalidate()

    def add_views(self, views: Sequence[QWidget]) -> None:
        for view in views:
            self.row.addWidget(view, 1)

    def add_control(self, label: str, control: QWidget, tip: str) -> None:
        """The label's & gives the control its shortcut."""
        if label:
            caption = theme.plain_label(label)
            caption.setBuddy(control)
            self.controls.addWidget(caption)
        control.setToolTip(tip)
        self.controls.addWidget(control)
        self.controls.addSpacing(8)

    def image_views(self) -> list[ImageView]:
        return self.findChildren(ImageView)

    def _on_failed(self, error: BaseException) -> None:
        self.session.failed.emit(error, None)


class FrameStepper(QWidget):
    """A slider and a number that step through the frames, which people count from 1."""

    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._slider, self.number, self._total = (
            QSlider(Qt.Orientation.Horizontal),
            QSpinBox(),
            theme.plain_label(),
        )
        self._slider.setFixedWidth(180)
        self._slider.setPageStep(1)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self._slider, self.number, self._total):
            layout.addWidget(widget)
        layout.addStretch()
        self.setFocusProxy(self._slider)
        self.set_count(1)
        self._slider.valueChanged.connect(self.number.setValue)
        self.number.valueChanged.connect(self._slider.setValue)
        self.number.valueChanged.connect(self.moved)

    @property
    def frame(self) -> int:
        return self.number.value() - 1

    def set_count(self, count: int) -> None:
        self.blockSignals(True)
        self.number.setRange(1, count)
        self._slider.setRange(1, count)
        self.blockSignals(False)
        self._total.setText(f"of {count}")
