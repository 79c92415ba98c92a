"""What the window's tabs have in common."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QSlider, QSpinBox, QVBoxLayout, QWidget

from pkviewer.gui.state.background import Background
from pkviewer.gui.state.scene import Look
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.image_view import ImageView

_ANY_WIDTH = 2**24 - 1


class Tab(QWidget):
    """A row of controls over a row of views. It does its work in the background, and only while on show."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.background = session, Background(self)
        self._is_stale, self._cells = True, list[QWidget]()
        self.controls, self.row = QHBoxLayout(), QHBoxLayout()
        self.body = layout = QVBoxLayout(self)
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

    def watch_views(self, views: Sequence[ImageView], look: Look) -> None:
        """Ask the worker for live pictures with this look, at the resolution at which the views show them."""
        shrinking = [view.pixels_per_dot() for view in views if view.picture and view.isVisible()]
        self.session.watch.step, self.session.watch.look = max(1, int(min(shrinking, default=1))), look

    def add_control(self, label: str, control: QWidget, tip: str) -> None:
        control.setToolTip(tip)
        if label:
            self.controls.addWidget(theme.buddy_label(label, control))
        self.controls.addWidget(control)
        self.controls.addSpacing(8)

    def _on_failed(self, error: BaseException) -> None:
        self.session.failed.emit(error, None)


class FrameStepper(QWidget):
    """A slider and a number that step through the frames, which people count from 1."""

    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._slider, self.number = QSlider(Qt.Orientation.Horizontal), QSpinBox()
        self._total = theme.plain_label()
        self._slider.setFixedWidth(180)
        self._slider.setPageStep(1)
        layouts.row(self._slider, self.number, self._total, None, on=self)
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
