"""What the window's tabs have in common."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QSpinBox, QVBoxLayout, QWidget

from pkviewer.gui.state.background import Background
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import slider
from pkviewer.gui.widgets.image_view import ImageView

_ANY_WIDTH = 2**24 - 1


class Tab(QWidget):
    """A row of controls over a row of views. It does its work in the background, and only while on show."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.background = session, Background(self)
        self._is_stale, self._cells = True, list[QWidget]()
        self.body, self.row = QVBoxLayout(self), QHBoxLayout()
        self.body.setContentsMargins(6, 6, 6, 2)
        self.body.addLayout(self.row, 1)
        session.subject_changed.connect(self.invalidate)
        self.background.failed.connect(self._on_failed)

    def applies(self, subject: Subject) -> bool:
        """Whether the tab has anything to say about it."""
        return True

    def refresh(self, subject: Subject) -> None:
        raise NotImplementedError

    def invalidate(self) -> None:
        self._is_stale = not self.isVisible()
        self.background.abandon()
        if not self._is_stale and (subject := self.session.subject) and self.applies(subject):
            self.refresh(subject)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._is_stale:
            self.invalidate()

    def add_views(self, views: Sequence[QWidget], stretch: int = 1) -> None:
        for view in views:
            self.row.addWidget(view, stretch)
        self._cells += views

    def give_room_to(self, view: ImageView | None) -> None:
        """The others are squeezed and not hidden, since a tab shows and hides its views as it needs."""
        for widget in self._cells:
            widget.setMaximumWidth(_ANY_WIDTH if view is None or widget is view else 0)
            if isinstance(widget, ImageView):
                widget.maximise.setChecked(widget is view)

    def add_controls(self, *cells: layouts.Cell) -> None:
        self.body.insertWidget(0, layouts.row(*cells, spacing=8))

    def _on_failed(self, error: BaseException) -> None:
        self.session.failed.emit(error, None)


class FrameStepper(QWidget):
    """A slider and a number that step through the frames, which people count from 1."""

    moved = Signal()

    def __init__(self, tip: str) -> None:
        super().__init__()
        self._slider, self.number = slider("Frame", tip), QSpinBox()
        self._total = theme.plain_label()
        self._slider.setFixedWidth(180)
        layouts.row(self._slider, self.number, self._total, on=self)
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
